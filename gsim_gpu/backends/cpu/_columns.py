"""The operations on each column of a block that the iterations need, each in one pass.

A column's result does not depend on the columns beside it, to the last bit.
"""

import numpy as np

from ..._arrays import Floats, Scores
from .._protocol import Gradients, Total
from ._jit import frozen, index, kernel, or_empty

_STRIP = 128  # This many rows are taken as one long row, so that any width is vectorised.
_SUM, _PRODUCTS = int(Total.SUM), int(Total.PRODUCTS)


def totals(kind: Total, block: Floats, other: Floats | None) -> Floats:
    partial = np.zeros((_STRIP, block.shape[1]))
    if block.size:
        _strip_totals(int(kind), frozen(block).ravel(), or_empty(other).ravel(), partial.ravel())
    return _folded(partial)


def blend(block: Floats, kept: Floats, other: Floats, added: Floats) -> None:
    _blend(block.reshape(-1), _strip(kept), frozen(other).ravel(), _strip(added))


def keep_level(block: Floats, scales: Floats, facts: Floats, rounds: bool) -> Scores:
    level, facts[...] = np.empty(block.shape, np.float32 if rounds else np.float64), 0
    _keep_level(frozen(block), frozen(scales), level, facts[0], facts[1], facts[2])
    return level


def conjugate_step(state: Gradients, image: Floats) -> None:
    energies, turns, curvatures = state.energies, state.turns, state.curvatures
    found = energies + totals(Total.PRODUCTS, state.residual, image) - turns * turns * curvatures
    curvatures[:] = np.maximum(np.maximum(found, state.least_curvature * energies), 1e-300)
    lengths, partial = state.going * energies / curvatures, np.zeros((_STRIP, len(energies)))
    blocks = (x.reshape(-1) for x in (state.solution, state.residual, state.direction, state.bent))
    _conjugate(frozen(image).ravel(), _strip(turns), _strip(lengths), partial.ravel(), *blocks)
    after = _folded(partial)
    turns[:], energies[:] = state.going * after / np.maximum(energies, 1e-300), after


def _strip(factors: Floats) -> Floats:
    return factors[None].repeat(_STRIP, axis=0).ravel()


def _folded(partial: Floats) -> Floats:
    """Add up a strip's rows. NumPy would add a lone column in another order than several."""
    return np.ascontiguousarray(partial.T).sum(axis=1)


@kernel
def _strip_totals(kind: int, a: Floats, b: Floats, partial: Floats) -> None:
    for first in range(index(0), index(len(a)), index(len(partial))):
        count = min(index(len(partial)), index(len(a)) - first)
        if kind == _SUM:
            for at in range(count):
                partial[at] += a[first + at]
        elif kind == _PRODUCTS:
            for at in range(count):
                partial[at] += a[first + at] * b[first + at]
        elif len(b):
            for at in range(count):
                partial[at] += abs(a[first + at] - b[first + at])
        else:
            for at in range(count):
                partial[at] += abs(a[first + at])


@kernel
def _blend(block: Floats, kept: Floats, other: Floats, added: Floats) -> None:
    for first in range(index(0), index(len(block)), index(len(kept))):
        for at in range(min(index(len(kept)), index(len(block)) - first)):
            block[first + at] = kept[at] * block[first + at] + added[at] * other[first + at]


@kernel
def _keep_level(
    block: Floats, scales: Floats, level: Scores, sums: Floats, counts: Floats, peaks: Floats
) -> None:
    if len(sums) == 1:  # A lone column's totals stay in registers.
        total = count = peak = 0.0
        for row in range(index(len(block))):
            value = block[row, 0]
            level[row, 0] = value * scales[row]
            total, count, peak = total + value, count + (value > 0), max(peak, value)
        sums[0], counts[0], peaks[0] = total, count, peak
        return
    for row in range(index(len(block))):
        scale = scales[row]
        for column in range(index(len(sums))):
            value = block[row, column]
            level[row, column] = value * scale
            sums[column] += value
            counts[column] += value > 0
            peaks[column] = max(peaks[column], value)


@kernel
def _conjugate(
    image: Floats,
    turns: Floats,
    lengths: Floats,
    energies: Floats,
    solution: Floats,
    residual: Floats,
    direction: Floats,
    bent: Floats,
) -> None:
    for first in range(index(0), index(len(image)), index(len(turns))):
        count = min(index(len(turns)), index(len(image)) - first)
        # With all the arrays in one loop, the compiler would not risk vectorising it.
        for at in range(count):
            direction[first + at] = step = residual[first + at] + turns[at] * direction[first + at]
            solution[first + at] += lengths[at] * step
        for at in range(count):
            before = residual[first + at]
            bent[first + at] = change = before + image[first + at] + turns[at] * bent[first + at]
            residual[first + at] = after = before - lengths[at] * change
            energies[at] += after * after
