"""The queries that every measure answers: labels, limits, batches and selection, written once."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from os import PathLike
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

import gsim_gpu

from .._checks import whole
from ..backends._protocol import Candidates, Selection
from ..errors import InputError
from ..graph._convert import as_graph
from ..graph._csr import Array, distinct, to_host
from ..graph._graph import Graph
from ._context import Context, Progress
from ._query import Query
from ._results import TopK

ABOVE_ZERO = 5e-324
T = TypeVar("T")


class Measure:
    """A similarity measure on one graph.

    A subclass fits itself in ``__init__`` and implements `_scores`; the other hooks are shortcuts.
    """

    _NAME: ClassVar[str]  # in saved files and on the command line
    _PARAMETERS: ClassVar[tuple[str, ...]]  # attributes that are also constructor arguments
    _EXTRA_SAVED: ClassVar[tuple[str, ...]] = ()  # arguments that `_state` adds to those
    _SMALLER_IS_CLOSER: ClassVar[bool] = False
    _MIN_SCORE: ClassVar[float] = -np.inf  # below this a node is unrelated
    _STARTS_SMALL: ClassVar[bool] = False  # a short first batch, so that `_review` can warn early

    def __init__(
        self,
        graph: Any,
        backend: str | None,
        dtype: Any,
        threads: int | None,
        memory_limit: int | str | None,
        progress: Progress,
    ) -> None:
        self.graph: Graph = as_graph(graph)
        self._context = Context(self.graph, backend, dtype, threads, memory_limit, progress)
        self._backend, self._xp = self._context.backend, self._context.xp
        self._options = {"backend": backend, "threads": threads, "memory_limit": memory_limit}
        self._fitted: dict[str, Array] = {
            name: self._backend.array(array) for name, array in vars(self).pop("_saved", {}).items()
        }

    @property
    def backend(self) -> str:
        """Where the work runs: "cpu" or "cuda"."""
        return self._backend.name

    @property
    def dtype(self) -> np.dtype:
        return self._context.dtype

    def matrix(self, sources: Any = None, targets: Any = None) -> Array:
        """The score of every source with every target.

        Parameters
        ----------
        sources, targets : label or sequence of labels, optional
            None means every node.

        Examples
        --------
        >>> gs.Neighborhood(lesmis, "common").matrix(["Valjean"], ["Javert", "Cosette"])
        array([[16.,  8.]])
        """
        rows, query = self._positions(sources), self._query(targets, ranked=False)
        shape = len(rows), query.size
        self._context.require(
            shape[0] * shape[1] * self.dtype.itemsize,
            f"a {shape[0]:,} x {shape[1]:,} matrix",
            "use top_k or pairs, or ask for fewer sources at a time",
            is_result=True,
        )
        out = self._context.result_xp.empty(shape, self.dtype)

        def fill(part: slice) -> None:
            if self._context.result_xp is self._xp:
                self._write_scores(rows[part], query, out[part])
            else:
                out[part] = self._matrix_part(rows[part], query)

        if out.size:
            list(self._batches(len(rows), self._matrix_bytes(query), fill))
        self._conclude(query)
        return out

    def pairs(self, us: Any, vs: Any) -> Array:
        """One score for each pair ``us[i], vs[i]``.

        Examples
        --------
        >>> gs.Neighborhood(lesmis, "common").pairs(["Valjean", "Marius"], ["Javert", "Cosette"])
        array([16.,  6.])
        """
        if us is None or vs is None:
            raise InputError("pairs needs two sequences of labels; for every pair use matrix")
        first, second = self._positions(us), self._positions(vs)
        if len(first) != len(second):
            raise InputError(f"us has {len(first)} labels but vs has {len(second)}")
        n_bytes = len(first) * self.dtype.itemsize
        self._context.require(n_bytes, f"{len(first):,} scores", "ask for fewer pairs", True)
        scores = self._pair_scores(first, second) if len(first) else self._xp.zeros(0)
        return self._context.deliver(scores.astype(self.dtype, copy=False))

    def top_k(
        self, sources: Any = None, k: int = 10, targets: Any = None, exclude_neighbors: bool = False
    ) -> TopK:
        """The ``k`` closest nodes of each source, ties going to the earlier node.

        Parameters
        ----------
        sources : label or sequence of labels, optional
            None means every node. A source is never its own answer.
        k : int
            Rows with fewer related nodes are padded.
        targets : sequence of labels, optional
            The only nodes that may be answers.
        exclude_neighbors : bool
            Leave out each source's out-neighbours.

        Examples
        --------
        >>> gs.Neighborhood(lesmis, "common").top_k("Valjean", k=1)["Valjean"]
        [('Javert', 16.0)]
        """
        return self._top_k(sources, targets, self._selection(k, exclude_neighbors))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the graph, the parameters and the fit to a file for `gsim_gpu.load`.

        Examples
        --------
        >>> gs.SimRank(lesmis, decay=0.6).save(folder / "fit.gsim")
        >>> gs.load(folder / "fit.gsim").decay
        0.6
        """
        gsim_gpu.save(self, path)

    def __repr__(self) -> str:
        shown = {name: getattr(self, name) for name in self._PARAMETERS}
        arguments = ", ".join(f"{name}={value!r}" for name, value in shown.items())
        return f"{type(self).__name__}({self.graph!r}, {arguments}, backend={self.backend!r})"

    # What a measure provides.

    def _scores(self, sources: Array, query: Query) -> Array:
        """A sources x targets array of scores."""
        raise NotImplementedError

    def _source_bytes(self, query: Query) -> float:
        """The workspace that one source of a batch takes."""
        return 32 * query.size

    def _matrix_bytes(self, query: Query) -> float:
        return self._source_bytes(query) + 8 * query.size

    @property
    def _unit(self) -> int:
        return self._backend.block_width

    def _write_scores(self, sources: Array, query: Query, out: Array) -> None:
        out[...] = self._scores(sources, query)

    def _best(self, sources: Array, query: Query, selection: Selection) -> tuple[Array, Array]:
        return self._select(self._scores(sources, query), sources, query.targets, selection)

    def _pair_scores(self, us: Array, vs: Array) -> Array:
        xp = self._xp
        sources, query = distinct(us.copy()), Query(distinct(vs.copy()))
        order = xp.argsort(us)
        rows = xp.searchsorted(sources, us[order])
        columns = xp.searchsorted(query.targets, vs[order])
        bounds = to_host(xp.searchsorted(rows, xp.arange(len(sources) + 1)))
        out = xp.empty(len(us))

        def fill(part: slice) -> None:
            own = slice(int(bounds[part.start]), int(bounds[part.stop]))
            scores = self._scores(sources[part], query)
            out[order[own]] = scores[rows[own] - part.start, columns[own]]

        list(self._batches(len(sources), self._matrix_bytes(query), fill))
        self._conclude(query)
        return out

    def _ranked_targets(self, sources: Array, query: Query, selection: Selection) -> Query:
        """The targets that can be among the best."""
        return query

    def _work_of(self, sources: Array) -> Array:
        """What each source costs beside the others, on the host."""
        return np.ones(len(sources))

    def _review(self, query: Query) -> None:
        """Warn of what the batches so far have shown, while more are still to come."""

    def _conclude(self, query: Query) -> Array | None:
        """Called once a query ends; may return a status for each source."""
        return None

    def _fit(self, name: str, compute: Callable[[], Array]) -> Array:
        """An array with a row for each node, which is saved and not computed again on loading."""
        if name not in self._fitted:
            self._fitted[name] = compute()
        if len(self._fitted[name]) != self.graph.n_nodes:
            raise InputError(f"the saved fit is damaged: {name} does not match the graph")
        return self._fitted[name]

    def _complete_fit(self) -> None:
        """Compute whatever part of the fit waits for its first use."""

    # Shared machinery.

    def _positions(self, labels: Any) -> Array:
        return self._backend.array(self.graph._labels.positions(labels))

    def _query(self, targets: Any, ranked: bool) -> Query:
        if targets is None:
            return Query.of_everyone(self.graph.n_nodes, self._xp)
        positions = self.graph._labels.positions(targets)
        return Query(self._backend.array(distinct(positions) if ranked else positions))

    def _selection(self, k: int, exclude_neighbors: bool, min_score: Any = None) -> Selection:
        if min_score is not None:
            raise InputError(f"min_score applies to neighbourhood metrics, not to {self._NAME}")
        excluded = self._context.adjacency() if exclude_neighbors else None
        return Selection(whole("k", k), self._MIN_SCORE, excluded, False, self._SMALLER_IS_CLOSER)

    def _select(
        self, scores: Array, sources: Array, nodes: Array, selection: Selection
    ) -> tuple[Array, Array]:
        """The best of each row of scores; ``nodes`` names the columns, or every entry."""
        offsets = self._xp.arange(len(sources) + 1, dtype=np.int64) * scores.shape[1]
        candidates = Candidates(scores.ravel(), offsets, nodes.ravel(), nodes.ndim == 1)
        return self._backend.select(candidates, sources, selection)

    def _with_self_score(self, scores: Array, sources: Array, query: Query, value: float) -> Array:
        if query.everyone:
            scores[self._xp.arange(len(sources)), sources] = value
            return scores
        return self._xp.where(sources[:, None] == query.targets, value, scores)

    def _batches(self, total: int, item_bytes: float, work: Callable[[slice], T]) -> Iterator[T]:
        return self._context.batches(
            total, item_bytes, work, self._unit, start_small=self._STARTS_SMALL
        )

    def _batched(self, total: int, item_bytes: float, work: Callable[[slice], Array]) -> Array:
        return self._xp.concatenate(list(self._batches(total, item_bytes, work)))

    @staticmethod
    def _count_distinct(nodes: Array) -> int:
        return len(distinct(nodes.copy()))

    def _matrix_part(self, sources: Array, query: Query) -> Array:
        out = self._xp.empty((len(sources), query.size), self.dtype)
        self._write_scores(sources, query, out)
        return self._context.deliver(out)

    def _matrix_batches(self, sources: Array, query: Query) -> Iterator[tuple[Array, Array]]:
        yield from self._batches(
            len(sources),
            self._matrix_bytes(query) + 64 * query.size,
            lambda part: (sources[part], self._matrix_part(sources[part], query)),
        )
        self._conclude(query)

    def _top_k_batches(self, sources: Array, query: Query, selection: Selection) -> Iterator[TopK]:
        """Results batch by batch, no wider than there are targets."""
        query = self._ranked_targets(sources, query, selection)
        selection = replace(selection, k=max(1, min(selection.k, query.size)))

        def rank(part: slice) -> TopK:
            nodes, scores = self._best(sources[part], query, selection)
            arrays = sources[part], nodes, scores.astype(self.dtype, copy=False)
            return TopK(self.graph._labels, *map(self._context.deliver, arrays))

        source_bytes = self._source_bytes(query) + 48 * selection.k
        return self._batches(len(sources), source_bytes, rank)

    def _top_k(self, sources: Any, targets: Any, selection: Selection) -> TopK:
        rows, query = self._positions(sources), self._query(targets, ranked=True)
        shape, xp = (len(rows), selection.k), self._context.result_xp
        self._context.require(
            shape[0] * shape[1] * (4 + self.dtype.itemsize),
            f"the top {shape[1]:,} of {shape[0]:,} sources",
            "call top_k with fewer sources at a time or a smaller k",
            is_result=True,
        )
        indices, scores = xp.empty(shape, np.int32), xp.empty(shape, self.dtype)
        done = 0
        for batch in self._top_k_batches(rows, query, selection):
            if batch.indices.shape == shape:  # the only batch, which needs no copy
                indices, scores = batch.indices, batch.scores
                continue
            part, width = slice(done, done + len(batch)), batch.indices.shape[1]
            indices[part, :width], scores[part, :width] = batch.indices, batch.scores
            indices[part, width:], scores[part, width:] = -1, np.nan
            done = part.stop
        positions = self._context.deliver(rows)
        return TopK(self.graph._labels, positions, indices, scores, self._conclude(query))

    def _state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The parameters, as JSON values, and the fitted arrays, on the host."""
        self._complete_fit()
        parameters = {name: getattr(self, name) for name in self._PARAMETERS}
        arrays = {name: to_host(array) for name, array in self._fitted.items()}
        return {**parameters, "dtype": self.dtype.name}, arrays

    @classmethod
    def _restore(cls, graph: Graph, arguments: dict[str, Any], arrays: dict[str, Array]) -> Self:
        measure: Any = cls.__new__(cls)
        measure._saved = arrays
        measure.__init__(graph, **arguments)
        return measure

    def __reduce__(self) -> tuple[Any, ...]:
        parameters, arrays = self._state()
        return self._restore, (self.graph, {**parameters, **self._options}, arrays)
