"""The ChargeSpreading measure, and the record of one spread."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from ..._arrays import FloatType, Nodes, Scores
from ..._checks import one_of, real, whole
from ..._devices import guarded
from ..._types import BackendName, Label, Progress
from ...algorithms.charge.records import FULL_CHARGE
from ...graph._convert import GraphLike, as_graph
from ...graph._entries import Entries
from ...graph._graph import refuse_negative
from ...graph._labels import label_array
from .._answers import scores_at_once
from .._base import Fitted, Measure
from .._catalog import BUILT_IN
from .._local import unit_vectors
from .._query import Query, SetQuery, checked_query
from .._registry import register_measure
from .._scorer import Scorer
from .._workloads import QueryWork, local_queries
from ._faint import faint_scores, warn_of_blur
from ._scorer import STATUS_NAMES, ChargeScorer
from ._spreading import Spreading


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

    nodes: Nodes
    charge: Scores
    received: Scores
    core: Nodes
    steps: int
    status: Literal["settled", "saturated", "max_steps"]


@register_measure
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
    backend, dtype, threads, memory_limit, progress, fitted
        As for `Measure`.

    References
    ----------
    Mishra, "Finding Nearest Neighbors in graphs locally".

    Examples
    --------
    >>> best = gs.ChargeSpreading(lesmis, epsilon=0.05).top_k("Napoleon", k=1)
    >>> best["Napoleon"][0][0], best.status.tolist()
    ('Myriel', ['settled'])
    """

    name = "charge"
    positive_only = True
    option_help = BUILT_IN[name].option_help

    @guarded
    def __init__(
        self,
        graph: GraphLike,
        alpha: float = 0.5,
        epsilon: float = 1e-3,
        rule: Literal["threshold", "excess"] = "threshold",
        max_steps: int = 10_000,
        tol: float = 1e-6,
        *,
        backend: BackendName | None = None,
        dtype: FloatType = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
        fitted: Fitted | None = None,
    ) -> None:
        self.alpha = real("alpha", alpha, 0, 1)
        self.epsilon = real("epsilon", epsilon, 0, closed=True)
        self.rule = one_of("rule", rule, ("threshold", "excess"))
        self.max_steps = whole("max_steps", max_steps, 0, 2**30)
        self.tol = real("tol", tol, 0, 1)
        graph = as_graph(graph)
        refuse_negative(graph, "ChargeSpreading")
        super().__init__(graph, backend, dtype, threads, memory_limit, progress, fitted)

    def _prepare_queries(self) -> None:
        settings = Spreading(
            self.alpha, self.epsilon, self.rule == "excess", self.max_steps, self.tol
        )
        self._settings, self._spreader = settings, settings.spreader(self.context)

    def _can_follow(self) -> bool:
        return True

    def _follow(self, old: Self, entries: Entries) -> None:
        refuse_negative(self.graph, "ChargeSpreading")
        self._prepare_queries()
        self.context.row_strengths("in")  # Every query reads these.

    def _query_work(self) -> QueryWork:
        return local_queries(self.graph)

    @guarded
    def spread(self, source: Label) -> Spread:
        """Run one source, and return its charge, core, step count and status.

        Examples
        --------
        >>> spread = gs.ChargeSpreading([[0, 1], [0, 0]], epsilon=0.2).spread(0)
        >>> spread.charge, spread.core, spread.steps, spread.status
        (array([0.125, 0.875]), array([0], dtype=int32), 3, 'settled')
        """
        xp, deliver = self.xp, self.context.deliver
        sources = self.context.backend.array(
            self.graph.label_index.positions(label_array([source]))
        )
        found = self._spreader(starts := unit_vectors(sources, self.graph.n_nodes))
        charge, received = found.charge / float(FULL_CHARGE), found.received / float(FULL_CHARGE)
        if faint := faint_scores(self.context, starts, found):
            places, scores = faint
            nodes = found.nodes[places]
            received[places] = scores * self.context.row_strengths("in")[nodes]
            kept_all = ~found.core[places] & (nodes != sources)
            charge[places] = xp.where(kept_all, received[places], charge[places])
        warn_of_blur(self._settings.count_blurred(starts, found), 1)
        order = xp.argsort(found.nodes)
        nodes = found.nodes[order]
        held, total = (deliver(x[order].astype(self.dtype)) for x in (charge, received))
        core, status = deliver(nodes[found.core[order]]), STATUS_NAMES[int(found.status[0])].item()
        return Spread(deliver(nodes), held, total, core, int(found.steps[0]), status)

    @guarded
    def scores(self, sources: Nodes, targets: Nodes) -> Scores:
        query = checked_query(self.context, sources, targets)
        return scores_at_once(ChargeSpreading.scorer(self, query))

    def scorer(self, query: Query) -> Scorer:
        return ChargeScorer(self, query, self._settings, self._spreader)

    def _set_scorer(self, query: SetQuery) -> Scorer:
        return ChargeSpreading.scorer(self, query)
