"""Copying a step of a walk and summing it up, in one pass."""

import numpy as np

from ..._arrays import Floats, Scores
from ...backends.cpu._jit import frozen, index, kernel


def keep_level(rounds: bool, panel: Floats, scales: Floats, facts: Floats) -> Scores:
    level, facts[...] = np.empty(panel.shape, np.float32 if rounds else np.float64), 0
    _keep_level(frozen(panel), frozen(scales), level, facts[0], facts[1], facts[2])
    return level


@kernel
def _keep_level(
    panel: Floats, scales: Floats, level: Scores, sums: Floats, counts: Floats, peaks: Floats
) -> None:
    if len(sums) == 1:  # A lone column's totals stay in registers.
        total = count = peak = 0.0
        for row in range(index(len(panel))):
            value = panel[row, 0]
            level[row, 0] = value * scales[row]
            total, count, peak = total + value, count + (value > 0), max(peak, value)
        sums[0], counts[0], peaks[0] = total, count, peak
        return
    for row in range(index(len(panel))):
        scale = scales[row]
        for column in range(index(len(sums))):
            value = panel[row, column]
            level[row, column] = value * scale
            sums[column] += value
            counts[column] += value > 0
            peaks[column] = max(peaks[column], value)
