"""SimFusion+: similarity from the leading eigenvector of a typed graph."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._checks import real
from ..backends._protocol import Selection
from ..errors import InputError
from ..graph._csr import Array
from ..graph._labels import Labels, label_array
from ..io._graph_file import as_json, from_json
from ..linalg._perron import perron
from ..linalg._solvers import workspace_bytes
from ._base import Measure
from ._context import Progress
from ._node_types import NodeTypes, in_node_order, weight_matrix, weights_by_pair
from ._query import Query
from ._simfusion_matrix import unified_matrix

_MAX_STEPS = 20_000
_FLOOR = 1e-3  # of a uniform vector, kept in a restart so that no component can hide


class SimFusion(Measure):
    """``S = outer(v, v)``, where v leads the graph's unified adjacency matrix.

    S has rank one, so every source ranks the other nodes in the same order.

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
    backend, dtype, threads, memory_limit, progress
        As for `Neighborhood`.

    Attributes
    ----------
    eigenvalue : float
    error_estimate : float
        Twice the residual. It is no bound, since that would need the spectral gap.

    References
    ----------
    Yu et al. 2012.

    Examples
    --------
    >>> gs.SimFusion([[0, 1], [1, 0]]).matrix().round(6)
    array([[0.5, 0.5],
           [0.5, 0.5]])
    """

    _NAME = "simfusion"
    _PARAMETERS = ("type_weights", "smoothing", "tol")
    _EXTRA_SAVED = ("types",)

    def __init__(
        self,
        graph: Any,
        types: Any = None,
        type_weights: Any = None,
        smoothing: float | None = None,
        tol: float = 1e-10,
        *,
        backend: str | None = None,
        dtype: Any = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
    ) -> None:
        self.smoothing = None if smoothing is None else real("smoothing", smoothing, 0, closed=True)
        self.tol = real("tol", tol, 0, 1)
        super().__init__(graph, backend, dtype, threads, memory_limit, progress)
        self.graph._refuse_negative("SimFusion")
        self._types = (
            types if isinstance(types, NodeTypes) else NodeTypes.of(types, self.graph._labels)
        )
        self.type_weights = (
            None if type_weights is None else weights_by_pair(type_weights, self._types.names)
        )
        self._vector = self._fit("vector", self._solve)
        self.eigenvalue, self.error_estimate = map(float, self._fitted["summary"])

    @property
    def vector(self) -> Array:
        """The unit, non-negative eigenvector, in node order.

        Examples
        --------
        >>> lesmis.labels[gs.SimFusion(lesmis).vector.argmax()]
        'Gavroche'
        """
        return self._context.deliver(self._vector.astype(self.dtype))

    def update(
        self,
        add: Iterable[Any] = (),
        remove: Iterable[Any] = (),
        add_nodes: Iterable[Any] = (),
        remove_nodes: Iterable[Any] = (),
        types: Any = None,
    ) -> "SimFusion":
        """A new measure on the edited graph, restarted from this one's vector, to the same tol.

        Parameters
        ----------
        add, remove, add_nodes, remove_nodes
            As for `Graph.with_edges`.
        types : mapping or sequence, optional
            The new nodes' types; needed if there is more than one type.

        Examples
        --------
        >>> gs.SimFusion([[0, 1], [1, 0]]).update(add=[(1, 2), (2, 0)]).vector.round(4)
        array([0.5774, 0.5774, 0.5774])
        """
        xp, dropped = self._xp, self.graph._labels.positions(remove_nodes)
        graph = self.graph.with_edges(add, remove, add_nodes, self.graph._labels.at(dropped))
        kinds, old = self._types, self._vector
        if len(dropped):
            stays = np.delete(np.arange(self.graph.n_nodes), dropped)
            kinds, old = NodeTypes(kinds.names, kinds.codes[stays]), old[self._backend.array(stays)]
        if len(dropped) or graph.n_nodes > len(old):
            new = Labels(
                graph.n_nodes - len(old), graph._labels.at(np.arange(len(old), graph.n_nodes))
            )
            if types is None and new.n and len(kinds.names) > 1:
                raise InputError(f"the new node {new.name(0)!r} needs a type")
            added = (
                label_array(kinds.names[:1] * new.n) if types is None else in_node_order(types, new)
            )
            kinds = NodeTypes.of(np.concatenate([kinds.each(), added]), graph._labels)
        start = xp.concatenate([old, xp.zeros(graph.n_nodes - len(old))])
        start = xp.maximum(start, _FLOOR / max(graph.n_nodes, 1) ** 0.5)
        arguments = {name: getattr(self, name) for name in (*self._PARAMETERS, "dtype")}
        arguments.update(self._options, types=kinds, progress=self._context.progress)
        return self._restore(graph, arguments, {"start": start})

    def _solve(self) -> Array:
        n, count = self.graph.n_nodes, len(self._types.names)
        start = self._fitted.pop("start") if "start" in self._fitted else self._xp.ones(n)
        value = residual = 0.0
        if n:
            self._context.require(
                workspace_bytes(n, 1) + 8 * count**2, "SimFusion", "use a smaller graph"
            )
            smoothing = 1 / n**2 if self.smoothing is None else self.smoothing
            weights = weight_matrix(self.type_weights, self._types.names)
            rows = self._context.adjacency()
            matrix = unified_matrix(self._backend, rows, self._types.codes, weights, smoothing)
            start, value, residual = perron(matrix, start, self.tol, _MAX_STEPS, smoothing > 0)
        self._fitted["summary"] = self._backend.array(np.array([value, 2 * residual]))
        return start

    def _scores(self, sources: Array, query: Query) -> Array:
        return self._vector[sources][:, None] * self._vector[query.targets]

    def _pair_scores(self, us: Array, vs: Array) -> Array:
        return self._vector[us] * self._vector[vs]

    def _ranked_targets(self, sources: Array, query: Query, selection: Selection) -> Query:
        """All sources share one order, so only its head can hold an answer."""
        reach = selection.k + 1
        if selection.excluded is not None and len(sources):
            reach += int(selection.excluded.degrees(sources).max())
        head = query.targets[self._xp.argsort(-self._vector[query.targets], kind="stable")[:reach]]
        return Query(head)

    def _state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        parameters, arrays = super()._state()
        if self.type_weights is not None:
            parameters["type_weights"] = [as_json(item) for item in self.type_weights.items()]
        parameters["types"] = [as_json(name) for name in self._types.names]
        return parameters, {**arrays, "types": self._types.codes}

    @classmethod
    def _restore(
        cls, graph: Any, arguments: dict[str, Any], arrays: dict[str, Array]
    ) -> "SimFusion":
        arguments, arrays = dict(arguments), dict(arrays)
        if isinstance(arguments["types"], list):
            arguments["types"] = NodeTypes(list(from_json(arguments["types"])), arrays.pop("types"))
        if not isinstance(weights := arguments["type_weights"], Mapping | None):
            arguments["type_weights"] = dict(from_json(weights))
        return super()._restore(graph, arguments, arrays)
