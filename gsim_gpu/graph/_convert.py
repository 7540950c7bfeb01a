"""Graphs from other libraries' objects, each of which is told by its methods and not imported."""

from collections import UserDict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, cast, get_args

import numpy as np

from .._arrays import on_device
from .._checks import one_notice, one_of, whole
from .._devices import guarded
from .._transfers import borrowed
from .._types import Label, MatrixLike
from .._wording import did_you_mean
from ..errors import InputError, InputTypeError
from ._build import checked_weights, is_sparse, rows_from_links, rows_from_matrix
from ._csr import MAX_NODES
from ._from_arrays import graph_from_array, graph_from_list, graph_from_mapping
from ._graph import (
    Graph,
    answering_on_host,
    graph_of,
    with_direction,
    with_nodes,
)
from ._labels import Labels, plain_scalar
from ._networkx import from_networkx
from ._tensors import from_tensor, is_sparse_tensor, is_tensor
from .tables import (
    Form,
    Parsed,
    TableOptions,
    frame_of,
    graph_from_frame,
    is_frame,
    matrix_graph,
)

if TYPE_CHECKING:
    import igraph


class NetworkXLike(Protocol):
    """A NetworkX graph, described by what we read so that NetworkX need not be installed."""

    def adjacency(self) -> Iterable[object]: ...

    def is_directed(self) -> bool: ...


class IgraphLike(Protocol):
    def get_edgelist(self) -> list[tuple[int, int]]: ...


GraphLike: TypeAlias = (
    Graph
    | NetworkXLike
    | IgraphLike
    | MatrixLike
    | Iterable[tuple[Label, ...] | list[Any]]
    | Mapping[Any, Any]
)


@guarded
def as_graph(
    x: GraphLike,
    directed: bool | None = None,
    *,
    weight: int | str | bool | MatrixLike | Iterable[float] | None = None,
    bipartite: bool = False,
    source: int | str | None = None,
    target: int | str | None = None,
    relation: int | str | None = None,
    relation_weights: Mapping[Any, float] | None = None,
    format: Form | None = None,
    nodes: int | Iterable[Label] | None = None,
) -> Graph:
    """Convert to a `Graph`, leaving the caller's data unchanged.

    Parameters
    ----------
    x : Graph, table, matrix, list of edges, edge_index, dict, NetworkX graph or igraph graph
        A table is from pandas, polars or Arrow, and holds edges or a labelled matrix. A matrix is
        dense or sparse, from NumPy, SciPy, CuPy or PyTorch. An array on a GPU stays there, whether
        it is from CuPy, PyTorch, JAX or another library. An edge is
        ``(u, v)`` or ``(u, v, weight)``. An edge_index is a 2 x m array of integers. A dict gives
        each node its neighbours, as a list or with their weights.
    directed : bool, optional
        By default a matrix is directed unless it is symmetric, and edges are directed unless a
        Type column says otherwise.
    weight, source, target, relation, relation_weights
        As for `read_graph`. For NetworkX and igraph, ``weight`` names an attribute of the edges.
        For a list of edges or an edge_index, it may be an array with a weight for each.
    bipartite : bool
        Keep the two columns' ids apart, or a matrix's rows and columns. Undirected by default.
    format : {"edgelist", "matrix", "edge_index"}, optional
        What a table, an array or a list holds. By default this is judged from its content.
    nodes : int or sequence, optional
        Every node, isolated ones included, in the order wanted. A number n means 0 to n - 1. An
        edge_index needs this if its last nodes are isolated.

    Examples
    --------
    >>> gs.as_graph(np.array([[0, 2], [2, 0]]))
    <Graph: 2 nodes, 1 edges, undirected, weighted>
    >>> gs.as_graph([("ann", "tea", 5), ("bo", "tea", 3)], bipartite=True).labels.tolist()
    ['source:ann', 'source:bo', 'target:tea']
    """
    form = None if format is None else one_of("format", format, get_args(Form))
    if nodes is not None and bipartite:
        raise InputError("nodes cannot list the two sides of a bipartite graph")
    if nodes is not None and form is None and _has_two_rows_of_integers(x):
        form = "edge_index"
    weights, column = None, plain_scalar(weight)
    if not isinstance(column, int | str | None):
        given = from_tensor(weight) if is_tensor(weight) else borrowed(weight)
        weights, column = checked_weights(weight if given is None else given), False
    options = TableOptions(
        directed, bipartite, form, source, target, column, relation, relation_weights, None, weights
    )
    with one_notice():
        graph = _converted(x, options).as_weighted(options)
    if nodes is not None:
        # An edge_index gives a node to every number, whether or not the caller has one.
        graph = with_nodes(graph, _listed(nodes), drops_isolated=form == "edge_index")
    return graph


