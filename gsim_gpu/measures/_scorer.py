"""How a measure answers the batches of one query. This is where its faster paths go."""

from collections.abc import Callable
from dataclasses import replace
from types import ModuleType
from typing import Any, ClassVar, Protocol, TypeAlias

import numpy as np

from .._arrays import AnyArray, Floats, Integers, Mask, Nodes, Numbers, Scores, Texts, as_array
from ..backends._protocol import Candidates, Selection
from ..errors import InputError, InputTypeError
from ..graph._build import is_sparse
from ..graph._graph import Graph
from ._context import Context
from ._query import Query

Best: TypeAlias = tuple[Nodes, Floats]  # These are each source's best nodes, and their scores.
_FLOAT = np.dtype(np.float64)


class MeasureLike(Protocol):
    """The part of `Measure` that answering a query relies on."""

    smaller_is_closer: ClassVar[bool]
    positive_only: bool
    graph: Graph
    context: Context
    xp: ModuleType
    fitted: dict[str, AnyArray]

    @property
    def dtype(self) -> np.dtype[np.floating]: ...

    def scores(self, sources: Nodes, targets: Nodes) -> Numbers | Mask: ...

    def scorer(self, query: Query) -> "Scorer": ...


class Scorer:
    """Answers one query, a batch of sources at a time.

    This class ranks whole rows of `Measure.scores`. A measure that knows a faster way returns a
    subclass from `Measure.scorer`, which keeps what the batches share and overrides `best`.

    Attributes
    ----------
    measure : Measure
    query : gsim_gpu.typing.Query
    source_bytes : float
        The workspace that one source takes, from which the size of a batch follows.
    unit : int
        A batch holds a multiple of this many sources, where memory allows.
    quicker_way : str
        If this is set, a query that will take over a minute says so early, with this advice.
    notes : list
        Anything that the batches record for `review`, `finish` and `status`. Dask sends the
        workers' notes back to the client, so they must be picklable.

    Examples
    --------
    >>> class NextInOrder(gs.Scorer):  # only two nodes can be a source's answers
    ...     def best(self, sources):
    ...         xp, n = self.measure.xp, self.measure.graph.n_nodes
    ...         nodes = xp.stack([(sources + 1) % n, (sources + 2) % n], axis=1)
    ...         return self.select(xp.ones(nodes.shape), sources, nodes)
    >>> class Ring(gs.Measure):
    ...     positive_only = True
    ...     def scores(self, sources, targets):
    ...         steps = (targets - sources[:, None]) % self.graph.n_nodes
    ...         return (steps == 1) | (steps == 2)
    ...     def scorer(self, query):
    ...         return (NextInOrder if query.everyone else gs.Scorer)(self, query)
    >>> Ring(gs.generators.grid(3, 3)).top_k(7)[7]
    [(0, 1.0), (8, 1.0)]
    """

    starts_small = False  # A short first batch lets `review` warn early.
    quicker_way = ""
    prefers_one_batch = False  # If so, only memory limits a batch of a result that is kept whole.

    def __init__(self, measure: MeasureLike, query: Query) -> None:
        self.measure, self.query = measure, query
        self.source_bytes: float = 32 * query.size
        self.unit = measure.context.backend.panel_width
        self.notes: list[Any] = []

    @property
    def selection(self) -> Selection:
        """Which answers a top-k query keeps."""
        if self.query.selection is None:
            raise InputError("only a top-k query selects among its scores")
        return self.query.selection

    def scores(self, sources: Nodes) -> Scores:
        """Score a batch of sources with every target."""
        shape = len(sources), self.query.size
        if 0 in shape:
            return self.measure.xp.zeros(shape)
        # The measure gets copies, since the kernels trust that these positions stay as they are.
        found = self.measure.scores(sources.copy(), self.query.targets.copy())
        return checked_scores(self.measure, "scores", found, shape)

    def fill(self, sources: Nodes, out: Scores) -> None:
        """Write a batch's scores straight into the result."""
        out[...] = self.scores(sources)

    def best(self, sources: Nodes) -> Best:
        """Find the top k of each source in a batch. An override should end with `select`."""
        return self.select(self.scores(sources), sources, self.query.targets)

    def select(
        self, scores: Numbers, sources: Nodes, nodes: Integers, selection: Selection | None = None
    ) -> Best:
        """Keep the top k of each row of scores, by the query's rules on ties and exclusions.

        ``nodes`` names the columns, or else every entry. A NaN is never kept.
        """
        backend = self.measure.context.backend
        named = backend.array(nodes).astype(np.int32, copy=False)
        width = named.shape[-1]
        if named.ndim != 1 and named.shape != (len(sources), width):
            raise InputError(f"{len(sources)} sources cannot have nodes of shape {named.shape}")
        values = checked_scores(self.measure, "select", scores, (len(sources), width))
        offsets = backend.xp.arange(len(sources) + 1, dtype=np.int64) * width
        candidates = Candidates(values.ravel(), offsets, named.ravel(), named.ndim == 1)
        return backend.select(candidates, sources, selection or self.selection)

    def work(self) -> Numbers:
        """Estimate each source's relative cost, on the host, so that Dask's parts are even."""
        return np.ones(len(self.query.sources))

    def review(self) -> None:
        """Warn of what the notes show so far. This is called while more batches are to come."""

    def finish(self) -> None:
        """Warn of what the notes show, once the last batch is done."""

    def status(self, notes: list[Any]) -> Texts | None:
        """Say how each source ended, for the batches that made these notes."""
        return None


def best_with_own_score(
    scorer: Scorer, sources: Nodes, own: float, search: Callable[[Selection], Best]
) -> Best:
    """Run a search that misjudges each source itself, which scores ``own`` if it may be kept."""
    selection, query, xp = scorer.selection, scorer.query, scorer.measure.xp
    if selection.skips_self or not query.size:
        return search(selection)
    nodes, scores = search(replace(selection, skips_self=True))
    owns = xp.full(len(sources), own)
    if not query.everyone:
        places = xp.minimum(xp.searchsorted(query.targets, sources), query.size - 1)
        owns = xp.where(query.targets[places] == sources, owns, np.nan)
    nodes = xp.concatenate([xp.maximum(nodes, 0), sources[:, None]], axis=1)
    return scorer.select(xp.concatenate([scores, owns[:, None]], axis=1), sources, nodes)


def checked_scores(
    measure: MeasureLike, method: str, found: object, shape: tuple[int, ...]
) -> Scores:
    """Turn whatever a measure's own code returned into floats of this shape, on the backend."""
    if (
        type(found) is np.ndarray
        and measure.xp is np
        and (found.shape, found.dtype) == (shape, _FLOAT)
    ):
        return found
    where = f"{type(measure).__name__}.{method}"
    if is_sparse(found):
        found = found.toarray()
    scores = as_array(found)
    if scores.dtype.kind not in "biuf":
        kind = type(found).__name__ if scores.dtype == object else scores.dtype
        raise InputTypeError(f"{where} must give an array of real numbers, not {kind}")
    if scores.shape != shape:
        raise InputError(f"{where} must give scores of the shape {shape}, not {scores.shape}")
    scores = measure.context.backend.array(scores)
    return scores if scores.dtype in (np.float32, np.float64) else scores.astype(np.float64)
