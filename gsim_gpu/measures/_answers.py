"""Running a query through a measure's scorer, in batches that fit the memory limit."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Nodes, ScalarT, Scores, array_module, to_host
from .._checks import notice, real, whole
from .._pulse import pulsing
from .._types import LabelsLike
from .._wording import argument, by_caller
from ..backends._protocol import Selection
from ..errors import InputError
from ..graph._csr import distinct
from ..graph._graph import stored_rows
from ..graph._sides import common_side, positions_on_side
from ._across_sides import is_hopeless, keeps_to_sides
from ._context import Context
from ._pace import Pace
from ._query import Query, Scope, SetQuery, eligible_nodes, listed_sources
from ._results import Sides, TopK, measured_precision, with_origin
from ._scorer import Best, MeasureLike, Scorer

T = TypeVar("T")
ScorerMaker: TypeAlias = Callable[[Any, Query], Scorer]  # It takes the measure and the query.

_ABOVE_ZERO = 5e-324
_ANSWER_BYTES = 48  # This covers one answer of a top-k query, with its copies.
_SURELY_QUICK = 1e8  # A query with fewer sources times edges than this is not worth timing.
_STREAMED_BYTES = 64  # A streamed score leaves the caller room to make a table row from it.


def top_k_query(
    measure: MeasureLike,
    sources: LabelsLike,
    k: int,
    targets: LabelsLike,
    exclude_neighbors: bool,
    min_score: float | None = None,
    side: str | None = None,
    include_self: bool = False,
) -> Query:
    """Check the arguments of `Measure.top_k`, and turn them into a query."""
    context, scope = measure.context, Scope(side, eligible_nodes(measure))
    wanted = selection_of(measure, k, exclude_neighbors, min_score, include_self)
    rows = source_positions(measure, scope, sources)
    columns = answers_among(context, scope, targets)
    if targets is not None:
        own_side = common_side(measure.graph.label_index, rows)
        if is_hopeless(measure, measure.graph, own_side, columns):
            columns = rows[:0]
    return ranking_query(
        context, rows, columns, wanted, scope if targets is None else None, (side, side)
    )


def source_positions(
    measure: MeasureLike, scope: Scope, sources: LabelsLike, advice: str = ""
) -> Nodes:
    """Find the sources of a ranking, on the host."""
    context = measure.context
    if isinstance(sources, Mapping):
        notice(
            "each source is answered by itself, so their weights are not used; "
            f"{by_caller('top_k_near', '--together')} ranks the nodes near a weighted set"
        )
    rows = scope.positions(context, sources, "source", advice)
    if scope.eligible is not None and len(barred := rows[~scope.eligible[rows]]):
        more = f" (and {len(barred) - 1:,} more)" * (len(barred) > 1)
        notice(
            f"the source {measure.graph.label_index.name(barred[0])!r}{more} has fewer neighbours "
            f"than {argument('min_degree')}, and so has no answers"
        )
    return rows


def answers_among(context: Context, scope: Scope, targets: LabelsLike) -> Nodes | None:
    """List the nodes that may be answers, in order and on the host. None stands for every node."""
    nodes = scope.nodes(context)
    if targets is None:
        return nodes
    listed = distinct(positions_on_side(context.graph.label_index, targets, scope.side))
    return listed if nodes is None else listed[np.isin(listed, nodes)]


def selection_of(
    measure: MeasureLike,
    k: int,
    exclude_neighbors: bool = False,
    min_score: float | None = None,
    include_self: bool = False,
) -> Selection:
    floor = _ABOVE_ZERO if measure.positive_only and not measure.smaller_is_closer else -np.inf
    if min_score is not None:
        floor = max(floor, real("min_score", min_score, closed=True))
    excluded = measure.context.rows() if exclude_neighbors else None
    return Selection(
        whole("k", k),
        floor,
        excluded,
        smaller_is_closer=measure.smaller_is_closer,
        skips_self=not include_self,
    )


def narrowed(selection: Selection, context: Context, targets: Nodes | None) -> Selection:
    """Keep no more answers than there are targets."""
    count = context.graph.n_nodes if targets is None else len(targets)
    return replace(selection, k=max(count, 1)) if selection.k > count else selection


def ranking_query(
    context: Context,
    sources: Nodes,
    targets: Nodes | None,
    selection: Selection,
    scope: Scope | None = None,
    sides: Sides = (None, None),
) -> Query:
    """Make a top-k query from positions on the host."""
    return Query(context, sources, targets, narrowed(selection, context, targets), scope, sides)


def ranking_scorer(measure: MeasureLike, query: Query) -> Scorer:
    """Ask the measure for its scorer, but spare it a query across the sides."""
    is_empty = not query.size and keeps_to_sides(measure)
    with pulsing(measure.context.progress):
        return Scorer(measure, query) if is_empty else measure.scorer(query)


def run_batches(
    scorer: Scorer,
    source_bytes: float,
    work: Callable[[slice], T],
    warn: bool = True,
    large: bool = False,
) -> Iterator[T]:
    """Run ``work`` on slices of the query's sources, and let the scorer warn as it goes."""
    context, total = scorer.measure.context, len(scorer.query.sources)
    size = stored_rows(context.graph).nnz + context.graph.n_nodes
    timed = warn and scorer.quicker_way and total * size > _SURELY_QUICK
    pace = Pace(total, scorer.quicker_way) if timed else None

    def attempt(part: slice) -> T:
        if warn:
            scorer.review()
        known = len(scorer.notes)
        try:
            return pace.timed(work, part) if pace else work(part)
        except MemoryError:
            del scorer.notes[known:]  # The batch will be tried again in halves.
            raise

    verb = "scoring" if scorer.query.selection is None else "ranking"
    yield from context.batches.stream(
        f"{verb} {total:,} source{'s' * (total != 1)}",
        total,
        source_bytes,
        attempt,
        scorer.unit,
        start_small=scorer.starts_small or bool(pace),
        large=large,
    )
    if warn:
        scorer.finish()


