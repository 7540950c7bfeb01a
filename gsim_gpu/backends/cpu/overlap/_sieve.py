"""Picking one source's best targets from the blocks that its walk met.

Three sieves follow one another. The first drops every slot whose amount would be too small even for
the smallest target of its block. It works from a guess at the k-th best score, and is repeated if
that was too high. The second estimates what is left. The third scores the best of that exactly.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Bytes
from .._jit import Indices, helper, index, signed
from .._shortlist import Shortlist, shortlist_for
from ..simd import (
    LANES,
    MASK_WIDTH,
    any_above,
    bit_count,
    clear_block,
    element_bytes,
    lanes_floats,
    list_bytes,
    lowest_bit,
    mask_above,
    prefetch,
)
from ._answers import Standing, merged, offer
from ._block_walk import BlockIndex, Tally, only_counts
from ._estimates import (
    FEW,
    Gauge,
    Records,
    close_to_best,
    estimate_of,
    estimates,
    record,
    records_for,
    start_records,
)
from ._metric import TOTAL, falls_with_size, score_of, size_range

_CELLS = MASK_WIDTH // LANES
_ROUND = 256  # Blocks are sifted this many at a time, so that early finds narrow the later ones.
_TIED_DEGREE = 2  # A source with so few neighbours has many ties, so its rounds are shorter.
_ROUNDING = 1e-6  # This covers a few roundings of float32.


class Sieve(NamedTuple):
    """A thread's workspace."""

    tally: Tally
    barred: Indices  # This has a bit for each slot that the source may not keep.
    kept: Indices  # This has a bit for each slot that passed the first sieve.
    kept_bytes: Bytes  # This is the same memory, with a byte for each cell.
    blocks: Indices  # This and the next list where something is kept.
    cells: Indices
    records: Records
    found: Shortlist


class Quest(NamedTuple):
    """One source, and what it may keep."""

    gauge: Gauge
    step: float  # The source's short weights are multiples of this.
    wanted: int
    least_node: int
    has_rules: bool  # Whether some targets are barred, or come before the least node.


class _Hurdle(NamedTuple):
    """A score as the first sieve takes it."""

    estimate: np.float32
    base: np.float32
    least: int  # An amount of this or less is too little for a target of any size.
    most: np.float32


def sieve_for(tally: Tally) -> Sieve:
    barred, kept = np.zeros((2, len(tally.marks)), np.uint32)
    most = min(len(kept), 2 * _ROUND) + 1
    return Sieve(
        tally=tally,
        barred=barred,
        kept=kept,
        kept_bytes=kept.view(np.uint8),
        blocks=np.empty(most, np.uint32),
        cells=np.empty(most * _CELLS, np.uint32),
        records=records_for(most * MASK_WIDTH),
        found=shortlist_for(len(tally.amounts)),
    )


@helper
def _hurdle(score: float, gauge: Gauge, targets: BlockIndex, tally: Tally) -> _Hurdle:
    estimate, least, most = np.float32(0), 0, np.float32(0)
    if gauge.formula != TOTAL and score > 0:
        estimate = np.float32(min(estimate_of(gauge, score), 2.0**31) * (1 - _ROUNDING))
        largest = min((1 << 8 * element_bytes(tally.amounts)) - 1, 1 << 30)
        most = np.float32(min(estimate * gauge.cap, largest) if estimate else 0)
        if only_counts(targets, tally) and falls_with_size(gauge.formula):
            least = signed(size_range(gauge.formula, score, gauge.size)[0])
    return _Hurdle(estimate, np.float32(gauge.base), least, most)


@helper
def _too_little(block: int, hurdle: _Hurdle, targets: BlockIndex) -> int:
    """Find an amount with which no slot of the block clears the hurdle."""
    amount = min(hurdle.estimate * (hurdle.base + targets.least.scales[block]), hurdle.most)
    return max(signed(amount), hurdle.least)


