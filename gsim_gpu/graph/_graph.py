"""The immutable graph that every measure reads."""

from collections.abc import Callable, Hashable, Iterable
from os import PathLike
from typing import Any, TypeVar

import numpy as np

import gsim_gpu

from ..errors import InputError
from ._build import check_node_count, checked_weights, rows_from_keys
from ._csr import Array, Csr, array_module, on_device, pack, to_host
from ._edits import edited
from ._factorize import endpoints, factorize
from ._labels import Labels

T = TypeVar("T")


class Graph:
    """A graph whose nodes carry the user's own labels. It never changes once built.

    Make one with `Graph.from_edges`, `gsim_gpu.as_graph` or `gsim_gpu.read_graph`.

    Attributes
    ----------
    n_nodes, n_edges : int
        An undirected edge and a self-loop each count once.
    directed, weighted : bool
    labels : numpy.ndarray
        The labels in node order.

    Examples
    --------
    >>> g = gs.Graph.from_edges([10, 20], [20, 30], directed=False)
    >>> g.n_nodes, g.n_edges, g.labels.tolist()
    (3, 2, [10, 20, 30])
    """

    def __init__(self, rows: Csr, labels: Labels, directed: bool, weighted: bool) -> None:
        self._rows = rows
        self._labels = labels
        self._directed = bool(directed)
        self._weighted = weighted
        self._cache: dict[Hashable, Any] = {}

    @classmethod
    def _of(cls, rows: Csr, labels: Labels, directed: bool, weighted: bool = False) -> "Graph":
        weighted = weighted or rows.weights is not None
        if rows.weights is not None and bool((rows.weights == 1).all()):
            rows = rows.with_weights(None)  # lets the kernels skip the values
        return cls(rows, labels, directed, weighted)

    @classmethod
    def from_edges(
        cls, src: Any, dst: Any, weights: Any = None, directed: bool = True, nodes: Any = None
    ) -> "Graph":
        """Build a graph from two columns of labels.

        Parameters
        ----------
        src, dst : sequence
            The ends of each edge. CuPy integer arrays stay on the device.
        weights : sequence of float, optional
            Repeated weights add up; repeated unweighted edges are one edge.
        directed : bool
            If false, a pair listed both ways is one edge with the larger weight.
        nodes : sequence, optional
            Every node, isolated ones included, in the order wanted. By default the nodes are
            the sorted labels of the edges.

        Examples
        --------
        >>> gs.Graph.from_edges(["a", "a"], ["b", "b"], [1, 2], nodes="abc").to_scipy().toarray()
        array([[0., 3., 0.],
               [0., 0., 0.],
               [0., 0., 0.]])
        """
        if nodes is None:
            labels, (us, vs) = factorize(src, dst)
        else:
            labels = Labels.of(nodes)
            us, vs = (labels.positions(endpoints(column)) for column in (src, dst))
            if on_device(src):
                us, vs = (array_module(src).asarray(column) for column in (us, vs))
        if len(us) != len(vs):
            raise InputError(f"src has {len(us)} entries but dst has {len(vs)}")
        if weights is not None:
            weights = checked_weights(weights)
            if weights.shape != (len(us),):
                raise InputError(f"{len(us)} edges need as many weights, not {weights.shape}")
            weights = array_module(us).asarray(weights) if on_device(us) else to_host(weights)
        check_node_count(labels.n)
        return cls._of(rows_from_keys(pack(us, vs), weights, labels.n, directed), labels, directed)

    @property
    def n_nodes(self) -> int:
        return self._labels.n

    @property
    def n_edges(self) -> int:
        return self._rows.nnz if self._directed else (self._rows.nnz + self._n_loops) // 2

    @property
    def directed(self) -> bool:
        return self._directed

    @property
    def weighted(self) -> bool:
        return self._weighted

    @property
    def labels(self) -> Array:
        return self._labels.values

    def to_scipy(self) -> Any:
        """A copy of the adjacency matrix, as a SciPy CSR array in node order.

        Examples
        --------
        >>> gs.Graph.from_edges([0], [1], directed=False).to_scipy().nnz
        2
        """
        return self._rows.to_scipy()

    def with_edges(
        self,
        add: Iterable[Any] = (),
        remove: Iterable[Any] = (),
        add_nodes: Iterable[Any] = (),
        remove_nodes: Iterable[Any] = (),
    ) -> "Graph":
        """A new graph with some edits, at the cost of a copy. Removals come first.

        Parameters
        ----------
        add, remove : iterable of (u, v) or (u, v, weight)
            Adding an existing edge adds to its weight, if the graph or the rows have weights.
            Removing an absent edge is an error.
        add_nodes, remove_nodes : iterable of labels
            New nodes, and after them the new labels in ``add``, go at the end.

        Examples
        --------
        >>> g = gs.Graph.from_edges(["b"], ["c"]).with_edges(add=[("c", "a")])
        >>> g.labels.tolist(), g.n_edges
        (['b', 'c', 'a'], 2)
        """
        host = self._rows.moved(to_host)
        rows, labels = edited(
            host, self._labels, self._directed, self._weighted, add, remove, add_nodes, remove_nodes
        )
        return Graph._of(rows.moved(self._rows.xp.asarray), labels, self._directed, self._weighted)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the graph to a file that `gsim_gpu.load` opens memory-mapped.

        Examples
        --------
        >>> gs.Graph.from_edges([0], [1]).save(folder / "g.gsim")
        >>> gs.load(folder / "g.gsim").n_edges
        1
        """
        gsim_gpu.save(self, path)

    def __repr__(self) -> str:
        return f"<Graph: {self._summary()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self._rows.moved(to_host), self._labels, self._directed, self._weighted)

    def _summary(self) -> str:
        kind = "directed" if self._directed else "undirected"
        weights = "weighted" if self._weighted else "unweighted"
        return f"{self.n_nodes:,} nodes, {self.n_edges:,} edges, {kind}, {weights}"

    def _cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        # No lock: racing threads compute equal values, and a lock could be held across a fork.
        if key not in self._cache:
            self._cache.setdefault(key, compute())
        return self._cache[key]

    @property
    def _n_loops(self) -> int:
        return self._cached(
            "loops", lambda: int((self._rows.row_ids() == self._rows.indices).sum())
        )

    @property
    def _has_negative(self) -> bool:
        weights = self._rows.weights
        return self._cached("negative", lambda: weights is not None and bool((weights < 0).any()))

    def _refuse_negative(self, user: str) -> None:
        if self._has_negative:
            rows = self._rows.moved(to_host)
            at = int(np.flatnonzero(rows.values() < 0)[0])
            u, v = int(np.searchsorted(rows.indptr, at, side="right")) - 1, int(rows.indices[at])
            raise InputError(
                f"{user} needs weights of 0 or more, but the edge {self._labels.name(u)!r} -> "
                f"{self._labels.name(v)!r} weighs {rows.values()[at]:g}"
            )