def top_k_batches(
    scorer: Scorer, k: int | None = None, warn: bool = True, large: bool = False
) -> Iterator[TopK]:
    """Answer batch by batch. Rows are padded to ``k``, or else are no wider than the targets."""
    measure, sources, width = scorer.measure, scorer.query.sources, k or scorer.selection.k
    context, listed, query = measure.context, listed_sources(scorer.query), scorer.query
    eligible = None if isinstance(query, SetQuery) else eligible_nodes(measure)

    def rank(part: slice) -> TopK:
        known = len(scorer.notes)
        nodes, scores = context.deliver_together(*checked_best(scorer, sources[part]))
        if eligible is not None:
            xp = context.result_xp
            allowed = xp.asarray(eligible[listed[part]])[:, None]
            nodes = xp.where(allowed, nodes, np.int32(-1))
            scores = xp.where(allowed, scores, np.nan)
        return _result(
            scorer,
            scorer.notes[known:],
            context.deliver(listed[part]),
            _padded(nodes, width, -1),
            _padded(scores.astype(measure.dtype, copy=False), width, np.nan),
        )

    return run_batches(scorer, scorer.source_bytes + _ANSWER_BYTES * width, rank, warn, large)


def checked_best(scorer: Scorer, sources: Nodes) -> Best:
    nodes, scores = scorer.best(sources)
    if not nodes.shape == scores.shape == (len(sources), scorer.selection.k):
        raise InputError(f"{type(scorer).__name__}.best must return what select returns")
    return nodes, scores


def _result(scorer: Scorer, notes: list[Any], sources: Nodes, nodes: Nodes, scores: Scores) -> TopK:
    labels, query = scorer.measure.graph.label_index, scorer.query
    fields = sources, nodes, scores, scorer.status(notes)
    best = TopK(labels, *fields, numbered=isinstance(query, SetQuery), sides=query.sides)
    best.precision = measured_precision(notes)
    return best


def _padded(rows: NDArray[ScalarT], width: int, filler: float) -> NDArray[ScalarT]:
    if rows.shape[1] == width:
        return rows
    out = array_module(rows).full((len(rows), width), filler, rows.dtype)
    out[:, : rows.shape[1]] = rows
    return out


def stream_top_k(
    measure: MeasureLike, query: Query, k: int, make: ScorerMaker = ranking_scorer
) -> Iterator[TopK]:
    _require_answers(measure.context, 1, k, f"choose a smaller {argument('k')}")
    origin = query.origin and query.origin._replace(has_every_source=False)
    return (with_origin(batch, origin) for batch in top_k_batches(make(measure, query), k))


