"""The neighbourhood metrics by array operations alone, which list every two-hop path and sort them.

That takes some tens of times as long for each path as a kernel does, but it needs no index and
nothing compiled. It serves the few edited rows of a graph, and small work on a new installation.
The arithmetic is that of the kernels, operation for operation.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from ..._arrays import Floats, Int32s, Int64s, Integers, Nodes, Scores, array_module, to_host
from ...backends._protocol import Backend, Candidates, Selection
from ...graph._csr import Csr, equal_shares, offsets_of, run_starts
from ...graph._patch import located
from .._metrics import Formula, Normalizer
from .records import Overlap, Side, Term

_HOST_PATHS, _DEVICE_PATHS = 1 << 16, 1 << 22  # So many are sorted at once, within the cache.


class Lists(Protocol):
    """Posting lists, as the rows of a matrix."""

    def take(self, rows: Integers, /) -> Csr: ...

    def degrees(self, rows: Integers, /) -> Int64s: ...


class Shared(NamedTuple):
    """The pairs that share a neighbour, in order of their rows and then their ids."""

    rows: Int32s
    ids: Int32s
    amounts: Int64s


class Reached(NamedTuple):
    """Some pairs of a target's row and a source's, with their scores."""

    targets: Int32s
    sources: Int32s
    scores: Floats


def parts_of(rows: Csr, lists: Lists, extra: int = 0) -> list[slice]:
    """Cut rows into runs whose paths, with some ``extra`` ones for each row, take little room."""
    if rows.n_rows <= 1:
        return [slice(0, rows.n_rows)]
    running = to_host(offsets_of(rows.whole_sums(lists.degrees(rows.indices)) + extra))
    bounds = equal_shares(
        running, 1 + int(running[-1]) // (_HOST_PATHS if rows.xp is np else _DEVICE_PATHS)
    )
    return [slice(*ends) for ends in pairwise(bounds)]


def shared_by(term: Term, sources: Side, rows: Csr, lists: Lists, backward: bool = False) -> Shared:
    """Walk from the sources' rows to the listed targets, or ``backward`` to listed sources."""
    xp, reached = rows.xp, lists.take(rows.indices)
    shift = reached.n_cols.bit_length()  # Narrow keys sort twice as fast.
    owners: Integers = rows.row_ids().astype(np.int32 if rows.n_rows << shift < 2**31 else np.int64)
    keys = reached.by_row(owners << shift) | reached.indices
    if term == Term.COUNT:
        keys.sort()
    else:
        if term == Term.RARITY:
            assert sources.rarities is not None
            gains = reached.by_row(sources.rarities[rows.indices])
        else:
            owners = reached.indices if backward else keys >> shift
            gains = _gains(term, reached.by_row(rows.values()), reached.values(), sources, owners)
        order = xp.argsort(keys)
        keys = keys.take(order)
    ends = xp.ones(len(keys) + 1, np.bool_)
    ends[:-1] = run_starts(keys)
    bounds = xp.flatnonzero(ends)
    running = bounds if term == Term.COUNT else offsets_of(gains.take(order)).take(bounds)
    keys = keys.take(bounds[:-1])
    owners, ids = (x.astype(np.int32, copy=False) for x in (keys >> shift, keys & (1 << shift) - 1))
    return Shared(owners, ids, running[1:] - running[:-1])


def _gains(term: Term, a: Floats, b: Floats, sources: Side, owners: Integers) -> Int64s:
    if term == Term.PRODUCT:
        return (a * b).astype(np.int64)
    assert sources.units is not None
    return (array_module(a).minimum(a, b) * sources.units[owners]).astype(np.int64)


