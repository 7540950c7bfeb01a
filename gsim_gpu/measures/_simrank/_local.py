"""SimRank's series by pushes: outward from the source step by step, and back by Horner's rule.

A push drops what is too thin to follow, so its scores are too low. That would matter most at a hub
with many leaves, where a walk spreads thin and then gathers again. But what comes back to a node
is, by definition, the mass that was there times the node's own scores. So no node gets less than
that, from the scores that are *known*: every node's with itself, and each hub's with its closest
nodes, which the fit finds once.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Mask, Nodes, each_array
from ..._convergence import steps_to
from ...algorithms.push.records import ENTRY_BYTES, Push
from ...backends._protocol import Selection
from ...errors import InputError
from ...graph._csr import Csr, from_keys, pack
from ...linalg._operators import Sparse
from .._all_pairs import SEARCH_STEPS
from .._base import Fitted
from .._context import Context
from .._local import (
    batch_room,
    candidates_of,
    edge_costs,
    pusher_of,
    rule_along,
    unit_vectors,
    usual_source_bytes,
)
from .._validation import checked_pairs, fitted_rows

# A source's push threshold is a share of its tenth best score. A graph with fewer edges than a
# large one is cheap to push on, so its thresholds are scaled down in proportion, to a limit.
_THRESHOLD_PER_SCORE = 1.2e-3
_LARGE_GRAPH, _LEAST_SCALING = 1_200_000, 5 / 12
_MAX_THRESHOLD = 1.5e-4  # A larger one would rank well, but leave high scores too low.
# A source whose tenth best score times its degree is under this lies in no community. Its later
# steps hardly change its ranking, so its threshold may be some times larger.
_COMMUNITY_SCORE, _MAX_LOOSENING = 0.45, 8
_TIE_DEGREE = 300  # From this degree on, many answers nearly tie, so the threshold must be smaller.

# These are multiples of the push threshold: the threshold for the way back from the later steps,
# the least mass that a step stores, and the least mass for which the known scores are looked up.
_RETURN_FACTOR, _KEEP_FACTOR, _KNOWN_FACTOR = 1.5, 2, 20
_LEAST_KNOWN_DECAY = 0.05  # Once decay**step is under this, known scores add too little to look up.
_LEAST_WEIGHT = 0.1  # On the way back, many light edges may add up, so none counts as lighter.
_NEAR_STEPS = (
    2  # In these first steps, a mass that was too small to push gets its node's own score.
)
_TRIAL_DEPTH = 10  # A trial takes at most this many steps.

# A hub has this many edges, and the chances of stepping onto it add up to this much.
_HUB_DEGREE, _HUB_DEPENDANTS = 128, 8
_HUB_SCORES, _HUB_CUTOFF = 32, 1e-3  # The fit keeps a hub's best scores, down to this value.
_PLAIN_SCORE = 0.02  # It keeps all those from this value on, however many they are.
_HUB_MASS = 2e-3  # A hub's own threshold is this over its degree.
# If a hub's neighbours step back to it with this mean chance, the known scores cover most of its
# walk. Pushing from it then needs a threshold that is some times larger.
_LEAFY_SHARE, _HUB_COST = 0.15, 5


class Known(NamedTuple):
    own: Floats  # Each node scores this with itself in the series, which is 1 in the classic form.
    scores: Csr  # This has those, and the hubs' best scores.


class HubScores(NamedTuple):
    hubs: Nodes
    neighbors: Nodes
    scores: Floats


class LocalSimRank:
    own_score: float | None = 1.0

    def __init__(
        self,
        context: Context,
        walk: Sparse,
        decay: float,
        tol: float,
        diagonal: Floats,
        known: Known,
    ) -> None:
        xp, back, most = context.xp, walk.T, 1 / (1 - decay)
        self._xp, self._n, self._diagonal = xp, len(diagonal), diagonal
        self._own, self._degrees, self._decay = known.own, edge_costs(walk.rows), decay
        dependants = back(xp.ones(self._n))
        leafy = _hubs(walk, dependants) & (dependants >= _LEAFY_SHARE * self._degrees)
        self._costs = xp.where(leafy, _HUB_COST * self._degrees, self._degrees)
        self._per_score = _THRESHOLD_PER_SCORE * min(
            max(walk.rows.nnz / _LARGE_GRAPH, _LEAST_SCALING), 1
        )
        self._depth = max(steps_to(tol / 10, decay), SEARCH_STEPS + 1)
        self.source_bytes: float = usual_source_bytes(context)
        self._room = batch_room(context) // 2
        # A node sends back if its mean share reaches the threshold.
        weights = xp.maximum(dependants, _LEAST_WEIGHT)
        back_costs = (edge_costs(back.rows) / weights).astype(np.float32)
        self._is_broad = known.scores.degrees() > _HUB_SCORES + 1
        self._has_broad = bool(self._is_broad.any())
        self._out, self._back, self._recall = (
            pusher_of(context, rule_along(along, costs, factor, repeats=False, largest=most))
            for along, costs, factor in (
                (walk, self._costs, decay),
                (back, back_costs, 1.0),
                (Sparse(context.backend, known.scores), None, 1.0),
            )
        )

    def thresholds(self, sources: Nodes, cutoffs: Floats) -> Floats:
        xp, degrees = self._xp, self._degrees[sources].astype(np.float64)
        scales = xp.minimum(
            xp.maximum(cutoffs, _COMMUNITY_SCORE / degrees), _MAX_LOOSENING * cutoffs
        )
        return xp.minimum(self._per_score * scales, _MAX_THRESHOLD) / xp.sqrt(
            1 + degrees / _TIE_DEGREE
        )

    def vectors(
        self,
        sources: Nodes,
        thresholds: Floats,
        cutoffs: Floats,
        trial: bool = False,
        contenders: Floats | None = None,
    ) -> Csr:
        """Sum the series from its second term on. The first is only the source's own diagonal."""
        xp, kept = self._xp, _KEEP_FACTOR * thresholds
        nothing = xp.zeros(len(sources))
        levels = [self._out(Push(unit_vectors(sources, self._n), nothing, nothing)).vectors]
        room = self._room if len(sources) > 1 else math.inf
        while levels[-1].nnz and len(levels) < (_TRIAL_DEPTH if trial else self._depth):
            levels.append(self._out(Push(levels[-1], thresholds, kept)).vectors)
            if (room := room - ENTRY_BYTES * levels[-1].nnz) < 0:
                raise MemoryError("the walks of a batch reached too many nodes")
        total = Csr(xp.zeros(len(sources) + 1, np.int64), sources[:0], xp.zeros(0), self._n)
        while step := len(levels):
            masses, floors = levels.pop(), None
            if self._decay**step >= _LEAST_KNOWN_DECAY and (step == 1 or not trial):
                floors = self._recall(Push(masses, _KNOWN_FACTOR * thresholds, nothing)).vectors
            push = Push(total, _RETURN_FACTOR * thresholds, kept, masses, self._diagonal, floors)
            if step <= _NEAR_STEPS:
                push = push._replace(added=self._met(masses, thresholds), factors=None)
            if self._has_broad and (step == 1 or not trial):
                push = self._with_broad_hubs(push, masses, thresholds)
            total = self._back(push).vectors
        return self._back(Push(total, thresholds, cutoffs)).vectors

    def _with_broad_hubs(self, push: Push, masses: Csr, thresholds: Floats) -> Push:
        """Add the known scores of each hub that is close to many nodes, and did not pass a mass on.

        Those are all that would have come back from it, so they add to what comes back from others.
        """
        at = self._xp.flatnonzero(self._is_broad[masses.indices])
        owners, hubs = masses.row_ids()[at], masses.indices[at]
        amounts, limits = masses.values()[at], thresholds[owners]
        at = at[(amounts < limits * self._costs[hubs]) & (amounts > _KNOWN_FACTOR * limits)]
        if not len(at) or push.added is None:
            return push
        stayed = Csr(
            self._xp.searchsorted(at, masses.indptr),
            masses.indices[at],
            masses.values()[at],
            self._n,
        )
        others = push.added.values().copy()
        others[at] = 0
        nothing = self._xp.zeros(len(thresholds))
        whole = self._recall(
            Push(stayed, nothing, nothing, masses.with_weights(others), push.factors)
        )
        return push._replace(added=whole.vectors, factors=None)

    def _met(self, masses: Csr, thresholds: Floats) -> Csr:
        """Weigh each mass by the diagonal, which leaves room for what comes back to its node.

        Nothing comes back of a mass that was not pushed, so it counts with its node's whole score.
        """
        nodes, values = masses.indices, masses.values()
        stayed = values < thresholds[masses.row_ids()] * self._costs[nodes]
        return masses.with_weights(
            values * self._xp.where(stayed, self._own[nodes], self._diagonal[nodes])
        )


