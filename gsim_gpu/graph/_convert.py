"""Graphs from other libraries' objects."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np

from .._arrays import on_device
from .._devices import guarded
from .._types import MatrixLike
from ..errors import InputError, InputTypeError
from ._build import is_sparse, rows_from_keys, rows_from_matrix
from ._columns import ColumnChoice, find_columns
from ._csr import Csr
from ._graph import Graph, graph_of
from ._labels import Labels
from ._networkx import from_networkx

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


class NetworkXLike(Protocol):
    """A NetworkX graph, described by what we read so that NetworkX need not be installed."""

    def adjacency(self) -> Iterable[object]: ...

    def is_directed(self) -> bool: ...


GraphLike: TypeAlias = Graph | NetworkXLike | MatrixLike


@guarded
def as_graph(x: GraphLike, directed: bool | None = None) -> Graph:
    """Convert to a `Graph`, leaving the caller's data unchanged.

    Parameters
    ----------
    x : Graph, matrix, NetworkX graph, DataFrame or Arrow table
        A matrix is dense or sparse, from NumPy, SciPy or CuPy; CuPy's stay on the device.
        A table is an edge list whose columns are found by name.
    directed : bool, optional
        By default a matrix is directed unless it is symmetric, and a table is directed unless
        its Type column says otherwise.

    Examples
    --------
    >>> gs.as_graph(np.array([[0, 2], [2, 0]]))
    <Graph: 2 nodes, 1 edges, undirected, weighted>
    """
    if isinstance(x, Graph):
        return with_direction(x, directed)
    if hasattr(x, "adj") and hasattr(x, "is_directed"):
        return with_direction(from_networkx(x), directed)
    if hasattr(x, "column_names") or hasattr(x, "iloc"):
        return _from_table(x, directed)
    if is_sparse(x) or on_device(x) or isinstance(x, np.ndarray | list | tuple):
        rows = rows_from_matrix(x)
        return from_rows(rows, Labels(rows.n_rows), directed)
    hint = "; to open a file use read_graph" if hasattr(x, "__fspath__") or type(x) is str else ""
    raise InputTypeError(f"cannot make a graph from {type(x).__name__}{hint}")


def from_rows(rows: Csr, labels: Labels, directed: bool | None) -> Graph:
    if rows.n_rows != rows.n_cols:
        raise InputError(f"an adjacency matrix must be square, not {rows.n_rows} x {rows.n_cols}")
    if directed is None:
        return graph_of(rows, labels, not rows.equals(rows.transposed()))
    return with_direction(graph_of(rows, labels, directed=True), directed)


def with_direction(graph: Graph, directed: bool | None) -> Graph:
    if directed is None or directed == graph.directed:
        return graph
    rows = graph.rows
    if not directed:
        rows = rows_from_keys(rows.keys(), rows.weights, graph.n_nodes, directed=False)
    return graph_of(rows, graph.label_index, directed, graph.weighted)


def _from_table(table: "pd.DataFrame | pa.Table", directed: bool | None) -> Graph:
    from ._edge_table import EdgeOptions, graph_from_columns

    if hasattr(table, "iloc"):
        columns = [table.iloc[:, at] for at in range(table.shape[1])]
        headed = any(isinstance(name, str) for name in table.columns)
        names = [str(name) for name in table.columns] if headed else None
    else:
        columns, names = table.columns, table.column_names
    found = find_columns(
        names, len(columns), ColumnChoice(), lambda at: np.asarray(columns[at]).dtype.kind in "iuf"
    )
    return graph_from_columns(dict(enumerate(columns)), names, found, EdgeOptions(directed))
