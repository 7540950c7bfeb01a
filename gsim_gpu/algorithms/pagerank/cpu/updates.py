"""The vector updates of PageRank's iterations, each in one pass over a panel."""

import numpy as np

from ...._arrays import Floats
from ....backends._protocol import Total
from ....backends.cpu._columns import STRIP, added_up, strip_of, totals
from ....backends.cpu._jit import frozen, index, kernel
from ..records import Gradients


class CpuUpdates:
    def conjugate_step(self, state: Gradients, image: Floats) -> None:
        *panels, squares, betas, curvatures, going, least = state
        found = squares + totals(Total.PRODUCTS, state.residual, image) - betas * betas * curvatures
        curvatures[:] = np.maximum(np.maximum(found, least * squares), 1e-300)
        alphas, sums = going * squares / curvatures, np.zeros((STRIP, len(squares)))
        flat = (panel.reshape(-1) for panel in panels)
        _conjugate(frozen(image).ravel(), strip_of(betas), strip_of(alphas), sums.ravel(), *flat)
        after = added_up(sums)
        betas[:], squares[:] = going * after / np.maximum(squares, 1e-300), after

    def fill_up(self, panel: Floats, whole: float, shares: Floats) -> None:
        lacking = whole - totals(Total.SUM, panel, None)
        blend(panel, np.ones(len(lacking)), shares, lacking)


def blend(panel: Floats, kept: Floats, other: Floats, added: Floats) -> None:
    """Set ``panel[:] = kept * panel + added * other``, with factors for each column."""
    _blend(panel.reshape(-1), strip_of(kept), frozen(other).ravel(), strip_of(added))


@kernel
def _blend(panel: Floats, kept: Floats, other: Floats, added: Floats) -> None:
    for first in range(index(0), index(len(panel)), index(len(kept))):
        for at in range(min(index(len(kept)), index(len(panel)) - first)):
            panel[first + at] = kept[at] * panel[first + at] + added[at] * other[first + at]


@kernel
def _conjugate(
    image: Floats,
    betas: Floats,
    alphas: Floats,
    squares: Floats,
    solution: Floats,
    residual: Floats,
    direction: Floats,
    direction_image: Floats,
) -> None:
    for first in range(index(0), index(len(image)), index(len(betas))):
        count = min(index(len(betas)), index(len(image)) - first)
        # With all the arrays in one loop, the compiler would not risk vectorising it.
        for at in range(count):
            direction[first + at] = step = residual[first + at] + betas[at] * direction[first + at]
            solution[first + at] += alphas[at] * step
        for at in range(count):
            before = residual[first + at]
            change = before + image[first + at] + betas[at] * direction_image[first + at]
            direction_image[first + at] = change
            residual[first + at] = after = before - alphas[at] * change
            squares[at] += after * after