def _hubs(walk: Sparse, dependants: Floats) -> Mask:
    """Mark the large nodes on which many others depend, given the walk's column sums."""
    return (dependants >= _HUB_DEPENDANTS) & (walk.rows.degrees() >= _HUB_DEGREE)


def known_scores(context: Context, fitted: Fitted) -> Known:
    own, xp = fitted_rows(context, fitted, "own_scores"), context.xp
    n, us, vs = len(own), *(fitted.get(name) for name in ("hubs", "hub_neighbors"))
    if us is None or vs is None or not us.shape == vs.shape == fitted.get("hub_scores", own).shape:
        raise InputError("the saved fit is damaged: the scores of its hubs do not match")
    nodes = xp.arange(n, dtype=np.int32)
    us, vs = checked_pairs(context, us, vs)
    keys = xp.concatenate([pack(nodes, nodes), pack(us, vs)])
    order = xp.argsort(keys)
    scores = xp.concatenate([own, fitted["hub_scores"]])[order]
    return Known(own, from_keys(keys[order], scores, n, n))


def local_fit(
    context: Context,
    walk: Sparse,
    decay: float,
    form: str,
    tol: float,
    diagonal: Floats,
    known: HubScores | None = None,
) -> Fitted:
    """Score the hubs that many nodes depend on, with a threshold that suits their own walks.

    Any scores that are ``known`` already are on the host, and need the classic form.
    """
    xp, n, degrees = context.xp, len(diagonal), walk.rows.degrees()
    own = xp.ones(n) if form == "classic" else diagonal.copy()
    is_hub, kept = _hubs(walk, walk.T(xp.ones(n))), []
    if known:
        known = each_array(context.backend.array, known)
        is_still = is_hub[known.hubs]
        kept, is_hub[known.hubs] = [each_array(lambda x: x[is_still], known)], False
    hubs = xp.flatnonzero(is_hub).astype(np.int32)
    alone = unit_vectors(xp.arange(n, dtype=np.int32), n).with_weights(own.copy())
    local = LocalSimRank(context, walk, decay, tol, diagonal, Known(alone.values(), alone))

    def score(part: slice) -> HubScores:
        sources = hubs[part]
        found = local.vectors(
            sources, _HUB_MASS / degrees[sources], xp.full(len(sources), _HUB_CUTOFF)
        )
        wanted = Selection(_HUB_SCORES, min_score=_HUB_CUTOFF)
        nodes, scores = context.backend.select(candidates_of(found), sources, wanted)
        owners, values = sources[found.row_ids()], found.values()
        is_own = found.indices == owners
        rows, places = xp.nonzero((nodes >= 0) & (scores < _PLAIN_SCORE))
        plain = xp.flatnonzero((values >= _PLAIN_SCORE) & ~is_own)
        plain = plain[xp.argsort(pack(owners[plain], found.indices[plain]))]
        faint = HubScores(sources[rows], nodes[rows, places], scores[rows, places])
        best = HubScores(owners[plain], found.indices[plain], values[plain])
        if form == "linear":
            own[owners[is_own]] = diagonal[owners[is_own]] + values[is_own]
        return HubScores(*map(xp.concatenate, zip(best, faint, strict=True)))

    new = context.batches.run("scoring SimRank's hubs", len(hubs), 16 * local.source_bytes, score)
    none = HubScores(hubs[:0], hubs[:0], xp.zeros(0))
    joined = map(xp.concatenate, zip(none, *kept, *new, strict=True))
    names = "hubs", "hub_neighbors", "hub_scores"
    return {"diagonal": diagonal, "own_scores": own, **dict(zip(names, joined, strict=True))}
