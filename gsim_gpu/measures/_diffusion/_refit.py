"""The local method's norms after an edit, which are found again only near it.

With c a node's new column and E the change to the walk, the column has moved by ``mu * C @ E @ c``.
Its norm has moved by twice the product of that with c, less its square. Three solves estimate both
for every node, without letting any terms cancel.
"""

from functools import partial

import numpy as np

from ..._arrays import Floats
from ...graph._graph import Change
from ...linalg._resolvent import resolve, resolvent_steps
from .._base import Fitted
from .._context import Context
from .._influence import Influence, StepChanges
from ._local import LocalDiffusion

_ALLOWED = 0.1  # A norm may drift by this share of its threshold, which is about its own error.
_SOLVE_ERROR = 1e-3


def refitted(
    old: LocalDiffusion, fitted: Fitted, epsilon: float | None, context: Context, change: Change
) -> Fitted:
    xp, influence = context.xp, Influence(old.context, context, change, "out")
    local, norms = (
        LocalDiffusion(context, old.mu, epsilon),
        influence.carried(fitted["local_norms"], 0),
    )
    drift = influence.drift(
        partial(_bound, old.mu, influence.largest_edited(fitted["local_norms"]))
    )
    drift += xp.abs(local.thresholds - influence.carried(old.thresholds, 0))
    if "drift" in fitted:
        drift += influence.carried(fitted["drift"], 0)
    nodes = xp.flatnonzero(drift > _ALLOWED * local.thresholds).astype(np.int32)
    norms[nodes], drift[nodes] = local.norms(nodes), 0
    return {"local_norms": norms, "drift": drift}


def _bound(mu: float, largest_norm: float, context: Context, changes: StepChanges) -> Floats:
    walk, plan = context.walk("out"), resolvent_steps(mu, _SOLVE_ERROR)
    columns = resolve(walk, (changes.leaving > 0).astype(np.float64), mu, *plan)
    moves, overlaps = (resolve(walk.T, x, mu, *plan) for x in (changes.entering, columns))
    return mu * moves * (2 * overlaps + mu * moves * max(largest_norm, 1))
