"""The SimFusion measure, and its update after an edit."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np

from ..._arrays import AnyArray, Floats, FloatType, LabelArray, Nodes, Scores
from ..._checks import one_of, real, whole
from ..._devices import guarded
from ..._types import BackendName, Edge, Label, Missing, Progress, ValuesByNode, WeightsByPair
from ..._wording import argument
from ...backends._choose import solving_work
from ...errors import InputError
from ...graph._convert import GraphLike, as_graph
from ...graph._csr import distinct
from ...graph._edits import Edit
from ...graph._graph import Change, Graph, changed, refuse_negative
from ...io._graph_file import as_json, from_json
from ...linalg._operators import Operator
from ...linalg._perron import perron
from ...linalg._solvers import workspace_bytes
from .._answers import pairs_from_rows, scores_at_once
from .._base import Fitted, Measure
from .._catalog import BUILT_IN
from .._column_scorer import ColumnScorer
from .._context import Context
from .._influence import Versions
from .._query import Query, checked_query
from .._registry import register_measure
from .._scorer import Scorer
from .._validation import checked_pairs, fitted_rows
from .._workloads import QueryWork, solved_queries
from ._closed import stationary
from ._matrix import unified_matrix
from ._node_types import NodeTypes, weight_matrix, weights_by_pair
from ._original import OriginalSimFusion

_DEFAULT_STEPS = 2
_MAX_STEPS = 20_000
_FLOOR = 1e-3  # A restart keeps this share of a uniform vector, so that no component can hide.


@register_measure
class SimFusion(Measure):
    """Similarity in a graph whose nodes have types, from its unified adjacency matrix.

    SimFusion+ is ``S = outer(v, v)``, where v is that matrix's leading eigenvector. S has rank one,
    so every source ranks the other nodes in the same order. The original form ranks differently
    for each source: a score is the chance that two walks of some ``steps`` end at the same node.
    The closed form is ``outer(v, v)`` too, where v is the stationary distribution of such a walk.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    types : sequence or mapping, optional
        Each node's type, in node order or by label. By default there is one type.
    type_weights : matrix or mapping, optional
        The weight of links from one type to another: a matrix in the order of the sorted types,
        or a mapping from pairs of types, where a pair left out weighs 0. By default equal.
    smoothing : float, optional
        Added to every entry; by default ``1 / n**2``. At 0 the vector need not be unique.
    tol : float
        The eigenvector's residual.
    form : {"plus", "original", "closed"}
        Only the first has ``smoothing``. The original has no eigenvector, and so no ``tol``.
    steps : int, optional
        The length of the original form's walks; 2 by default. Many steps make all scores equal.
    backend, dtype, threads, memory_limit, progress, fitted
        As for `Measure`.

    Attributes
    ----------
    eigenvalue : float
    error_estimate : float
        Twice the residual. It is no bound, since that would need the spectral gap. In the original
        form, this and the eigenvalue are NaN.

    References
    ----------
    Yu et al. 2012; the original form is from Xi et al. 2005, and the closed from Cai et al. 2010.

    Examples
    --------
    >>> gs.SimFusion([[0, 1], [1, 0]]).matrix().round(6)
    array([[0.5, 0.5],
           [0.5, 0.5]])
    >>> gs.SimFusion(gs.generators.grid(1, 5), form="original", steps=1).top_k(2)[2]
    [(0, 0.5), (4, 0.5)]
    """

    name = "simfusion"
    option_help = BUILT_IN[name].option_help

    @guarded
    def __init__(
        self,
        graph: GraphLike,
        types: ValuesByNode | None = None,
        type_weights: WeightsByPair | None = None,
        smoothing: float | None = None,
        tol: float = 1e-10,
        *,
        form: Literal["plus", "original", "closed"] = "plus",
        steps: int | None = None,
        backend: BackendName | None = None,
        dtype: FloatType = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
        fitted: Fitted | None = None,
    ) -> None:
        self.smoothing = None if smoothing is None else real("smoothing", smoothing, 0, closed=True)
        self.tol = real("tol", tol, 0, 1)
        self.form = one_of("form", form, ("plus", "original", "closed"))
        self.steps = None if steps is None else whole("steps", steps)
        if form != "original" and steps is not None:
            raise InputError(f"{argument('steps')} needs {argument('form', 'original')}")
        if form != "plus" and smoothing:
            raise InputError(f"{argument('form', form)} has no {argument('smoothing')}")
        if form == "original":
            self.steps, self.positive_only = self.steps or _DEFAULT_STEPS, True
        graph = as_graph(graph)
        refuse_negative(graph, "SimFusion")
        kinds = types if isinstance(types, NodeTypes) else NodeTypes.of(types, graph.label_index)
        self._types = kinds
        self.type_weights = (
            None if type_weights is None else weights_by_pair(type_weights, kinds.names)
        )
        super().__init__(graph, backend, dtype, threads, memory_limit, progress, fitted)

    def _prepare_queries(self) -> None:
        self.eigenvalue = self.error_estimate = np.nan
        if self.form != "original":
            self._vector: Floats = fitted_rows(self.context, self.fitted, "vector")
            self.eigenvalue, self.error_estimate = map(float, self.fitted["summary"])

    @property
    def types(self) -> LabelArray:
        """Each node's type, in node order."""
        return self._types.each()

    @property
    @guarded
    def vector(self) -> Scores:
        """The non-negative eigenvector, in node order. Its norm, or the closed form's sum, is 1.

        Examples
        --------
        >>> lesmis.labels[gs.SimFusion(lesmis).vector.argmax()]
        'Gavroche'
        """
        if self.form == "original":
            raise InputError("the original form of SimFusion has no eigenvector")
        return self.context.deliver(self._vector.astype(self.dtype))

    @guarded
    def update(
        self,
        add: Iterable[Edge] = (),
        remove: Iterable[Edge] = (),
        add_nodes: Iterable[Label] = (),
        remove_nodes: Iterable[Label] = (),
        types: ValuesByNode | None = None,
        *,
        missing: Missing = "error",
    ) -> Self:
        """A new measure on the edited graph, restarted from this one's vector, to the same tol.

        Parameters
        ----------
        add, remove, add_nodes, remove_nodes, missing
            As for `Graph.with_edges`.
        types : mapping or sequence, optional
            The new nodes' types; needed if there is more than one type.

        Examples
        --------
        >>> gs.SimFusion([[0, 1], [1, 0]]).update(add=[(1, 2), (2, 0)]).vector.round(4)
        array([0.5774, 0.5774, 0.5774])
        """
        change = changed(self.graph, Edit(add, remove, add_nodes, remove_nodes, missing))
        stays = None if change.stays is None else np.flatnonzero(change.stays)
        kinds = self._types.edited(stays, change.graph.label_index, types)
        refuse_negative(change.graph, "SimFusion")
        # A subclass with a fit of its own cannot be restarted.
        restarts = type(self).fit is SimFusion.fit and self.form == "plus"
        return self._made_again(
            change, partial(self._corrected, kinds) if restarts else None, types=kinds
        )

    def _corrected(self, types: NodeTypes, context: Context, change: Change) -> Fitted:
        """Solve from the old vector, whose residual is what the edit has changed."""
        start = Versions(self.context, context, change).carried(self._vector, 0.0)
        return self._solve(context, types, start, partial(self._with_floor, change))

    def _with_floor(self, change: Change, matrix: Operator, start: Floats) -> Floats:
        """Give some of the start to every part that may now have the largest eigenvalue.

        If no entry of the old vector's image has fallen, the eigenvalue has not either (Collatz and
        Wielandt). Then a part that was not edited cannot have gained the lead.
        """
        backend, xp, floor = matrix.backend, matrix.backend.xp, _FLOOR / len(start) ** 0.5
        falls = xp.minimum(matrix(start, 1.0, (-self.eigenvalue, start)), 0.0)
        has_fallen = not float(backend.dots(falls[None], falls)[0]) <= self.error_estimate**2
        if has_fallen or change.entries is None or len(start) > self.graph.n_nodes:
            return xp.maximum(start, floor)
        ends = backend.array(distinct(np.concatenate(np.divmod(change.entries.keys, 1 << 32))))
        start[ends] = xp.maximum(start[ends], floor)
        return start

    def _fit_work(self) -> float:
        return solving_work(self.graph.rows) if self.form != "original" else 0.0

    def _query_work(self) -> QueryWork:
        # Sources that all rank the nodes in one order have nothing to do.
        return QueryWork(0, 0) if self.form != "original" else solved_queries(self.graph)

    @guarded
    def fit(self) -> Fitted:
        if self.form == "original":
            self._original.warn_if_flat()
            return {}
        return self._solve(self.context, self._types, self.xp.ones(self.graph.n_nodes))

    def _solve(
        self,
        context: Context,
        types: NodeTypes,
        start: Floats,
        mend: Callable[[Operator, Floats], Floats] | None = None,
    ) -> Fitted:
        n, count = context.graph.n_nodes, len(types.names)
        vector, value, residual = start, 0.0, 0.0
        if n:
            context.memory.require(
                workspace_bytes(n, 1) + 8 * count**2, "SimFusion", "use a smaller graph"
            )
            codes, weights = types.codes, weight_matrix(self.type_weights, types.names)
            if self.form == "closed":
                vector, value, residual = stationary(context, codes, weights, self.tol, _MAX_STEPS)
            else:
                smoothing, rows = self.smoothing, context.adjacency()
                smoothing = 1 / n**2 if smoothing is None else smoothing
                matrix = unified_matrix(context.backend, rows, codes, weights, smoothing)
                start = mend(matrix, start) if mend else start
                vector, value, residual = perron(matrix, start, self.tol, _MAX_STEPS, smoothing > 0)
        return {"summary": np.array([value, 2 * residual]), "vector": vector}

    @cached_property
    def _original(self) -> OriginalSimFusion:
        weights = weight_matrix(self.type_weights, self._types.names)
        steps = self.steps or _DEFAULT_STEPS
        return OriginalSimFusion(self.context, self._types.codes, weights, steps)

    @guarded
    def scores(self, sources: Nodes, targets: Nodes) -> Scores:
        if self.form == "original":
            query = checked_query(self.context, sources, targets)
            return scores_at_once(SimFusion.scorer(self, query))
        return self._vector[sources][:, None] * self._vector[targets]

    @guarded
    def pair_scores(self, us: Nodes, vs: Nodes) -> Scores:
        if self.form == "original":
            return pairs_from_rows(self, *checked_pairs(self.context, us, vs))
        return self._vector[us] * self._vector[vs]

    def scorer(self, query: Query) -> Scorer:
        if self.form == "original":
            return ColumnScorer(self, query, self._original)
        # All sources rank the nodes in one order, so only its head can hold an answer.
        if (selection := query.selection) is None:
            return Scorer(self, query)
        reach = selection.k + 1
        if selection.excluded is not None and len(query.sources):
            reach += int(selection.excluded.degrees(query.sources).max())
        order = self.xp.argsort(-self._vector[query.targets], kind="stable")
        head = query.targets[order[:reach]]
        return Scorer(self, Query(self.context, query.sources, head, selection, sides=query.sides))

    def state(self) -> tuple[dict[str, Any], dict[str, AnyArray]]:
        # The types are saved as a list of their names, and an array with a code for each node.
        parameters, arrays = super().state()
        if self.type_weights is not None:
            parameters["type_weights"] = [as_json(item) for item in self.type_weights.items()]
        parameters["types"] = [as_json(name) for name in self._types.names]
        return parameters, {**arrays, "types": self._types.codes}

    @classmethod
    def from_state(cls, graph: Graph, arguments: Mapping[str, Any], fitted: Fitted) -> Self:
        decoded, arrays = dict(arguments), dict(fitted)
        decoded["types"] = NodeTypes(list(map(from_json, arguments["types"])), arrays.pop("types"))
        if arguments["type_weights"] is not None:
            decoded["type_weights"] = dict(map(from_json, arguments["type_weights"]))
        return super().from_state(graph, decoded, arrays)
