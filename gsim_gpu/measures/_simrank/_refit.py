"""Classic SimRank's fit after an edit, which is found again only near it.

If the steps out of u change by e in all, no score of u moves by more than ``decay * e`` at first.
The scores of other nodes follow by the discounted chance that their walks reach u, and so does the
diagonal. One solve gives that bound for every node.
"""

from functools import partial

import numpy as np

from ..._arrays import Floats, Mask, to_host
from ...linalg._resolvent import resolve, resolvent_steps
from .._base import Fitted
from .._context import Context
from .._influence import Influence, StepChanges
from ._diagonal import OldDiagonal
from ._local import HubScores

_SOLVE_ERROR = 0.02


def old_diagonal(
    influence: Influence, fitted: Fitted, allowed: Floats, decay: float
) -> OldDiagonal:
    drift = influence.drift(partial(_bound, decay))
    if "drift" in fitted:
        drift += influence.carried(fitted["drift"], 0)
    return OldDiagonal(
        influence.carried(fitted["diagonal"], 1), influence.carried(allowed, 0), drift
    )


def _bound(decay: float, context: Context, changes: StepChanges) -> Floats:
    plan = resolvent_steps(decay, _SOLVE_ERROR)
    return resolve(context.walk("in"), decay * changes.leaving, decay, *plan)


def current_hub_scores(influence: Influence, fitted: Fitted, has_moved: Mask) -> HubScores:
    """Keep, on the host, the scores of each hub for which neither it nor an answer has moved."""
    hubs, nodes = (influence.positions(fitted[name]) for name in ("hubs", "hub_neighbors"))
    is_outdated = np.append(to_host(has_moved), True)  # A removed node has the last mark.
    kept = ~np.isin(hubs, hubs[is_outdated[hubs] | is_outdated[nodes]])
    return HubScores(hubs[kept], nodes[kept], to_host(fitted["hub_scores"])[kept])
