"""A graph from a matrix and the labels of its rows and columns."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Int64s, array_module
from ..._checks import notice
from ..._wording import argument
from ...errors import InputError
from .._build import check_node_count, rows_from_keys
from .._csr import Csr, pack
from .._graph import Graph, graph_of, with_direction
from .._labels import Labels, label_array
from .._sides import two_sides
from ._advice import advice
from ._edges import Parsed
from ._layouts import r_name
from ._options import TableOptions
from ._record import Reading, Reason
from ._words import side_name


class Axis(NamedTuple):
    """The rows or the columns of a matrix."""

    labels: Labels | None = None
    name: str = ""


_NUMBERED = Axis()


def matrix_graph(
    matrix: Csr,
    options: TableOptions,
    rows: Axis = _NUMBERED,
    columns: Axis = _NUMBERED,
    reading: Reading | None = None,
) -> Parsed:
    """Link each row to its columns. They are the same nodes if they have the same labels."""
    if options.lists_edges or options.format not in (None, "matrix"):
        options.admit("a matrix", "bipartite", "part")
    graph = None if options.bipartite else _one_mode(matrix, options, rows, columns)
    if reading and (reading.reason == Reason.GUESSED or not (graph or options.bipartite)):
        kind = "an adjacency matrix" if graph else "a matrix that links its rows to its columns"
        same = f", as {argument('bipartite', True)} does" * (not graph and not options.bipartite)
        other = advice(reading, "if its rows are edges", format="edgelist")
        notice(f"the table was read as {kind}{same}{other}")
    graph = graph or _two_mode(matrix, options, rows, columns)
    return Parsed(graph, "the matrix's values", reading=reading)


def _two_mode(matrix: Csr, options: TableOptions, rows: Axis, columns: Axis) -> Graph:
    check_node_count(matrix.n_rows + matrix.n_cols)
    names = side_name(rows.name) or "row", side_name(columns.name) or "column"
    labels = two_sides(
        names if names[0] != names[1] else ("row", "column"),
        rows.labels or Labels(matrix.n_rows),
        columns.labels or Labels(matrix.n_cols),
    )
    keys, directed = pack(matrix.row_ids(), matrix.indices + matrix.n_rows), bool(options.directed)
    return graph_of(rows_from_keys(keys, matrix.weights, labels.n, directed), labels, directed)


def _one_mode(matrix: Csr, options: TableOptions, rows: Axis, columns: Axis) -> Graph | None:
    """Make a graph in which a row and a column can be one node, unless the labels rule it out."""
    labels = rows.labels or columns.labels or Labels(matrix.n_rows)
    if rows.labels is not None and columns.labels is not None:
        places = _places(columns.labels, rows.labels)
        shared = int((places >= 0).sum())
        if shared < max(matrix.n_rows, matrix.n_cols):
            # Two sets of numbers overlap by chance, but two sets of names do not.
            if labels.integer or 2 * shared < min(matrix.n_rows, matrix.n_cols):
                return None
            if options.format != "matrix":
                raise InputError(
                    f"only {shared:,} labels are both a row's and a column's: give "
                    f"{argument('bipartite', True)} to keep rows and columns apart, or "
                    f"{argument('format', 'matrix')} to make each label one node"
                )
            labels = labels.extended(columns.labels.values[places < 0])
            places[places < 0] = np.arange(matrix.n_rows, labels.n)
        elif labels.integer and rows.name != columns.name:
            notice(
                "the rows and the columns have the same numbers, and were read as the same nodes; "
                f"{argument('bipartite', True)} keeps them apart"
            )
        keys = pack(matrix.row_ids(), array_module(matrix.indices).asarray(places)[matrix.indices])
        matrix = rows_from_keys(keys, matrix.weights, labels.n, directed=True)
    elif matrix.n_rows != matrix.n_cols:
        if rows.labels or columns.labels:
            return None
        raise InputError(
            f"an adjacency matrix must be square, not {matrix.n_rows} x {matrix.n_cols}; "
            f"{argument('bipartite', True)} links the rows of any matrix to its columns"
        )
    if options.directed is None:
        return graph_of(matrix, labels, not matrix.equals(matrix.transposed()))
    return with_direction(graph_of(matrix, labels, directed=True), options.directed)


def _places(columns: Labels, rows: Labels) -> Int64s:
    """Find each column among the rows. A file's header is text, and R rewrites it too."""
    places = rows.find(columns.values)
    for spell in (str, lambda label: r_name(str(label))):
        if (places < 0).any():
            spelled = Labels(rows.n, label_array(map(spell, rows.values.tolist())))
            found = spelled.find(label_array(map(str, columns.values.tolist())))
            places = found if (found >= 0).all() else places
    return places
