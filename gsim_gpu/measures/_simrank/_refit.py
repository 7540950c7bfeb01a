"""Classic SimRank's fit after an edit, which is found again only near it.

If the steps out of u change by e in all, no score of u moves by more than ``decay * e`` at first.
The scores of other nodes follow by the discounted chance that their walks reach u, and so does the
diagonal. One solve gives that bound for every node.
"""

from functools import partial

import numpy as np

from ..._arrays import Floats, Mask, to_host
from ...linalg._operators import Sparse
from ...linalg._resolvent import resolve, resolvent_steps
from .._base import Fitted
from .._context import Context
from .._influence import StepChanges, Versions
from ._diagonal import mended_diagonal
from ._local import HubScores

_SOLVE_ERROR = 0.02


def refitted_diagonal(
    context: Context,
    walk: Sparse,
    versions: Versions,
    fitted: Fitted,
    settings: tuple[float, float, int],
) -> tuple[Floats, Floats, Mask]:
    """Give the diagonal, its drift, and the nodes that were fitted again.

    The settings are the decay, the tolerance and the seed.
    """
    drift = versions.drift("in", partial(_bound, settings[0]))
    if "drift" in fitted:
        drift += versions.carried(fitted["drift"], 0)
    old = versions.carried(fitted["diagonal"], 1 - settings[0])
    diagonal, is_new = mended_diagonal(context, walk, *settings, old, drift)
    return diagonal, context.xp.where(is_new, 0.0, drift), is_new


def _bound(decay: float, context: Context, changes: StepChanges) -> Floats:
    plan = resolvent_steps(decay, _SOLVE_ERROR)
    return resolve(context.walk("in"), decay * changes.leaving, decay, *plan)


def current_hub_scores(versions: Versions, fitted: Fitted, has_moved: Mask) -> HubScores:
    """Keep, on the host, the scores of each hub for which neither it nor an answer has moved."""
    hubs, nodes = (versions.positions(fitted[name]) for name in ("hubs", "hub_neighbors"))
    is_outdated = np.append(to_host(has_moved), True)  # A removed node has the last mark.
    kept = ~np.isin(hubs, hubs[is_outdated[hubs] | is_outdated[nodes]])
    return HubScores(hubs[kept], nodes[kept], to_host(fitted["hub_scores"])[kept])
