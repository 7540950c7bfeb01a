"""The base class of every measure: the queries that it answers, and what a subclass provides."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar, Literal, Self, TypeAlias, cast

import numpy as np

import gsim_gpu

from .._arrays import AnyArray, FloatType, Mask, Nodes, Numbers, Scores, to_host
from .._devices import OnDevice, device_of, guarded
from .._pulse import pulsing
from .._types import BackendName, Edge, FilePath, Label, LabelsLike, Missing, Progress, Seeds
from .._wording import argument
from ..backends._choose import solving_work, with_fallback
from ..errors import InputError
from ..graph._convert import GraphLike, as_graph
from ..graph._edits import Edit
from ..graph._graph import Graph, changed
from . import _answers, _first_release, _parameters
from ._context import Context
from ._near import MeanScorer
from ._neighbor_table import NeighborTable
from ._query import Query, SetQuery, labelled_query, listed_sources
from ._recommending import Recommender, filled_table, table_width
from ._refreshing import Refreshable, checked_origin, compared, sources_of
from ._results import Origin, TopK
from ._scorer import Scorer, checked_scores
from ._seeds import listed_sets, set_query
from ._validation import checked_fit, checked_pairs

Fitted: TypeAlias = Mapping[str, AnyArray]
_SHORTCUTS = ("scorer", "pair_scores", "_set_scorer")


class Measure(Refreshable, ABC):
    """A similarity measure on one graph. Subclass it to add your own.

    A subclass must write `scores`. It may also write `fit`, for work that is done once and saved,
    and `pair_scores` and `scorer`, which are faster paths. Its parameters are the further
    arguments of its ``__init__``. Keep each in an attribute of the same name, and then call
    ``super().__init__(graph, **options)``, which fits the measure.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    backend : {"auto", "cpu", "cuda"}, optional
        By default ``GSIM_BACKEND``, or else "auto", which takes a GPU for work that is large
        enough to gain from one.
    dtype : float64 or float32
        The type of the scores.
    threads : int, optional
        CPU threads; by default one for each core.
    memory_limit : int or str, optional
        Bytes, or text such as "2GB", for a result or a batch. By default 60% of what is free.
    progress : bool or callable
        True draws a bar on standard error; a function is called with ``(done, total)``.
    fitted : mapping of arrays, optional
        An earlier fit of this graph with these parameters, to use in place of calling `fit`.

    Attributes
    ----------
    name : str
        What saved files, the command and `evaluate` call the measure. The class sets it.
    smaller_is_closer : bool
        A class whose scores are distances sets this.
    positive_only : bool
        A class sets this if a node with a score of 0 or less is unrelated, and never an answer.
        If that depends on a parameter, ``__init__`` may set it instead.
    option_help : mapping
        The class may give the command's help for each parameter here.
    graph : Graph
    xp : module
        NumPy or CuPy, whichever the backend uses.
    fitted : dict of arrays
        What `fit` returned, on the backend.
    context : object
        The backend and its limits, which the package's own measures compute with.

    Examples
    --------
    >>> class DegreeProduct(gs.Measure):
    ...     name = "degree_product"
    ...     def fit(self):
    ...         return {"degrees": self.graph.to_scipy().sum(axis=1)}
    ...     def scores(self, sources, targets):
    ...         degrees = self.fitted["degrees"]
    ...         return degrees[sources][:, None] * degrees[targets]
    >>> DegreeProduct(lesmis).top_k("Javert", k=1)["Javert"]
    [('Valjean', 612.0)]
    """

    name: ClassVar[str] = ""
    smaller_is_closer: ClassVar[bool] = False
    positive_only: bool = False
    option_help: ClassVar[Mapping[str, str]] = {}

    @guarded
    def __init__(
        self,
        graph: GraphLike,
        backend: BackendName | None = None,
        dtype: FloatType = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
        fitted: Fitted | None = None,
    ) -> None:
        _parameters.end_dry_run(self)
        self.graph = as_graph(graph)
        # A measure that cannot move is placed for its queries too, which score whole rows.
        work = solving_work(self.graph.rows) + self.graph.n_nodes**2
        if self._is_built_in():
            work = self._fit_work() if fitted is None else 0.0

        def start(graph: Graph) -> None:
            if "context" in vars(self):  # A first attempt filled the GPU.
                self._forget_cached_properties()
            self.context = Context(graph, backend, dtype, threads, memory_limit, progress, work)
            self.xp = self.context.xp
            with _parameters.explaining_unset(self):
                arrays = self.fit() if fitted is None else fitted
            self.fitted = checked_fit(self.context, type(self).__name__, arrays)
            self._prepare_queries()

        with pulsing(progress):
            with_fallback(start, self.graph)

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        _first_release.adapt(cls)
        # A parent's faster paths give the parent's scores, so new scores must not inherit them.
        for method in _SHORTCUTS:
            owner = next(x for x in cls.__mro__ if method in vars(x))
            written_for = getattr(owner, "scores", Measure.scores)
            if written_for not in (cls.scores, Measure.scores):
                setattr(cls, method, getattr(Measure, method))

    @property
    def backend(self) -> Literal["cpu", "cuda"]:
        """Where the work runs. Under "auto" that can change, so this is where it last ran."""
        return self._latest_backend or self.context.backend.name

    @property
    def dtype(self) -> np.dtype[np.floating]:
        """The type of the scores."""
        return self.context.dtype

    # A subclass provides these.

    @abstractmethod
    def scores(self, sources: Nodes, targets: Nodes) -> Numbers | Mask:
        """Score a batch of sources with the targets, as a sources x targets array.

        Both are arrays of `xp`, and hold positions in node order rather than labels. A NaN marks
        a pair that has no score.

        Examples
        --------
        >>> gs.Neighborhood(gs.generators.grid(2, 2)).scores(np.array([0]), np.array([1, 3]))
        array([[0., 1.]])
        """

    def fit(self) -> Fitted:
        """Compute the arrays that become `fitted`. They are saved, so loading skips this.

        Examples
        --------
        >>> list(gs.SimRank(lesmis).fit())
        ['scores']
        """
        return {}

    @guarded
    def pair_scores(self, us: Nodes, vs: Nodes) -> Numbers | Mask:
        """Score each pair of positions. By default the pairs are picked from rows of `scores`.

        Examples
        --------
        >>> gs.Neighborhood(gs.generators.grid(2, 2)).pair_scores(np.array([0]), np.array([3]))
        array([1.])
        """
        return _answers.pairs_from_rows(self, *checked_pairs(self.context, us, vs))

    def scorer(self, query: Query) -> Scorer:
        """Start to answer a query. `Scorer` has an example of a faster way than whole rows."""
        return Scorer(self, query)

    def _set_scorer(self, query: SetQuery) -> Scorer:
        return MeanScorer(self, query)

    # Every measure answers these.

    @guarded
    def matrix(
        self, sources: LabelsLike = None, targets: LabelsLike = None, *, side: str | None = None
    ) -> Scores:
        """The score of every source with every target.

        Parameters
        ----------
        sources, targets : label or sequence of labels, optional
            None means every node.
        side : str, optional
            In a bipartite graph, keep to the nodes of this side, such as "movieId".

        Examples
        --------
        >>> gs.Neighborhood(lesmis, "common").matrix(["Valjean"], ["Javert", "Cosette"])
        array([[16.,  8.]])
        """
        query = labelled_query(self.context, sources, targets, side)
        return self._answer(_answers.whole_matrix, query)

    @guarded
    def iter_matrix(
        self, sources: LabelsLike = None, targets: LabelsLike = None, *, side: str | None = None
    ) -> Iterator[Scores]:
        """The rows of `matrix`, in order and a batch at a time.

        Examples
        --------
        >>> sum(len(rows) for rows in gs.Neighborhood(lesmis, memory_limit="50kB").iter_matrix())
        77
        """
        query = labelled_query(self.context, sources, targets, side)
        return self._answer(_answers.stream_matrix, query)

    @guarded
    def pairs(self, us: LabelsLike, vs: LabelsLike) -> Scores:
        """One score for each pair ``us[i], vs[i]``.

        Examples
        --------
        >>> gs.Neighborhood(lesmis, "common").pairs(["Valjean", "Marius"], ["Javert", "Cosette"])
        array([16.,  6.])
        """
        if us is None or vs is None:
            raise InputError("pairs needs two sequences of labels; for every pair use matrix")
        context, (first, second) = self.context, map(self.graph.label_index.positions, (us, vs))
        if (count := len(first)) != len(second):
            raise InputError(f"us has {count} labels but vs has {len(second)}")
        n_bytes = count * self.dtype.itemsize
        context.memory.require(n_bytes, f"{count:,} scores", "ask for fewer pairs", is_result=True)
        placed = self._placed_for(n_pairs=count, result_bytes=n_bytes)
        with OnDevice(placed.context.device):
            ends = map(placed.context.backend.array, (first, second))
            found = placed.pair_scores(*ends) if count else placed.xp.zeros(0)
            scores = checked_scores(placed, "pair_scores", found, (count,))
            return placed.context.deliver(scores.astype(self.dtype, copy=False))

    @guarded
    def top_k(
        self,
        sources: LabelsLike = None,
        k: int = 10,
        targets: LabelsLike = None,
        exclude_neighbors: bool = False,
        *,
        side: str | None = None,
        include_self: bool = False,
    ) -> TopK:
        """The ``k`` closest nodes of each source, ties going to the earlier node.

        Parameters
        ----------
        sources : label or sequence of labels, optional
            None means every node.
        k : int
            Rows with fewer related nodes are padded.
        targets : sequence of labels, optional
            The only nodes that may be answers.
        exclude_neighbors : bool
            Leave out each source's out-neighbours.
        side : str, optional
            In a bipartite graph, the side of both the sources and the answers, such as "movieId".
            The sources and the targets may then be bare ids, such as 1 for ``movieId:1``.
        include_self : bool
            Let a source be its own answer, by its score with itself.

        Examples
        --------
        >>> gs.Neighborhood(lesmis, "common").top_k("Valjean", k=1)["Valjean"]
        [('Javert', 16.0)]
        """
        query = self._top_k_query(sources, k, targets, exclude_neighbors, None, side, include_self)
        return self._answer(_answers.whole_top_k, query, k)

    @guarded
    def iter_top_k(
        self,
        sources: LabelsLike = None,
        k: int = 10,
        targets: LabelsLike = None,
        exclude_neighbors: bool = False,
        *,
        side: str | None = None,
        include_self: bool = False,
    ) -> Iterator[TopK]:
        """The rows of `top_k`, in order and a batch at a time. ``memory_limit`` bounds a batch.

        Examples
        --------
        >>> [len(batch) for batch in gs.SimRank(lesmis, memory_limit="200kB").iter_top_k(k=3)]
        [56, 21]
        """
        query = self._top_k_query(sources, k, targets, exclude_neighbors, None, side, include_self)
        return self._answer(_answers.stream_top_k, query, k)

    @guarded
    def top_k_near(
        self, seeds: Seeds, k: int = 10, targets: LabelsLike = None, side: str | None = None
    ) -> list[tuple[Any, float]]:
        """The ``k`` nodes closest to a set of seeds, as a list of ``(label, score)``.

        A node's score is the weighted mean of the seeds' scores of it. PageRank and charge instead
        start from all the seeds at once. No seed is an answer.

        Parameters
        ----------
        seeds : sequence of labels, or mapping from labels to weights
            Those that are not in the graph are counted in a notice. At least one must be in it.
        k, targets
            As for `top_k`.
        side : str, optional
            In a bipartite graph, the side of the answers, and of any seed that is a bare id.

        Examples
        --------
        >>> gs.Neighborhood(lesmis, "common").top_k_near({"Marius": 3, "Cosette": 1}, k=1)
        [('Gavroche', 8.5)]
        """
        return self.top_k_near_each([seeds], k, targets, side)[0]

    @guarded
    def top_k_near_each(
        self,
        sets: Iterable[Seeds],
        k: int = 10,
        targets: LabelsLike = None,
        side: str | None = None,
    ) -> TopK:
        """`top_k_near` for each of several sets of seeds. The rows are numbered from 0.

        Examples
        --------
        >>> best = gs.PersonalizedPageRank(lesmis).top_k_near_each([["Napoleon"], ["Cosette"]], k=1)
        >>> [best[row][0][0] for row in best]
        ['Myriel', 'Valjean']
        """
        copies, targets = listed_sets(self.graph.label_index, sets), self._copied_labels(targets)
        query = set_query(self, copies, k, targets, side)
        keywords = {"sets": copies, "k": k, "targets": targets, "side": side}
        query.origin = Origin(self._settings_shown, "top_k_near_each", keywords)
        return self._answer(partial(_answers.whole_top_k, make=_scorer_of_sets), query, k)

    @guarded
    def recommend(
        self,
        sources: LabelsLike = None,
        k: int = 10,
        side: str | None = None,
        neighbors: int | None = 100,
    ) -> TopK:
        """For each source, the ``k`` nodes that are most like the neighbours that it has.

        The score of v is the sum, over the source's neighbours s, of the edge's weight times s's
        score of v. Neither the source nor a neighbour of it is an answer. A distance is refused.

        Parameters
        ----------
        sources : label or sequence of labels, optional
            None means every node, or every node of the side.
        k : int
            Rows with fewer answers are padded.
        side : str, optional
            In a bipartite graph, the side of the sources, such as "userId". They may then be bare
            ids. The answers are on the other side.
        neighbors : int or None
            Each s counts only for this many of its own best answers, or with None for all of them.
            The measure keeps those for the next call with the same number.

        Examples
        --------
        >>> baskets = [("p", 1), ("p", 2), ("q", 2), ("q", 3), ("r", 1), ("r", 3), ("r", 4)]
        >>> cosine = gs.Neighborhood(gs.as_graph(baskets, bipartite=True), "cosine")
        >>> cosine.recommend("p", side="source").to_pandas(ids="bare").round(3)
          source  rank  target  score
        0      p     1       3  1.000
        1      p     2       4  0.707
        """
        make = partial(_recommender, width=table_width(self, neighbors))
        query = self._recommending_query(sources, k, side, neighbors)
        return self._answer(partial(_answers.whole_top_k, make=make), query, k)

    @guarded
    def iter_recommend(
        self,
        sources: LabelsLike = None,
        k: int = 10,
        side: str | None = None,
        neighbors: int | None = 100,
    ) -> Iterator[TopK]:
        """The rows of `recommend`, in order and a batch at a time.

        Examples
        --------
        >>> sum(len(batch) for batch in gs.Neighborhood(lesmis).iter_recommend(k=3))
        77
        """
        make = partial(_recommender, width=table_width(self, neighbors))
        query = self._recommending_query(sources, k, side, neighbors)
        return self._answer(partial(_answers.stream_top_k, make=make), query, k)

    @cached_property
    def _neighbor_tables(self) -> list[NeighborTable]:
        return []  # Only the latest is kept.

    @guarded
    def update(
        self,
        add: Iterable[Edge] = (),
        remove: Iterable[Edge] = (),
        add_nodes: Iterable[Label] = (),
        remove_nodes: Iterable[Label] = (),
        *,
        missing: Missing = "error",
    ) -> Self:
        """A new measure on the edited graph, which answers as a fresh fit would.

        This one is unchanged, so other threads may go on using it. A built-in measure redoes as
        little as it can. Any other is fitted again, with the same parameters.

        Parameters
        ----------
        add, remove, add_nodes, remove_nodes, missing
            As for `Graph.with_edges`.

        Examples
        --------
        >>> old = gs.Neighborhood(lesmis, "common")
        >>> new = old.update(add=[("Hugo", "Myriel")], remove=[("Napoleon", "Myriel")])
        >>> new.top_k("Hugo", k=1)["Hugo"], old.graph.n_nodes
        ([('Champtercier', 1.0)], 77)
        """
        edit = Edit(add, remove, add_nodes, remove_nodes, missing)
        return self._updated(changed(self.graph, edit))

    @guarded
    def refresh(self, best: TopK) -> TopK:
        """Bring a result of an earlier version up to date, as if its query were asked again.

        The new result's ``changed`` lists the sources whose answers differ, and any new ones.
        `Neighborhood` revisits only the rows that the edits can have changed.

        Parameters
        ----------
        best : TopK
            A result of `top_k`, `top_k_near_each`, `recommend` or `refresh`, or a batch of one.
            Its measure must have had the same parameters. It is left as it is.

        Examples
        --------
        >>> old = gs.Neighborhood(gs.as_graph([("ann", "tea"), ("bo", "tea"), ("cy", "ale")]))
        >>> best = old.update(add=[("bo", "ale")]).refresh(old.top_k(k=1))
        >>> best["cy"], best.changed
        ([('bo', 0.5)], ['ann', 'bo', 'cy'])
        """
        origin = checked_origin(best, self._settings_shown)
        keywords = origin.keywords | sources_of(best, origin)
        if origin.method == "top_k":
            return self._refreshed(best, origin, self._top_k_query(**keywords))
        return compared(best, getattr(Measure, origin.method)(self, **keywords))

    # Saving, pickling and Dask all go through `state` and `from_state`.

    def save(self, path: FilePath) -> None:
        """Write the graph, the parameters and the fit to a file for `gsim_gpu.load`.

        Examples
        --------
        >>> gs.SimRank(lesmis, decay=0.6).save(folder / "fit.gsim")
        >>> gs.load(folder / "fit.gsim").decay
        0.6
        """
        gsim_gpu.save(self, path)

    def state(self) -> tuple[dict[str, Any], dict[str, AnyArray]]:
        """The parameters, and the fitted arrays on the host.

        A file holds parameters as JSON. For any other kind, override this and `from_state`.

        Examples
        --------
        >>> gs.Neighborhood(lesmis).state()
        ({'metric': 'jaccard', 'direction': 'out', 'min_degree': 0, 'dtype': 'float64'}, {})
        """
        kind = type(self)  # Version 0.1.0 saved any subclass, so the kinds that it knew still save.
        _parameters.check_kept(self, "name" in vars(kind) and not _first_release.is_adapted(kind))
        arrays = {name: to_host(array) for name, array in self.fitted.items()}
        return {**_parameters.values_of(self), "dtype": self.dtype.name}, arrays

    @classmethod
    def from_state(cls, graph: Graph, arguments: Mapping[str, Any], fitted: Fitted) -> Self:
        """Make a measure from what `state` gave, without fitting. Options may join ``arguments``.

        Examples
        --------
        >>> gs.SimRank.from_state(lesmis, *gs.SimRank(lesmis, decay=0.6).state()).decay
        0.6
        """
        if not _parameters.accepts(cls, "fitted"):
            return _first_release.restore(cls, graph, arguments, fitted)
        return _parameters.construct(cls, graph, {**arguments, "fitted": fitted})

    @classmethod
    def _restore(cls, graph: Graph, arguments: Mapping[str, Any], fitted: Fitted) -> Self:
        """Pickles call this by name, so it must stay."""
        return cls.from_state(graph, arguments, fitted)

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object, ...]]:
        parameters, arrays = self.state()
        return self._restore, (self.graph, {**parameters, **self.context.placement}, arrays)

    def __repr__(self) -> str:
        values = _first_release.stated(_parameters.values_of(self))
        shown = [f"{name}={x!r}" for name, x in values.items() if not getattr(x, "ndim", 0)]
        arguments = ", ".join([repr(self.graph), *shown, f"backend={self.backend!r}"])
        return f"{type(self).__name__}({arguments})"


def neighbor_table(measure: Measure, width: int) -> NeighborTable:
    """Get the table that the measure keeps, or start one if that has another width."""
    tables = measure._neighbor_tables  # noqa: SLF001 (the class is this module's own)
    kept = next((x for x in tables if x.width == width), None)
    tables[:] = [kept := kept or NeighborTable(measure.context, width)]
    return kept


def _scorer_of_sets(measure: Measure, query: Query) -> Scorer:
    return measure._set_scorer(cast("SetQuery", query))  # noqa: SLF001


def _recommender(measure: Measure, query: Query, width: int) -> Scorer:
    kept = neighbor_table(measure, width)
    return Recommender(
        measure, query, filled_table(measure, kept, listed_sources(query)), kept.count
    )


def refuse_min_score(measure: Measure, min_score: float | None) -> None:
    """Raise an error if a threshold is given and the measure's `top_k` takes none."""
    if min_score is not None and "min_score" not in inspect.signature(measure.top_k).parameters:
        raise InputError(
            f"{argument('min_score')} applies to neighbourhood metrics, not to {measure.name}"
        )


@device_of.register
def _device_of_measure(measure: Measure) -> int | None:
    context: Context | None = vars(measure).get("context")  # A new measure has none yet.
    return None if context is None else context.device
