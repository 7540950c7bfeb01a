"""Personalised PageRank by pushing forward from the source (Andersen, Chung and Lang 2006).

A push counts the visits of a walk that goes on with the chance ``damping`` and ends at a sink. A
score is a node's share of all the visits, whose expected number, the source's *lifetime*, is known
from the fit. So the visits that a push did not reach are known in sum. Most of them belong to
hubs, which gather many small leftovers, and they are dealt out as long walks would spread them.
"""

from ..._arrays import Floats, Nodes
from ...algorithms.push.records import ENTRY_BYTES, Push
from ...graph._csr import Csr
from ...linalg._operators import Sparse
from ...linalg._resolvent import checked, resolve, resolvent_steps
from .._base import Fitted
from .._components import ComponentSums
from .._context import Context
from .._local import edge_costs, nodes_per_source, pusher_along, unit_vectors
from .._progress import reporter
from .._validation import fitted_rows

# A source's push threshold is this share of the visits to its tenth best node.
_THRESHOLD_PER_VISIT = 1.3e-4
_MAX_LIFETIME = 10  # The threshold stops growing with the lifetime here, to keep scores accurate.

# Where a source's answers nearly tie, its threshold is made smaller. That begins at this degree.
_TIE_DEGREE = 100
# A leaf's siblings tie too, so its degree counts as this multiple of its hub's, up to a limit.
_SIBLING_WEIGHT, _MOST_SIBLINGS = 3, 300
_FEW_TIES = 10  # Up to this many neighbours all fit among the answers, so their ties do no harm.
# Where sinks cut a walk to under this share of its length, the threshold is divided by up to this.
_SHORT_SURVIVAL, _MAX_REFINEMENT = 0.55, 2000

_MOST_GAIN = 4  # Dealing out the missed visits adds at most this many times what the push found.
_SPREAD_ERROR = 1e-2  # The shares by which they are dealt out are only this accurate.


def local_fit(context: Context, damping: float, tol: float) -> Fitted:
    """Find each node's lifetime, and its share of where its component's long walks go."""
    xp, walk, strengths = context.xp, context.walk("out"), context.walkable_strengths("out")
    going_on = max(damping, 1e-300)
    steps = checked(resolvent_steps(going_on, tol * (1 - damping)), "damping", damping)
    with reporter(context.progress, "fitting personalised PageRank") as report:
        if context.graph.directed:
            lifetimes = resolve(walk, xp.ones(len(strengths)), damping, *steps)
            report(1, 2)
            rough = resolvent_steps(going_on, _SPREAD_ERROR)
            visits = resolve(walk.T, walk.T(walk.rows.degrees().astype(float)), damping, *rough)
        else:
            lifetimes, visits = xp.where(strengths > 0, 1 / (1 - damping), 1.0), strengths
        report(2, 2)
    sums = ComponentSums(context)(visits)
    return {"lifetimes": lifetimes, "spread": visits / xp.where(sums > 0, sums, 1.0)}


def _tie_breaking(walk: Sparse, survival: Floats) -> Floats:
    """Say how many times finer each source's threshold must be, since its answers nearly tie.

    A hub's neighbours tie, and so do a leaf's siblings. A walk that soon ends at a sink, and so has
    a small ``survival``, leaves only faint traces to tell them apart, but is also cheap to follow.
    """
    xp = walk.backend.xp
    degrees = xp.maximum(walk.rows.degrees(), 1).astype(float)
    siblings = xp.minimum(_SIBLING_WEIGHT * walk(degrees) / degrees**2, _MOST_SIBLINGS)
    faint = xp.minimum(
        (degrees / _FEW_TIES) ** 4, xp.minimum((_SHORT_SURVIVAL / survival) ** 13, _MAX_REFINEMENT)
    )
    return xp.sqrt(1 + (degrees + siblings) / _TIE_DEGREE) * xp.maximum(faint, 1.0)


class LocalPageRank:
    own_score: float | None = None

    def __init__(self, context: Context, damping: float, fitted: Fitted) -> None:
        walk, self._xp = context.walk("out"), context.xp
        self._rows, self._most_gain = walk.rows, max(_MOST_GAIN, damping / (1 - damping))
        self._lifetimes = fitted_rows(context, fitted, "lifetimes")
        self._spread = fitted_rows(context, fitted, "spread")
        self._push = pusher_along(
            context, walk, edge_costs(walk), damping, repeats=True, largest=1 / (1 - damping)
        )
        self._finer = _tie_breaking(walk, self._lifetimes * (1 - damping))
        self.source_bytes: float = 4 * ENTRY_BYTES * nodes_per_source(context)

    def thresholds(self, sources: Nodes, cutoffs: Floats) -> Floats:
        visits = cutoffs * self._xp.minimum(self._lifetimes[sources], _MAX_LIFETIME)
        return _THRESHOLD_PER_VISIT * visits / self._finer[sources]

    def vectors(
        self, sources: Nodes, thresholds: Floats, cutoffs: Floats, trial: bool = False
    ) -> Csr:
        xp, lifetimes = self._xp, self._lifetimes[sources]
        starts, least = (
            unit_vectors(sources, self._rows.n_cols),
            cutoffs * lifetimes / (1 + self._most_gain),
        )
        found, totals = self._push(Push(starts, thresholds, least))
        owners, visits = found.row_ids(), found.values()
        gains = xp.maximum(lifetimes - totals, 0.0)[owners] * self._spread[found.indices]
        return found.with_weights(
            (visits + xp.minimum(gains, self._most_gain * visits)) / lifetimes[owners]
        )