def scores_of(
    normalizer: Normalizer,
    amounts: Int64s,
    sources: Side,
    us: Integers,
    targets: Side,
    vs: Integers,
) -> Floats:
    """Score some pairs of a source's row and a target's."""
    xp, shared = array_module(amounts), amounts.astype(np.float64)
    formula, of_source, of_target, of_shared, shrink = normalizer
    with np.errstate(all="ignore"):
        if sources.units is not None:
            units = sources.units[us]
            shared /= units if targets.units is None else units * targets.units[vs]
        if formula == Formula.PLAIN:
            return shared
        a, b = sources.sizes.take(us), targets.sizes.take(vs)
        if formula == Formula.LINEAR:
            return shared / (of_source * a + of_target * b + of_shared * shared + shrink)
        if formula == Formula.COSINE:
            squared = shared * shared / (a * b)
            roots = xp.sqrt(xp.where(squared > 1.0, 1.0, squared))
            return xp.where(shared < 0, -roots, roots)
        if formula == Formula.GEOMETRIC:
            return shared / (a * b + shrink)
        return (
            shared / (xp.minimum(a, b) + shrink) if formula == Formula.SMALLER else a + b - shared
        )


def reached(overlap: Overlap, sources: Side, targets: Side, lists: Lists) -> Iterator[Reached]:
    """Score some targets with every source that the lists lead back to, a part at a time."""
    for part in parts_of(targets.rows, lists):
        some = targets.take(targets.rows.xp.arange(part.start, part.stop))
        found = shared_by(overlap.term, sources, some.rows, lists, backward=True)
        scores = scores_of(overlap.normalizer, found.amounts, sources, found.ids, some, found.rows)
        yield Reached(found.rows + part.start, found.ids, scores)


def dense_scores(overlap: Overlap, sources: Side, lists: Lists, rows: Integers) -> Floats:
    """Score every source with every id of the lists, which stand for these rows of the targets."""
    xp, count = sources.rows.xp, sources.rows.n_rows
    found, amounts = (
        shared_by(overlap.term, sources, sources.rows, lists),
        xp.zeros((count, len(rows)), np.int64),
    )
    amounts[found.rows, found.ids] = found.amounts
    return scores_of(
        overlap.normalizer, amounts, sources, xp.arange(count)[:, None], overlap.targets, rows
    )


def paired_scores(overlap: Overlap, sources: Side) -> Floats:
    """Score each source with the target of the same row."""
    first, second, term = sources.rows, overlap.targets.rows, overlap.term
    places, found = located(first.keys(), second.keys())
    xp, at = first.xp, first.xp.flatnonzero(found)
    gains = xp.zeros(second.nnz, np.int64)
    if term == Term.COUNT:
        gains[at] = 1
    elif term == Term.RARITY:
        assert sources.rarities is not None
        gains[at] = sources.rarities[second.indices[at]]
    else:
        own = first.values()[places[at]]
        gains[at] = _gains(term, own, second.values()[at], sources, second.row_ids()[at])
    rows = xp.arange(first.n_rows)
    return scores_of(
        overlap.normalizer, second.whole_sums(gains), sources, rows, overlap.targets, rows
    )


class DirectIndex:
    """Answers as an `OverlapIndex` does, from just the targets' transposed rows."""

    def __init__(self, backend: Backend, overlap: Overlap, targets: Nodes) -> None:
        self._backend, self._overlap, self._targets = backend, overlap, targets
        self._lists = overlap.targets.rows.take(targets).transposed()

    def top_k(self, side: Side, sources: Nodes, selection: Selection) -> tuple[Nodes, Floats]:
        xp, overlap, shape = self._backend.xp, self._overlap, (len(sources), selection.k)
        best = xp.empty(shape, np.int32), xp.empty(shape)
        for part in parts_of(side.rows.take(sources), self._lists):
            own = side.take(sources[part])
            found = shared_by(overlap.term, own, own.rows, self._lists)
            nodes = self._targets[found.ids]
            scores = scores_of(
                overlap.normalizer, found.amounts, own, found.rows, overlap.targets, nodes
            )
            offsets = xp.searchsorted(found.rows, xp.arange(own.rows.n_rows + 1))
            candidates = Candidates(scores, offsets, nodes, shared_nodes=False)
            best[0][part], best[1][part] = self._backend.select(
                candidates, sources[part], selection
            )
        return best

    def matrix(self, side: Side, sources: Nodes, out: Scores) -> None:
        for part in parts_of(side.rows.take(sources), self._lists, len(self._targets)):
            own = side.take(sources[part])
            out[part] = dense_scores(self._overlap, own, self._lists, self._targets)
