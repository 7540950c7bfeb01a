"""Local nearest neighbours by thresholded charge spreading."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import notice, one_of, real, whole
from ..backends._protocol import (
    FULL_CHARGE,
    Candidates,
    ChargeRule,
    Charges,
    Selection,
    Spreader,
    Status,
)
from ..graph._csr import Array, distinct, segment_ids, to_host
from ..graph._labels import label_array
from ._base import ABOVE_ZERO, Measure
from ._charge_faint import USABLE, count_blurred, faint_scores
from ._context import Progress
from ._query import Query

_STATUS_NAMES = np.array([status.name.lower() for status in Status])
_EARLY_SAMPLE = 8  # sources that are enough to warn from, and to try another epsilon on
_ROUND_EPSILONS = [float(f"{digit}e{power}") for power in range(-9, 0) for digit in (1, 2, 5)]


@dataclass(frozen=True)
class Spread:
    """Where one source's charge went.

    Attributes
    ----------
    nodes : array of int
        The positions of the nodes that hold charge, rising.
    charge, received : array of float
        What each of them holds at the end, and the total that it was sent.
    core : array of int
        The positions of the nodes that were ever active.
    steps : int
    status : {"settled", "saturated", "max_steps"}
    """

    nodes: Array
    charge: Array
    received: Array
    core: Array
    steps: int
    status: str


@dataclass(frozen=True)
class _Ending:
    """How a batch of sources ended. The arrays are on the host."""

    status: Array
    stopped: Array  # a few of the sources that reached max_steps
    blurred: int  # the number of sources whose charge became too faint to count


class ChargeSpreading(Measure):
    """Charge flows out from the source until no node holds more than ``epsilon``.

    The score of v is the total charge that v received, divided by its weighted in-degree. It is
    not symmetric. A query's cost depends on ``epsilon`` and the neighbourhood, not on the graph's
    size, and its result is the same to the bit on every backend.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    alpha : float
        The share that an active node sends in a step, between 0 and 1.
    epsilon : float
        A node is active while it holds more than this.
    rule : {"threshold", "excess"}
        Send ``alpha`` of all the charge, or of the part above ``epsilon``.
    max_steps : int
        A query warns as soon as some source reaches this, and names an epsilon that ends sooner.
    tol : float
        The excess rule settles once the active nodes' total excess is under this.
    backend, dtype, threads, memory_limit, progress
        As for `Neighborhood`.

    References
    ----------
    Mishra, "Finding Nearest Neighbors in graphs locally".

    Examples
    --------
    >>> best = gs.ChargeSpreading(lesmis, epsilon=0.05).top_k("Napoleon", k=1)
    >>> best["Napoleon"][0][0], best.status.tolist()
    ('Myriel', ['settled'])
    """

    _NAME = "charge"
    _PARAMETERS = ("alpha", "epsilon", "rule", "max_steps", "tol")
    _MIN_SCORE = ABOVE_ZERO
    _STARTS_SMALL = True

    def __init__(
        self,
        graph: Any,
        alpha: float = 0.5,
        epsilon: float = 1e-3,
        rule: str = "threshold",
        max_steps: int = 10_000,
        tol: float = 1e-6,
        *,
        backend: str | None = None,
        dtype: Any = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
    ) -> None:
        self.alpha = real("alpha", alpha, 0, 1)
        self.epsilon = real("epsilon", epsilon, 0, closed=True)
        self.rule = one_of("rule", rule, ("threshold", "excess"))
        self.max_steps = whole("max_steps", max_steps, 0, 2**30)
        self.tol = real("tol", tol, 0, 1)
        super().__init__(graph, backend, dtype, threads, memory_limit, progress)
        self.graph._refuse_negative("ChargeSpreading")
        self._spreader = self._new_spreader(self.epsilon, self.max_steps)

    def spread(self, source: Any) -> Spread:
        """Run one source, and return its charge, core, step count and status.

        Examples
        --------
        >>> spread = gs.ChargeSpreading([[0, 1], [0, 0]], epsilon=0.2).spread(0)
        >>> spread.charge, spread.core, spread.steps, spread.status
        (array([0.125, 0.875]), array([0], dtype=int32), 3, 'settled')
        """
        xp, deliver, sources = (
            self._xp,
            self._context.deliver,
            self._positions(label_array([source])),
        )
        found = self._spreader(sources)
        charge, received = found.charge / float(FULL_CHARGE), found.received / float(FULL_CHARGE)
        if faint := faint_scores(self._context, sources, found):
            places, scores = faint
            nodes = found.nodes[places]
            received[places] = scores * self._context.strengths("in")[nodes]
            kept_all = ~found.core[places] & (nodes != sources)
            charge[places] = xp.where(kept_all, received[places], charge[places])
        _warn_of_blur(self._count_blurred(sources, found), 1)
        order = xp.argsort(found.nodes)
        nodes = found.nodes[order]
        charge, received = (deliver(x[order].astype(self.dtype)) for x in (charge, received))
        core, status = deliver(nodes[found.core[order]]), str(_STATUS_NAMES[int(found.status[0])])
        return Spread(deliver(nodes), charge, received, core, int(found.steps[0]), status)

    def _new_spreader(self, epsilon: float, max_steps: int) -> Spreader:
        threshold, largest = int(min(epsilon, 1) * FULL_CHARGE), 0
        if epsilon:
            largest = int(min(1 / epsilon, 2**31)) + 1
            while largest * epsilon >= 1:
                largest -= 1
        excess = self.rule == "excess"
        min_excess = math.ceil(self.tol * FULL_CHARGE) * excess
        rule = ChargeRule(self.alpha, threshold, threshold * excess, min_excess, largest, max_steps)
        rows = self._context.adjacency()
        strengths = None if rows.weights is None else self._context.walkable_strengths("out")
        return self._backend.spreader(rows, strengths, rule, self._context.budget())

    def _count_blurred(self, sources: Array, found: Charges) -> int:
        can_blur = self.epsilon * FULL_CHARGE < USABLE * self.max_steps
        return count_blurred(sources, found) if can_blur else 0

    def _candidates(self, sources: Array, query: Query) -> Candidates:
        self._review(query)
        found, rows = self._spreader(sources), self._context.adjacency()
        if self.graph.directed or rows.weights is not None:
            degrees = self._context.strengths("in")[found.nodes]
        else:
            degrees = rows.degrees(found.nodes)
        scores = found.received / float(FULL_CHARGE) / self._xp.where(degrees > 0, degrees, 1)
        if faint := faint_scores(self._context, sources, found):
            scores[faint[0]] = faint[1]
        status = to_host(found.status)
        at = np.flatnonzero(status == Status.MAX_STEPS)[:_EARLY_SAMPLE]
        stopped = to_host(sources)[at] if len(at) else at
        query.endings.append(_Ending(status, stopped, self._count_blurred(sources, found)))
        return Candidates(scores, found.offsets, found.nodes, False)

    def _among_targets(self, nodes: Array, query: Query) -> tuple[Array, Array, Array]:
        """The distinct targets, each node's place among them, and whether it is there."""
        if "distinct" not in query.notes:
            query.notes["distinct"] = distinct(query.targets.copy())
        targets = query.notes["distinct"]
        places = self._xp.minimum(self._xp.searchsorted(targets, nodes), len(targets) - 1)
        return targets, places, targets[places] == nodes

    def _scores(self, sources: Array, query: Query) -> Array:
        found, xp = self._candidates(sources, query), self._xp
        targets, places, wanted = self._among_targets(found.nodes, query)
        out = xp.zeros((len(sources), len(targets)))
        owners = segment_ids(found.offsets, len(found.nodes))
        out[owners[wanted], places[wanted]] = found.scores[wanted]
        return out if query.everyone else out[:, xp.searchsorted(targets, query.targets)]

    def _best(self, sources: Array, query: Query, selection: Selection) -> tuple[Array, Array]:
        found = self._candidates(sources, query)
        if not query.everyone:
            wanted = self._among_targets(found.nodes, query)[2] if query.size else 0
            found.scores[...] *= wanted
        return self._backend.select(found, sources, selection)

    def _source_bytes(self, query: Query) -> float:
        return 80 * min(self.graph.n_nodes, 10 / max(self.epsilon, 1e-12))

    def _matrix_bytes(self, query: Query) -> float:
        return self._source_bytes(query) + 24 * query.size

    def _review(self, query: Query) -> None:
        # Each review covers what is new, so only the last few batches can hold a stop not yet told.
        recent = query.endings[-_EARLY_SAMPLE:] if query.may_warn else []
        enough = sum(len(ending.status) for ending in recent) >= _EARLY_SAMPLE
        if enough and any(len(ending.stopped) for ending in recent):
            self._warn_of_stops(query, "the first ")

    def _conclude(self, query: Query) -> Array:
        status = np.concatenate([np.zeros(0, np.int32), *(x.status for x in query.endings)])
        if query.may_warn and (status == Status.MAX_STEPS).any():
            self._warn_of_stops(query, "")
        _warn_of_blur(sum(ending.blurred for ending in query.endings), len(status))
        return _STATUS_NAMES[status]

    def _warn_of_stops(self, query: Query, which: str) -> None:
        query.may_warn = False
        status = np.concatenate([ending.status for ending in query.endings])
        stopped = np.concatenate([ending.stopped for ending in query.endings]).astype(np.int32)
        notice(
            f"{np.count_nonzero(status == Status.MAX_STEPS):,} of {which}{len(status):,} sources "
            f"stopped at max_steps={self.max_steps:,} with their charge still moving"
            + self._advice(self._backend.array(stopped[:_EARLY_SAMPLE]))
        )

    def _advice(self, stopped: Array) -> str:
        """Names the first larger, round epsilon with which these sources end in good time."""
        # Under 1 / n some node is always active, so a smaller one could only end by saturating.
        least = max(1.5 * self.epsilon, 1 / self.graph.n_nodes)
        for epsilon in (x for x in _ROUND_EPSILONS if x >= least):
            found = self._new_spreader(epsilon, self.max_steps // 4)(stopped)
            if not bool((found.status == int(Status.MAX_STEPS)).any()):
                return (
                    f"; with epsilon={epsilon:g}, a sample of them ended within "
                    f"{int(found.steps.max()):,} steps"
                )
        return ": raise max_steps or epsilon"


def _warn_of_blur(count: int, total: int) -> None:
    if count:
        notice(
            f"for {count:,} of {total:,} sources some charge became too small to represent (the "
            "unit is 2**-62), so the nodes that it reaches may be scored wrongly: raise epsilon"
        )
