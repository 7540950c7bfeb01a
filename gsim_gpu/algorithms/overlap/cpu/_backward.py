"""Walking backward from a few targets, to the sources for which they score well enough."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...._arrays import Floats, Int32s, Int64s, Mask
from ....backends.cpu import _pool
from ....backends.cpu._collector import ROOM, Collector, collector_for
from ....backends.cpu._jit import Indices, frozen, helper, index, kernel, or_empty, structure
from ....backends.cpu._memory import untouched
from ....graph._csr import Csr, offsets_of
from ..direct import Reached
from ..records import Overlap, Side
from ._scoring import (
    RARITY,
    Postings,
    Scoring,
    SideArrays,
    arrays_of,
    reads_weights,
    score_of,
    scoring_of,
    unit_of,
    weighted_term,
)


class _Walk(NamedTuple):
    scoring: Scoring
    sources: SideArrays
    targets: SideArrays
    lists: Postings  # Their ids are the sources.
    floors: Floats


class _Scratch(NamedTuple):
    """One thread's workspace. Between targets, every amount is 0 and no source is met."""

    amounts: Int64s
    is_met: Mask
    met: Indices


class _Found(NamedTuple):
    targets: Int32s
    sources: Int32s
    scores: Floats


# Fresh workspaces would be much of the time, so they last as long as the lists do.
_collectors: WeakKeyDictionary[Csr, Collector] = WeakKeyDictionary()


def reached(
    overlap: Overlap, sources: Side, targets: Side, lists: Csr, floors: Floats, threads: int
) -> Reached:
    postings = Postings(*structure(lists), or_empty(lists.weights))
    walk = _Walk(
        scoring_of(overlap), arrays_of(sources), arrays_of(targets), postings, frozen(floors)
    )
    work = offsets_of(targets.rows.whole_sums(lists.degrees(targets.rows.indices)))
    collector = _collectors[lists] = collector_for(_new_workspace, sources.rows.n_rows, threads)
    return Reached(*collector.run(_walk_back, _pool.balanced(work, threads, 2), walk))


def _new_workspace(n: int) -> tuple[_Scratch, _Found]:
    scratch = _Scratch(np.zeros(n, np.int64), np.zeros(n, np.bool_), np.empty(n + 1, np.uint32))
    ends = untouched(n + ROOM, np.int32), untouched(n + ROOM, np.int32)
    return scratch, _Found(*ends, untouched(n + ROOM, np.float64))


@helper
def _accumulate(row: int, walk: _Walk, scratch: _Scratch) -> int:
    """Add up what each source shares with a target, and return how many were met."""
    lists, term, (ptr, columns), count = walk.lists, walk.scoring.term, walk.targets.rows, index(0)
    for at in range(ptr[row], ptr[row + 1]):
        z = columns[at]
        gain = walk.sources.rarities[z] if term == RARITY else 1
        for entry in range(index(lists.ptr[z]), index(lists.ptr[z + index(1)])):
            source = lists.ids[entry]
            if reads_weights(term):
                unit = unit_of(walk.sources.units, source)
                gain = weighted_term(term, lists.weights[entry], walk.targets.weights[at], unit)
            scratch.amounts[source] += gain
            scratch.met[count] = source
            count += index(not scratch.is_met[source])
            scratch.is_met[source] = True
    return count


@kernel
def _walk_back(
    start: int, stop: int, walk: _Walk, allowance: Int64s, scratch: _Scratch, found: _Found
) -> tuple[int, int]:
    sources, targets, row, filled = walk.sources, walk.targets, start, 0
    while row < stop and filled < ROOM and allowance[0] >= 0:
        size, unit = targets.sizes[row], unit_of(targets.units, row)
        for source in scratch.met[: _accumulate(row, walk, scratch)]:
            shared = scratch.amounts[source] / (unit_of(sources.units, source) * unit)
            score = score_of(walk.scoring.normalizer, shared, sources.sizes[source], size)
            found.targets[filled], found.sources[filled], found.scores[filled] = row, source, score
            filled += score >= walk.floors[source]
            scratch.amounts[source], scratch.is_met[source] = 0, False
        row += 1
    return row, filled