def _has_two_rows_of_integers(x: Any) -> bool:
    if is_sparse(x) or is_sparse_tensor(x) or "int" not in str(getattr(x, "dtype", "")):
        return False
    return tuple(getattr(x, "shape", ()))[:-1] == (2,)


def _listed(nodes: int | Iterable[Label]) -> Labels:
    if isinstance(count := plain_scalar(nodes), int | float):
        return Labels(whole("nodes", count, 0, MAX_NODES))
    return Labels.of(cast("Iterable[Label]", nodes))


def _converted(x: Any, options: TableOptions) -> Parsed:
    is_networkx = hasattr(type(x), "adj") and hasattr(x, "is_directed")
    if isinstance(x, Graph):
        options.admit("a Graph")
        return Parsed(with_direction(x, options.directed))
    if is_networkx or hasattr(x, "get_edgelist"):
        options.admit(f"a {type(x).__name__}", "weight")
        graph = (_from_networkx if is_networkx else _from_igraph)(x, options.weight)
        return Parsed(with_direction(graph, options.directed))
    if is_frame(x):
        return graph_from_frame(frame_of(x), options)
    if is_tensor(x):
        parsed = guarded(_converted)(from_tensor(x), options)
        return _on_host(parsed) if on_device(parsed.graph.rows.indptr) else parsed
    if is_sparse(x):
        return matrix_graph(rows_from_matrix(x), options)
    if (view := borrowed(x)) is not None:
        return _on_host(guarded(graph_from_array)(view, options))
    if on_device(x) or hasattr(x, "__array__"):
        return graph_from_array(x if on_device(x) else np.asarray(x), options)
    is_edge_view = hasattr(x, "data") and not isinstance(x, UserDict)  # This is NetworkX's G.edges.
    if isinstance(x, Mapping) and not is_edge_view:
        return graph_from_mapping(x, options)
    if isinstance(x, Iterable) and not isinstance(x, str | bytes) and not hasattr(x, "read"):
        return graph_from_list(list(x), options)
    hint = "; to open a file use read_graph" if hasattr(x, "__fspath__") or type(x) is str else ""
    raise InputTypeError(f"cannot make a graph from {type(x).__name__}{hint}")


def _on_host(parsed: Parsed) -> Parsed:
    return parsed._replace(graph=answering_on_host(parsed.graph))


def _attribute(weight: int | str | bool | None, present: Iterable[object]) -> int | str | None:
    """Check the attribute that the caller named for the weights."""
    if isinstance(weight, bool | None):
        return None if weight is False else "weight"
    if weight not in (known := set(present)):
        raise InputError(f"no edge has an attribute named {weight!r}{did_you_mean(weight, known)}")
    return weight


def _from_networkx(graph: Any, weight: int | str | bool | None) -> Graph:
    present = (key for *_, values in graph.edges(data=True) for key in values)
    return from_networkx(graph, _attribute(weight, present))


def _from_igraph(graph: "igraph.Graph", weight: int | str | bool | None) -> Graph:
    n, key, weights = graph.vcount(), _attribute(weight, graph.es.attributes()), None
    if key in graph.es.attributes():
        weights = checked_weights([1 if x is None else x for x in graph.es[key]])
    us, vs = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2).T
    labels = Labels.of(graph.vs["name"]) if "name" in graph.vs.attributes() else Labels(n)
    rows = rows_from_links(us, vs, weights, n, np.full(len(us), not graph.is_directed()))
    return graph_of(rows, labels, graph.is_directed())
