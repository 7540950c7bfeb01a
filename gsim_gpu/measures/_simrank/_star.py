"""Columns of SimRank* from its series, the sum of weight[a, b] P**a P.T**b over all a and b.

Here weight[a, b] = (1 - c) (c / 2)**(a + b) binom(a + b, a). A sweep outward finds the walk after
b steps, for each b. Row a of the weights mixes those levels into one, and Horner's rule applies
P**a. A row or a column of the weights adds up to (1 - r) r**a, with r = c / (2 - c), and P never
raises a vector's peak. That bounds what either sweep leaves out.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats, Int64s, Integers, Nodes, array_module
from ...graph._csr import distinct
from ...linalg._blas import single_blas_thread
from ...linalg._operators import Sparse
from ...linalg._panels import Panel, apply, units
from .._all_pairs import SEARCH_STEPS
from .._context import Context
from ._outward import Levels, OutwardSweep

_MIXED_AT_ONCE = 8
_PADDING = 64  # BLAS rounds the ragged end of a row differently, which would break ties.


class StarSeries:
    def __init__(self, context: Context, walk: Sparse, decay: float, tol: float) -> None:
        self._backend, self._walk, self._n = context.backend, walk, walk.shape[0]
        ratio, ones = decay / (2 - decay), context.xp.ones(self._n)
        self._sweep = OutwardSweep(context, walk, ones, ratio, tol, mixed=True)
        self.source_bytes = self._sweep.source_bytes + 16 * _MIXED_AT_ONCE * self._n
        self._weights = _weights(decay, self._sweep.most_levels)
        self._tails = np.cumsum(self._weights[::-1], axis=0)[::-1]
        self._gain = _gain(walk, ones, ratio) if self._n else 1.0

    def columns(self, sources: Nodes) -> Floats:
        levels = self._sweep.levels(units(self._walk, sources), self._gain)
        mixtures = self._mixtures(levels.panels, self._depths(levels))
        total = next(mixtures)
        for mixture in mixtures:
            total = apply(self._walk, total, 1.0, mixture)
        return total.dense(self._n)

    def _depths(self, levels: Levels) -> Int64s:
        """Count the powers of P that each source needs. One with few relatives seeks more."""
        left_out = self._tails[:, : len(levels.peaks)] @ levels.peaks
        needed = (left_out > self._sweep.limit).sum(axis=0)
        return np.maximum(needed, np.where(levels.narrow, SEARCH_STEPS + 1, 2))

    def _mixtures(self, panels: list[Panel], depths: Int64s) -> Iterator[Panel]:
        """Yield what each power of P is applied to, from the highest power down."""
        backend, count, width = self._backend, len(panels), len(depths)
        support = _joint_support(panels)
        size = width * (self._n if support is None else len(support))
        stack = backend.xp.zeros((count, size + -size % _PADDING))
        while panels:
            panel = panels.pop()
            level = stack[len(panels), :size].reshape(-1, width)
            level[_places(panel, support)] = panel.values
        for end in range(depths.max(), 0, -_MIXED_AT_ONCE):
            powers = np.arange(max(end - _MIXED_AT_ONCE, 0), end)[::-1]
            with single_blas_thread():
                mixed = backend.array(self._weights[powers, :count]) @ stack
            for at, power in enumerate(powers):
                values = mixed[at, :size].reshape(-1, width)
                if power >= depths.min():  # Each source stops for itself, whatever its batch.
                    values *= backend.array(power < depths)
                yield Panel(values, support)


def _joint_support(panels: list[Panel]) -> Nodes | None:
    supports = [panel.support for panel in panels if panel.support is not None]
    if len(supports) < len(panels):
        return None
    return distinct(array_module(supports[0]).concatenate(supports))


def _places(panel: Panel, support: Nodes | None) -> Integers | slice:
    if panel.support is None:
        return slice(None)
    if support is None:
        return panel.support
    return array_module(support).searchsorted(support, panel.support)


def _weights(decay: float, size: int) -> Floats:
    log_factorials = np.array([math.lgamma(x + 1) for x in range(2 * size)])
    a, b = np.ogrid[:size, :size]
    binomials = log_factorials[a + b] - log_factorials[a] - log_factorials[b]
    return (1 - decay) * np.exp(binomials + (a + b) * math.log(decay / 2))


def _gain(walk: Sparse, ones: Floats, ratio: float) -> float:
    """Bound (1 - r) sum(r**t norm(P.T**t)). Norms of powers multiply, so a few terms will do."""
    total, term, norm = 0.0, ones, 1.0
    while norm > 0.25:
        total, term = total + norm, walk.T(term, ratio)
        norm = float(term.max())
    return (1 - ratio) * total / (1 - norm)