def whole_top_k(
    measure: MeasureLike, query: Query, k: int, make: ScorerMaker = ranking_scorer
) -> TopK:
    context, sources = measure.context, listed_sources(query)
    shape, xp = (len(sources), k), context.result_xp
    streaming = "use iter_top_k, or" if make is ranking_scorer else "ask for"
    _require_answers(context, *shape, f"{streaming} fewer sources at a time or a smaller k")
    scorer, done = make(measure, query), 0
    batches = top_k_batches(scorer, large=scorer.prefers_one_batch)
    indices, scores = xp.empty(shape, np.int32), xp.empty(shape, context.dtype)
    for batch in batches:
        if batch.indices.shape == shape:  # This is the only batch, so it needs no copy.
            next(batches, None)  # The scorer may still have to warn.
            return with_origin(batch, query.origin)
        part, width = slice(done, done + len(batch)), batch.indices.shape[1]
        indices[part, :width], scores[part, :width] = batch.indices, batch.scores
        indices[part, width:], scores[part, width:] = -1, np.nan
        done = part.stop
    best = _result(scorer, scorer.notes, context.deliver(sources), indices, scores)
    return with_origin(best, query.origin)


def _require_answers(context: Context, n_sources: int, k: int, advice: str) -> None:
    n_bytes = n_sources * int(k) * (4 + context.dtype.itemsize)
    context.memory.require(
        n_bytes, f"the top {k:,} of {n_sources:,} sources", advice, is_result=True
    )


def _row_bytes(scorer: Scorer) -> float:
    return scorer.source_bytes + 8 * scorer.query.size


def _matrix_part(scorer: Scorer, part: slice) -> Scores:
    context, query = scorer.measure.context, scorer.query
    out = context.xp.empty((part.stop - part.start, query.size), context.dtype)
    if out.size:
        scorer.fill(query.sources[part], out)
    return context.deliver(out)


def stream_matrix(measure: MeasureLike, query: Query) -> Iterator[Scores]:
    scorer = measure.scorer(query)
    source_bytes = _row_bytes(scorer) + _STREAMED_BYTES * scorer.query.size
    return run_batches(scorer, source_bytes, partial(_matrix_part, scorer))


def whole_matrix(measure: MeasureLike, query: Query) -> Scores:
    context, shape = measure.context, (len(query.sources), query.size)
    context.memory.require(
        shape[0] * shape[1] * context.dtype.itemsize,
        f"a {shape[0]:,} x {shape[1]:,} matrix",
        "use top_k, pairs or iter_matrix, or ask for fewer sources at a time",
        is_result=True,
    )
    out = context.result_xp.empty(shape, context.dtype)
    if not out.size:
        return out
    scorer = measure.scorer(query)

    def fill(part: slice) -> None:
        if context.result_xp is context.xp:
            scorer.fill(query.sources[part], out[part])
        else:
            out[part] = _matrix_part(scorer, part)

    list(run_batches(scorer, _row_bytes(scorer), fill))
    return out


def scores_at_once(scorer: Scorer) -> Scores:
    """Score the whole query as one batch, on the backend."""
    shape = len(scorer.query.sources), scorer.query.size
    scores = scorer.scores(scorer.query.sources) if all(shape) else scorer.measure.xp.zeros(shape)
    scorer.finish()
    return scores


def pairs_from_rows(measure: MeasureLike, us: Nodes, vs: Nodes) -> Floats:
    """Score each distinct first node with each distinct second one, and pick out the pairs."""
    xp, sources, targets = measure.xp, distinct(us.copy()), distinct(vs.copy())
    scorer, order = measure.scorer(Query(measure.context, sources, targets)), xp.argsort(us)
    rows, columns = xp.searchsorted(sources, us[order]), xp.searchsorted(targets, vs[order])
    bounds = to_host(xp.searchsorted(rows, xp.arange(len(sources) + 1)))
    out = xp.empty(len(us))

    def fill(part: slice) -> None:
        own = slice(int(bounds[part.start]), int(bounds[part.stop]))
        out[order[own]] = scorer.scores(sources[part])[rows[own] - part.start, columns[own]]

    list(run_batches(scorer, _row_bytes(scorer), fill))
    return out
