"""The immutable graph that every measure reads."""

from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import gsim_gpu

from .._arrays import LabelArray, Mask, array_module, on_device, to_host
from .._devices import OnDevice, device_of, guarded
from .._notebook import SHOWN_ROWS, html_table
from .._transfers import borrowed
from .._types import Edge, FilePath, Label, Missing
from ..errors import InputError
from ._build import check_node_count, checked_weights, rows_from_keys
from ._csr import Csr, mirrored, pack
from ._edits import Edit, edited
from ._entries import Entries
from ._factorize import endpoints, factorize
from ._labels import Labels
from ._patch import AnyRows, base_of, whole

if TYPE_CHECKING:
    from scipy.sparse import csr_array

T = TypeVar("T")
_ANSWERS_ON_HOST = "answers on the host"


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

    def __init__(self, rows: AnyRows, labels: Labels, directed: bool, weighted: bool) -> None:
        self._rows = rows
        self._labels = labels
        self._directed = bool(directed)
        self._weighted = weighted
        self._derived = Derived()
        base_of(rows).freeze()

    @classmethod
    @guarded
    def from_edges(
        cls,
        src: Iterable[Label],
        dst: Iterable[Label],
        weights: ArrayLike | None = None,
        directed: bool = True,
        nodes: Iterable[Label] | None = None,
    ) -> "Graph":
        """Build a graph from two columns of labels.

        Parameters
        ----------
        src, dst : sequence
            The ends of each edge. Integer arrays on a GPU stay there.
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
        views = borrowed(src), borrowed(dst)
        if views[0] is not None and views[1] is not None and views[0].dtype.kind in "iu":
            return answering_on_host(cls.from_edges(*views, weights, directed, nodes))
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
        built = graph_of(
            rows_from_keys(pack(us, vs), weights, labels.n, directed), labels, directed
        )
        return cls(built.rows, labels, directed, built.weighted)

    @property
    def n_nodes(self) -> int:
        return self._labels.n

    @property
    def n_edges(self) -> int:
        return self._rows.nnz if self._directed else (self._rows.nnz + count_loops(self)) // 2

    @property
    def directed(self) -> bool:
        return self._directed

    @property
    def weighted(self) -> bool:
        return self._weighted

    @property
    def labels(self) -> LabelArray:
        return self._labels.values

    @property
    def rows(self) -> Csr:
        """The adjacency matrix without a copy, as ``indptr``, ``indices`` and ``weights``.

        The arrays must not be changed. ``weights`` is None if every edge weighs 1.
        """
        if isinstance(rows := self._rows, Csr):
            return rows
        with OnDevice(device_of(self)):
            return whole(rows)

    @property
    def label_index(self) -> Labels:
        """The labels as a table, whose ``positions(labels)`` gives their places in node order."""
        return self._labels

    @property
    def derived(self) -> "Derived":
        """What the package has worked out about this graph. It is not for outside use."""
        return self._derived

    def to_scipy(self) -> "csr_array":
        """A copy of the adjacency matrix, as a SciPy CSR array in node order.

        Examples
        --------
        >>> gs.Graph.from_edges([0], [1], directed=False).to_scipy().nnz
        2
        """
        return self.rows.to_scipy()

    @guarded
    def with_edges(
        self,
        add: Iterable[Edge] = (),
        remove: Iterable[Edge] = (),
        add_nodes: Iterable[Label] = (),
        remove_nodes: Iterable[Label] = (),
        *,
        missing: Missing = "error",
    ) -> "Graph":
        """A new graph with some edits, which shares the other rows. Removals come first.

        Parameters
        ----------
        add, remove : iterable of (u, v) or (u, v, weight)
            Adding an existing edge adds to its weight, if the graph or the rows have weights.
            So an edge that is in both lists gets just the weight that ``add`` gives it.
        add_nodes, remove_nodes : iterable of labels
            New nodes, and after them the new labels in ``add``, go at the end. Removing a node
            moves the later ones up, which takes a copy of the graph.
        missing : {"error", "ignore"}
            What to do about removing an edge or a node that is not in the graph.

        Examples
        --------
        >>> g = gs.Graph.from_edges(["b"], ["c"]).with_edges(add=[("c", "a")])
        >>> g.labels.tolist(), g.n_edges
        (['b', 'c', 'a'], 2)
        """
        return changed(self, Edit(add, remove, add_nodes, remove_nodes, missing)).graph

    def save(self, path: FilePath) -> None:
        """Write the graph to a file that `gsim_gpu.load` opens memory-mapped.

        Examples
        --------
        >>> gs.Graph.from_edges([0], [1]).save(folder / "g.gsim")
        >>> gs.load(folder / "g.gsim").n_edges
        1
        """
        gsim_gpu.save(self, path)

    def __repr__(self) -> str:
        return f"<Graph: {summary_of(self)}>"

    @guarded
    def _repr_html_(self) -> str:
        """Show the first edges as a table, in a notebook."""
        rows, total = self.rows, self.n_edges
        # An undirected edge is stored twice, and first in the row of its earlier node.
        entries = rows.xp.arange(min(rows.nnz, 2 * SHOWN_ROWS))
        us = to_host(rows.xp.searchsorted(rows.indptr, entries, side="right")) - 1
        vs = to_host(rows.indices[: len(us)])
        kept = np.flatnonzero((us <= vs) | self._directed)[:SHOWN_ROWS]
        columns = {"source": self._labels.at(us[kept]), "target": self._labels.at(vs[kept])}
        shown: dict[str, list[Any]] = {name: x.tolist() for name, x in columns.items()}
        if self._weighted:
            weights = np.ones(len(us)) if rows.weights is None else to_host(rows.weights[: len(us)])
            shown["weight"] = weights[kept].tolist()
        return html_table(f"Graph: {summary_of(self)}", shown, total)

    def __reduce__(self) -> tuple[object, ...]:
        return Graph, (self.rows.moved(to_host), self._labels, self._directed, self._weighted)


@device_of.register
def _device_of_graph(graph: Graph) -> int | None:
    return device_of(base_of(stored_rows(graph)).indptr)


def stored_rows(graph: Graph) -> AnyRows:
    """Give the rows as they are kept, which costs nothing even after an edit."""
    return graph._rows  # noqa: SLF001 (the class is this module's own)


class Derived(dict[Hashable, Any]):
    """Facts and arrays that follow from a graph, each computed once and kept with it."""

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        # There is no lock, since one could be held across a fork. Racing threads get equal values.
        if key not in self:
            self.setdefault(key, compute())
        return self[key]


def graph_of(rows: Csr, labels: Labels, directed: bool, weighted: bool = False) -> Graph:
    """Make a graph. Weights that are all 1 are dropped, so that the kernels can skip them."""
    weighted = weighted or rows.weights is not None
    if rows.weights is not None and bool((rows.weights == 1).all()):
        rows = rows.with_weights(None)
    return Graph(rows, labels, directed, weighted)


class Change(NamedTuple):
    """What an edit made of a graph."""

    graph: Graph
    stays: Mask | None  # If nodes were removed, this marks the old ones that stay.
    # These are on the host. They are None if the rows were rebuilt: when nodes were removed, or
    # when the graph gained its first weight other than 1, or lost its last.
    entries: Entries | None


def changed(graph: Graph, edit: Edit) -> Change:
    """Edit a graph, and carry over the facts that would else take a pass over it."""
    old, known = stored_rows(graph), graph.derived
    rows, labels, weighted, stays, before, after = edited(
        old, graph.label_index, graph.directed, graph.weighted, edit
    )
    has_weights, facts = base_of(old).weights is not None, Derived()
    if stays is not None or has_weights != (base_of(rows).weights is not None):
        new = graph_of(whole(rows), labels, graph.directed, weighted)
        return Change(_answering_as(graph, new), stays, None)
    if has_weights:
        count = known.once("not 1", lambda: int((graph.rows.values() != 1).sum()))
        facts["not 1"] = count + _count_not_one(after) - _count_not_one(before)
        if not facts["not 1"]:
            new = graph_of(whole(rows), labels, graph.directed, weighted)
            return Change(_answering_as(graph, new), None, None)
    if "loops" in known:
        loops = after.keys == mirrored(after.keys)
        facts["loops"] = known["loops"] + int(
            after.present[loops].sum() - before.present[loops].sum()
        )
    if known.get("negative") is False:
        facts["negative"] = after.weights is not None and bool((after.weights < 0).any())
    new = Graph(rows, labels, graph.directed, weighted)
    new.derived.update(facts)
    return Change(_answering_as(graph, new), None, after)


def _count_not_one(entries: Entries) -> int:
    return 0 if entries.weights is None else int((entries.weights[entries.present] != 1).sum())


def with_direction(graph: Graph, directed: bool | None) -> Graph:
    if directed is None or directed == graph.directed:
        return graph
    rows = graph.rows
    if not directed:
        rows = rows_from_keys(rows.keys(), rows.weights, graph.n_nodes, directed=False)
    return _answering_as(graph, graph_of(rows, graph.label_index, directed, graph.weighted))


@guarded
def with_nodes(graph: Graph, labels: Labels, drops_isolated: bool = False) -> Graph:
    """Put the same edges on other nodes, which must include those of the graph."""
    rows, xp = graph.rows, graph.rows.xp
    places = labels.find(graph.labels)
    missing = places < 0
    if drops_isolated:
        linked = np.zeros(graph.n_nodes, bool)
        linked[to_host(rows.row_ids())] = linked[to_host(rows.indices)] = True
        missing &= linked
    if missing.any():
        name = graph.label_index.name(int(missing.argmax()))
        raise InputError(
            f"the graph has the node {name!r}, which is not among the {labels.n:,} nodes given"
        )
    places = xp.asarray(places)
    keys = pack(places[rows.row_ids()], places[rows.indices])
    moved = rows_from_keys(keys, rows.weights, labels.n, directed=True)
    return _answering_as(graph, Graph(moved, labels, graph.directed, graph.weighted))


def without_any_weights(graph: Graph) -> Graph:
    if not graph.weighted:
        return graph
    plain = Graph(graph.rows.with_weights(None), graph.label_index, graph.directed, weighted=False)
    return _answering_as(graph, plain)


def answering_on_host(graph: Graph) -> Graph:
    """Mark a new graph that is on a GPU, but whose maker gave no CuPy arrays and expects none."""
    graph.derived[_ANSWERS_ON_HOST] = True
    return graph


def answers_on_device(graph: Graph) -> bool:
    return device_of(graph) is not None and _ANSWERS_ON_HOST not in graph.derived


def _answering_as(old: Graph, new: Graph) -> Graph:
    return answering_on_host(new) if _ANSWERS_ON_HOST in old.derived else new


def summary_of(graph: Graph) -> str:
    kind = "directed" if graph.directed else "undirected"
    weights = "weighted" if graph.weighted else "unweighted"
    return f"{graph.n_nodes:,} nodes, {graph.n_edges:,} edges, {kind}, {weights}"


@guarded
def count_loops(graph: Graph) -> int:
    return graph.derived.once(
        "loops", lambda: int((graph.rows.row_ids() == graph.rows.indices).sum())
    )


@guarded
def has_negative(graph: Graph) -> bool:
    is_plain = base_of(stored_rows(graph)).weights is None
    return graph.derived.once(
        "negative", lambda: not is_plain and bool((graph.rows.values() < 0).any())
    )


def refuse_negative(graph: Graph, user: str) -> None:
    """Raise an error that names the first negative edge, and the ``user`` that cannot take it."""
    if has_negative(graph):
        rows, name = graph.rows.moved(to_host), graph.label_index.name
        at = int(np.flatnonzero(rows.values() < 0)[0])
        u, v = int(np.searchsorted(rows.indptr, at, side="right")) - 1, int(rows.indices[at])
        raise InputError(
            f"{user} needs weights of 0 or more, but the edge {name(u)!r} -> {name(v)!r} "
            f"weighs {rows.values()[at]:g}"
        )