@helper
def _keep_large(
    met: Indices,
    score: float,
    tried: float,
    quest: Quest,
    standing: Standing,
    targets: BlockIndex,
    sieve: Sieve,
) -> tuple[int, int]:
    """Keep the slots that might reach ``score``, but not those kept when ``tried`` was the score.

    Return the number of blocks listed, and of slots kept.
    """
    gauge, tally, least, width = quest.gauge, sieve.tally, targets.least, index(MASK_WIDTH)
    hurdle, n_blocks, count = _hurdle(score, gauge, targets, tally), index(0), 0
    earlier, many = _hurdle(tried, gauge, targets, tally), min(4 * quest.wanted, len(met) - 1)
    if hurdle.least:  # Most blocks fail this test, which is the quicker one.
        for block in met:
            sieve.blocks[n_blocks] = block
            n_blocks += index(any_above(tally.amounts, block * width, hurdle.least))
        met, n_blocks = sieve.blocks[:n_blocks], index(0)
    for block in met:
        sieve.blocks[n_blocks] = block
        n_blocks += index(
            any_above(tally.amounts, block * width, _too_little(block, hurdle, targets))
        )
    # Very many targets can tie, as the leaves of a hub do. Then only the earliest matter.
    crowded = standing.length > 0 and hurdle.estimate > 0 and n_blocks > many
    skips_ties = crowded and only_counts(targets, tally)
    for block in sieve.blocks[:n_blocks]:
        too_little = _too_little(block, hurdle, targets)
        if skips_ties and least.nodes[block] > standing.node:
            best = score_of(gauge.formula, too_little + 1.0, gauge.size, least.sizes[block])
            too_little += best <= standing.score
        mask = mask_above(tally.amounts, block * width, too_little)
        if tried > -np.inf:
            too_little = _too_little(block, earlier, targets)
            mask &= ~mask_above(tally.amounts, block * width, too_little)
        if quest.has_rules:
            mask &= mask_above(targets.slots.nodes, block * width, quest.least_node - 1)
            mask &= ~index(sieve.barred[block])
        sieve.kept[block], count = mask, count + bit_count(mask)
    return signed(n_blocks), count


@helper
def _pass_all(blocks: Indices, sieve: Sieve) -> int:
    n_passed = index(0)
    for block in blocks:
        mask = index(sieve.kept[block])
        while mask:
            sieve.records.passed[n_passed] = block * index(MASK_WIDTH) + lowest_bit(mask)
            n_passed, mask = n_passed + index(1), mask & mask - index(1)
    return signed(n_passed)


@helper
def _pass_best(
    blocks: Indices, quest: Quest, score: float, targets: BlockIndex, sieve: Sieve
) -> int:
    gauge, records, width, n_cells = quest.gauge, sieve.records, index(LANES), index(0)
    for block in blocks:
        n_cells += list_bytes(sieve.cells, n_cells, sieve.kept[block], block * index(_CELLS))
    n_groups = start_records(records, quest.wanted)
    for at in range(n_cells):
        cell = sieve.cells[at]
        shared = lanes_floats(sieve.tally.amounts, cell * width)
        lanes = estimates(gauge, shared, targets.slots.scales, cell * width)
        record(records, at, n_groups, lanes, sieve.kept_bytes[cell])
    n_passed = close_to_best(records, signed(n_cells), n_groups, gauge, quest.wanted, score)
    for at in range(index(n_passed)):
        place = records.passed[at]
        records.passed[at] = sieve.cells[place // width] * width + place % width
    return n_passed


@helper
def _score(
    passed: Indices, quest: Quest, standing: Standing, targets: BlockIndex, sieve: Sieve
) -> Standing:
    gauge, slots, length = quest.gauge, targets.slots, standing.length
    for slot in passed:
        prefetch(slots.nodes, slot)
        prefetch(slots.sizes, slot)
    for slot in passed:
        shared = float(sieve.tally.amounts[slot])
        if not only_counts(targets, sieve.tally):
            shared *= quest.step * targets.slot_steps[slot]
        score = score_of(gauge.formula, shared, gauge.size, slots.sizes[slot])
        length = offer(sieve.found, length, slots.nodes[slot], score, standing)
    return merged(sieve.found, length, quest.wanted, standing)


@helper
def sift(
    met: Indices, guess: float, quest: Quest, standing: Standing, targets: BlockIndex, sieve: Sieve
) -> Standing:
    """Merge the best of the blocks that were met into the shortlist, and clear the tally."""
    size = _ROUND
    if quest.gauge.size <= _TIED_DEGREE:
        size = min(_ROUND // 16 + quest.wanted // 8, _ROUND)
    size = len(met) if len(met) <= 2 * size else size
    done, tried, first_guess = 0, -np.inf, guess
    while done < len(met):
        part, score = met[done : done + size], max(standing.score, guess)
        n_blocks, count = _keep_large(part, score, tried, quest, standing, targets, sieve)
        if size == len(met) and standing.length + count < quest.wanted and guess > standing.score:
            # The guess is plainly too high, so it is lowered before anything is scored.
            guess = guess / 2 if guess == first_guess and guess > 0 else -np.inf
            continue
        if count > quest.wanted + FEW:
            count = _pass_best(sieve.blocks[:n_blocks], quest, standing.score, targets, sieve)
        else:
            count = _pass_all(sieve.blocks[:n_blocks], sieve)
        standing = _score(sieve.records.passed[:count], quest, standing, targets, sieve)
        done += size
        if done >= len(met) and standing.score < guess:
            done, tried, guess = 0, guess, -np.inf
    for block in met:
        clear_block(sieve.tally.amounts, block * index(MASK_WIDTH))
        sieve.tally.marks[block] = 0
    return standing
