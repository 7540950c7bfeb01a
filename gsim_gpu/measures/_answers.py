"""Running a query through a measure's scorer, in batches that fit the memory limit."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Nodes, ScalarT, Scores, array_module, to_host
from .._checks import notice, real, whole
from .._types import LabelsLike
from .._wording import argument
from ..backends._protocol import Selection
from ..errors import InputError
from ..graph._csr import distinct
from ._context import Context
from ._pace import Pace
from ._query import Query, Scope, eligible_nodes, listed_sources
from ._results import TopK
from ._scorer import MeasureLike, Scorer

T = TypeVar("T")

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
) -> Query:
    """Check the arguments of `Measure.top_k`, and turn them into a query."""
    context, scope = measure.context, Scope(side, eligible_nodes(measure))
    wanted = selection_of(measure, k, exclude_neighbors, min_score)
    rows = scope.positions(context, sources, "source")
    if scope.eligible is not None and len(barred := rows[~scope.eligible[rows]]):
        more = f" (and {len(barred) - 1:,} more)" * (len(barred) > 1)
        notice(
            f"the source {measure.graph.label_index.name(barred[0])!r}{more} has fewer neighbours "
            f"than {argument('min_degree')}, and so has no answers"
        )
    columns = answers_among(context, scope, targets)
    return ranking_query(context, rows, columns, wanted, scope if targets is None else None)


def answers_among(context: Context, scope: Scope, targets: LabelsLike) -> Nodes | None:
    """List the nodes that may be answers, in order and on the host. None stands for every node."""
    nodes = scope.nodes(context)
    if targets is None:
        return nodes
    listed = distinct(context.graph.label_index.positions(targets))
    return listed if nodes is None else listed[np.isin(listed, nodes)]


def selection_of(
    measure: MeasureLike, k: int, exclude_neighbors: bool, min_score: float | None
) -> Selection:
    floor = _ABOVE_ZERO if measure.positive_only and not measure.smaller_is_closer else -np.inf
    if min_score is not None:
        floor = max(floor, real("min_score", min_score, closed=True))
    excluded = measure.context.adjacency() if exclude_neighbors else None
    return Selection(whole("k", k), floor, excluded, smaller_is_closer=measure.smaller_is_closer)


def ranking_query(
    context: Context,
    sources: Nodes,
    targets: Nodes | None,
    selection: Selection,
    scope: Scope | None = None,
) -> Query:
    """Make a top-k query from positions on the host. It keeps no more than there are targets."""
    count = context.graph.n_nodes if targets is None else len(targets)
    if selection.k > count:
        selection = replace(selection, k=max(count, 1))
    return Query(context, sources, targets, selection, scope)


def _run(
    scorer: Scorer,
    source_bytes: float,
    work: Callable[[slice], T],
    warn: bool = True,
    large: bool = False,
) -> Iterator[T]:
    """Run ``work`` on slices of the query's sources, and let the scorer warn as it goes."""
    context, total = scorer.measure.context, len(scorer.query.sources)
    size = context.graph.rows.nnz + context.graph.n_nodes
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
    context, eligible = measure.context, eligible_nodes(measure)
    listed = listed_sources(scorer.query)

    def rank(part: slice) -> TopK:
        known = len(scorer.notes)
        nodes, scores = scorer.best(sources[part])
        if not nodes.shape == scores.shape == (part.stop - part.start, scorer.selection.k):
            raise InputError(f"{type(scorer).__name__}.best must return what select returns")
        nodes, scores = context.deliver_together(nodes, scores)
        if eligible is not None:
            xp = context.result_xp
            allowed = xp.asarray(eligible[listed[part]])[:, None]
            nodes = xp.where(allowed, nodes, np.int32(-1))
            scores = xp.where(allowed, scores, np.nan)
        return TopK(
            measure.graph.label_index,
            context.deliver(listed[part]),
            _padded(nodes, width, -1),
            _padded(scores.astype(measure.dtype, copy=False), width, np.nan),
            scorer.status(scorer.notes[known:]),
        )

    return _run(scorer, scorer.source_bytes + _ANSWER_BYTES * width, rank, warn, large)


def _padded(rows: NDArray[ScalarT], width: int, filler: float) -> NDArray[ScalarT]:
    if rows.shape[1] == width:
        return rows
    out = array_module(rows).full((len(rows), width), filler, rows.dtype)
    out[:, : rows.shape[1]] = rows
    return out


def stream_top_k(measure: MeasureLike, query: Query, k: int) -> Iterator[TopK]:
    _require_answers(measure.context, 1, k, f"choose a smaller {argument('k')}")
    return top_k_batches(measure.scorer(query), k)


def whole_top_k(measure: MeasureLike, query: Query, k: int) -> TopK:
    context, sources = measure.context, listed_sources(query)
    shape, xp = (len(sources), k), context.result_xp
    _require_answers(context, *shape, "use iter_top_k, or fewer sources at a time or a smaller k")
    scorer, done = measure.scorer(query), 0
    batches = top_k_batches(scorer, large=scorer.prefers_one_batch)
    indices, scores = xp.empty(shape, np.int32), xp.empty(shape, context.dtype)
    for batch in batches:
        if batch.indices.shape == shape:  # This is the only batch, so it needs no copy.
            next(batches, None)  # The scorer may still have to warn.
            return batch
        part, width = slice(done, done + len(batch)), batch.indices.shape[1]
        indices[part, :width], scores[part, :width] = batch.indices, batch.scores
        indices[part, width:], scores[part, width:] = -1, np.nan
        done = part.stop
    status = scorer.status(scorer.notes)
    return TopK(context.graph.label_index, context.deliver(sources), indices, scores, status)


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
    return _run(scorer, source_bytes, partial(_matrix_part, scorer))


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

    list(_run(scorer, _row_bytes(scorer), fill))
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

    list(_run(scorer, _row_bytes(scorer), fill))
    return out
