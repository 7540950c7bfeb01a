"""Local nearest neighbours by thresholded charge spreading."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import notice, one_of, real, whole
from ..backends._protocol import FULL_CHARGE, Candidates, ChargeRule, Selection, Status
from ..graph._csr import Array, distinct, segment_ids, to_host
from ..graph._labels import label_array
from ._base import ABOVE_ZERO, Measure
from ._context import Progress
from ._query import Query

_STATUS_NAMES = np.array([status.name.lower() for status in Status])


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
        A batch that reaches this warns, with a count.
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
        rows = self._context.adjacency()
        strengths = None if rows.weights is None else self._context.strengths("out")
        budget = self._context.budget()
        self._spreader = self._backend.spreader(rows, strengths, self._integer_rule(), budget)

    def spread(self, source: Any) -> Spread:
        """Run one source, and return its charge, core, step count and status.

        Examples
        --------
        >>> spread = gs.ChargeSpreading([[0, 1], [0, 0]], epsilon=0.2).spread(0)
        >>> spread.charge, spread.core, spread.steps, spread.status
        (array([0.125, 0.875]), array([0], dtype=int32), 3, 'settled')
        """
        found = self._spreader(self._positions(label_array([source])))
        deliver = self._context.deliver
        order = self._xp.argsort(found.nodes)
        nodes = found.nodes[order]
        charge, received = (
            deliver((amounts[order] / float(FULL_CHARGE)).astype(self.dtype))
            for amounts in (found.charge, found.received)
        )
        core, status = deliver(nodes[found.core[order]]), str(_STATUS_NAMES[int(found.status[0])])
        return Spread(deliver(nodes), charge, received, core, int(found.steps[0]), status)

    def _integer_rule(self) -> ChargeRule:
        threshold, largest = int(min(self.epsilon, 1) * FULL_CHARGE), 0
        if self.epsilon:
            largest = int(min(1 / self.epsilon, 2**31)) + 1
            while largest * self.epsilon >= 1:
                largest -= 1
        excess = self.rule == "excess"
        min_excess = math.ceil(self.tol * FULL_CHARGE) * excess
        return ChargeRule(
            self.alpha, threshold, threshold * excess, min_excess, largest, self.max_steps
        )

    def _candidates(self, sources: Array, query: Query) -> Candidates:
        found, rows = self._spreader(sources), self._context.adjacency()
        query.notes.setdefault("status", []).append(to_host(found.status))
        if self.graph.directed or rows.weights is not None:
            degrees = self._context.strengths("in")[found.nodes]
        else:
            degrees = rows.degrees(found.nodes)
        scores = found.received / float(FULL_CHARGE) / self._xp.where(degrees > 0, degrees, 1)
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

    def _conclude(self, query: Query) -> Array:
        status = np.concatenate([np.zeros(0, np.int32), *query.notes.pop("status", [])])
        if stopped := np.count_nonzero(status == Status.MAX_STEPS):
            notice(
                f"{stopped:,} of {len(status):,} sources stopped at max_steps={self.max_steps:,} "
                "with their charge still moving"
            )
        return _STATUS_NAMES[status]
