"""Smooth stand-ins for how badly candidates are ranked, each with its gradient.

Candidates come as flat arrays: the row of each one's source, whether it is right, and its merit.
One candidate is well ahead of another if their merits differ by much more than 1.
"""

import numpy as np
from scipy.special import expit

from ..._arrays import Floats, Integers, Mask

_HALVINGS, _NEWTON_STEPS = 7, 3
_BELOW_ALL = 12


def missed_places(
    rows: Integers, right: Mask, merits: Floats, places: Integers
) -> tuple[float, Floats]:
    """Count the places of each source's top that no right candidate fills.

    A candidate is in the top by a sigmoid of its lead over a bar. Each source's bar is set so that
    these shares add up to its number of ``places``.
    """

    def by_source(values: Floats) -> Floats:
        return np.asarray(np.bincount(rows, values, len(places)), float)

    low = np.full(len(places), merits.min() - _BELOW_ALL)
    span = merits.max() + _BELOW_ALL - low[0]
    for _ in range(_HALVINGS):
        span /= 2
        low += span * (by_source(expit(merits - (low + span)[rows])) > places)
    bars = low + span / 2
    for _ in range(_NEWTON_STEPS + 1):
        inside = expit(merits - bars[rows])
        doubts = inside * (1 - inside)
        doubt = by_source(doubts) + 1e-9
        bars = np.clip(bars + (by_source(inside) - places) / doubt, low, low + span)
    # Raising one candidate raises the bar, which pushes out the others that are near it.
    displaced = by_source(doubts * right) / doubt
    return float(places.sum() - inside[right].sum()), doubts * (displaced[rows] - right)


def log_ranks(rows: Integers, right: Mask, merits: Floats, count: int) -> tuple[float, Floats]:
    """Add up the logarithm of the right candidate's rank, for each of ``count`` sources."""
    ahead = expit(merits - np.bincount(rows, merits * right, count)[rows]) * ~right
    ranks = 1 + np.bincount(rows, ahead, count)
    slopes = ahead * (1 - ahead) / ranks[rows]
    return float(np.log(ranks).sum()), slopes - right * np.bincount(rows, slopes, count)[rows]


def unevenness(offsets: Floats) -> tuple[float, Floats]:
    """Charge for weights that differ, so that a relation moves only as far as evidence takes it.

    The offsets are logarithms, so no weight is ever driven to 0.
    """
    centred = offsets - offsets.mean()
    return float(centred @ centred / 8), centred / 4
