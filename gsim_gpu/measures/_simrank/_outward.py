"""The sweep outward, with which a series starts: where each source's walk is after t steps.

After t steps, at h, the rest of a series is at most decay**t times the smaller of sum(h) and
max(h) times the series' *gain*: a walk that dies out or spreads thin stops early. A walk that is
still on few nodes goes on, since it costs little and may be about to find its source's only related
nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Mask, to_host
from ..._convergence import steps_to
from ..._wording import argument
from ...algorithms.series import level_keeper_for
from ...linalg._operators import Sparse
from ...linalg._panels import Panel, apply, sparse_room
from .._all_pairs import SEARCH_STEPS
from .._context import Context

_SHARE_OF_TOL = 0.1  # The rest of tol is left for the diagonal, or for the sweep inward.
_FEW_NODES = 1024


class Levels(NamedTuple):
    panels: list[Panel]  # Each step has a panel, with a column for each source.
    peaks: Floats  # This has the largest entry of each column of each panel. It is on the host.
    narrow: Mask  # These walks were never on many nodes at once.


class OutwardSweep:
    def __init__(
        self,
        context: Context,
        walk: Sparse,
        scales: Floats,
        decay: float,
        tol: float,
        mixed: bool = False,
    ) -> None:
        """Prepare to sweep. Levels that will be ``mixed`` need room for a copy and for weights."""
        self._xp, self._walk, self._scales, self._decay = context.xp, walk, scales, decay
        self._n, self.limit = walk.shape[0], tol * _SHARE_OF_TOL
        self._backend, rounds = context.backend, tol >= 1e-5
        self._depth = steps_to(self.limit, decay)
        self.most_levels = max(self._depth, SEARCH_STEPS + 1)
        entry = (4 if rounds else 8) + 8 * mixed
        self.source_bytes = self._n * (self._depth * entry + 40)
        context.memory.require(
            max(self.source_bytes, 16 * self._depth**2 * mixed),
            "one SimRank query",
            f"raise {argument('tol')} or lower {argument('decay')}",
        )
        searched = min(self._n, _FEW_NODES * context.backend.panel_width)
        self.source_bytes += searched * max(SEARCH_STEPS - self._depth, 0) * entry
        self._keep_level = level_keeper_for(context.backend, rounds)

    def levels(self, walkers: Panel, gain: float) -> Levels:
        """List where the walks are after each step, times the scales, while that matters."""
        backend, last, levels = self._backend, self.most_levels, []
        alive, judged = np.ones(walkers.values.shape[1], bool), 1
        facts, peaks, narrow = self._xp.empty((last, 3, len(alive))), [alive * 1.0], alive.copy()
        for step in range(last):
            walkers = apply(self._walk.T, walkers) if step else walkers
            scales = walkers.at_support(self._scales)
            level = self._keep_level(walkers.values, scales, facts[step])
            levels.append(Panel(level, walkers.support))
            if not step or (step % backend.check_every and step < last - 1):
                continue
            masks = []
            for at, (mass, count, peak) in enumerate(to_host(facts[judged : step + 1]), judged):
                rest = mass if gain == math.inf else np.minimum(mass, peak * gain)
                needed = alive & (rest * self._decay**at > self.limit) & (at < self._depth)
                narrow &= ~alive | (count <= _FEW_NODES)
                alive = needed | alive & (mass > 0) & (count <= _FEW_NODES) & (at <= SEARCH_STEPS)
                if alive.any():
                    masks.append(alive)
                    peaks.append(peak * alive)
            del levels[judged + len(masks) :]
            if masks and not masks[-1].all():  # Each source stops for itself, whatever its batch.
                kept = backend.array(np.stack(masks))
                for panel, mask in zip(levels[judged:], kept, strict=True):
                    panel.values[...] *= mask
            if not alive.any():
                break
            judged = step + 1
            if not needed.any() and sparse_room(self._walk) > 0:
                searching = walkers.values * backend.array(alive)
                walkers = Panel(searching, walkers.support).without_zero_rows()
        return Levels(levels, np.array(peaks), narrow)
