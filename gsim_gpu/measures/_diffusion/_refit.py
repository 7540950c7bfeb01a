"""The local method's norms after an edit, which are found again only near it.

With c a node's column and E the change to the walk, the column moves by ``mu * C @ E @ c``. Its
norm moves by about twice the product of that with c. Three solves bound this for every node.
"""

from functools import partial

import numpy as np

from ..._arrays import Floats
from ...graph._graph import Change
from ...linalg._resolvent import resolve, resolvent_steps
from .._base import Fitted
from .._context import Context
from .._influence import StepChanges, Versions
from ._local import LocalDiffusion

_ALLOWED = 0.3  # A norm may drift by this share of its threshold, which is about its own error.
_SOLVE_ERROR = 1e-3


def refitted(
    old: LocalDiffusion, fitted: Fitted, epsilon: float | None, context: Context, change: Change
) -> Fitted:
    xp, versions = context.xp, Versions(old.context, context, change)
    local, norms = (
        LocalDiffusion(context, old.mu, epsilon),
        versions.carried(fitted["local_norms"], 0),
    )
    drift = versions.drift("out", partial(_bound, old.mu))
    drift += xp.abs(local.thresholds - versions.carried(old.thresholds, 0))
    if "drift" in fitted:
        drift += versions.carried(fitted["drift"], 0)
    nodes = xp.flatnonzero(drift > _ALLOWED * local.thresholds).astype(np.int32)
    norms[nodes], drift[nodes] = local.norms(nodes), 0
    return {"local_norms": norms, "drift": drift}


def _bound(mu: float, context: Context, changes: StepChanges) -> Floats:
    walk, plan = context.walk("out"), resolvent_steps(mu, _SOLVE_ERROR)
    columns = resolve(walk, (changes.leaving > 0).astype(np.float64), mu, *plan)
    moves, overlaps = (resolve(walk.T, x, mu, *plan) for x in (changes.entering, columns))
    return 2 * mu * moves * overlaps
