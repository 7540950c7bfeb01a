"""Graphs from arrays, lists and mappings, which may hold a matrix, edges or an ``edge_index``."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import AnyArray, array_module, as_array, on_device, to_host
from .._checks import notice
from .._wording import argument
from ..errors import InputError
from ._build import rows_from_keys, rows_from_matrix
from ._csr import Csr, pack
from ._graph import Graph, graph_of
from ._labels import Labels, label_array, plain_scalar
from .tables import (
    FIRST_ROWS,
    Frame,
    Parsed,
    TableOptions,
    are_cells,
    array_form,
    check_weight_count,
    frame_of,
    graph_from_frame,
    graph_from_roles,
    matrix_graph,
    mention_form,
    names_columns,
)

_SPARE_NODES = 1_000_000  # An edge_index may leave this many numbers unused, beyond its length.


def graph_from_array(
    x: AnyArray,
    options: TableOptions,
    of_matrix: Callable[[Csr], Parsed] | None = None,
    is_listed: bool = False,
) -> Parsed:
    """``of_matrix`` can give a matrix other labels than 0 to n - 1."""
    if x.dtype.names and x.ndim == 1:
        names = x.dtype.names
        frame = Frame(names, len(x), lambda at: x[names[at]], lambda at: x.dtype[at].kind in "iuf")
        return graph_from_frame(frame, options)
    form = array_form(x, options, is_listed)
    if form == "matrix" or x.ndim != 2:
        matrix = rows_from_matrix(x)
        return of_matrix(matrix) if of_matrix else matrix_graph(matrix, options)
    if form == "edge_index" or len(x) == 2 and x.shape[1] > 3 and not options.columns:
        return _from_edge_index(x, options)
    if on_device(x) and x.shape[1] == 2 and not (options.bipartite or options.lists_edges):
        return Parsed(Graph.from_edges(x[:, 0], x[:, 1], directed=options.directed is not False))
    return _from_columns(list(to_host(x).T), options)


def graph_from_list(items: Sequence[Any], options: TableOptions) -> Parsed:
    if items and all(isinstance(item, dict) for item in items):
        return graph_from_frame(records_frame(items), options)
    if not all(isinstance(item, tuple | list) for item in items):
        return graph_from_array(_stacked(items), options)
    if not items:
        return Parsed(Graph.from_edges([], [], directed=options.directed is not False))
    widths, are_tuples = set(map(len, items)), isinstance(items[0], tuple)
    is_numeric = all(isinstance(plain_scalar(x), int | float) for row in items[:99] for x in row)
    is_edges = are_tuples or not is_numeric and widths <= {2, 3}
    if is_numeric and are_tuples and len(widths) == 1 and not options.format:
        top = np.array(items[:FIRST_ROWS], float)
        is_edges = options.lists_edges or not are_cells(top, len(items))
        is_square = top.shape in ((2, 2), (3, 3)) and not (options.bipartite or options.lists_edges)
        if is_square and not (top[:, :2] % 1).any():
            mention_form(top.shape, "matrix", "edgelist", options)
        options = replace(options, format="matrix") if is_square else options
    if options.format == "edgelist" or not options.format and (is_edges or options.columns):
        return _from_columns(_edge_columns(items, widths), options)
    return graph_from_array(_stacked(items), options, is_listed=True)


def graph_from_mapping(x: Mapping[Any, Any], options: TableOptions) -> Parsed:
    """Read a node's neighbours under each key, or else a column of a table."""
    if not all(
        isinstance(own, Iterable) and not isinstance(own, str | bytes) for own in x.values()
    ):
        raise InputError("a dictionary must give each node a list of neighbours, or hold columns")
    x = {key: own if isinstance(own, Mapping) else list(own) for key, own in x.items()}
    is_table = options.format or options.columns.keys() - {"weight"} or names_columns(list(x))
    if len(x) > 1 and len(lengths := set(map(len, x.values()))) == 1:
        if is_table:
            return graph_from_frame(columns_frame(x), options)
        if min(lengths) > len(x) and all(isinstance(key, str) for key in x):
            other = argument("format", "edgelist")
            notice(
                f"the keys were read as nodes; if they name the columns of a table, give {other}"
            )
    options.admit("a dictionary of neighbours", "bipartite", "weight")
    links = [
        (u, v, own[v] if isinstance(own, Mapping) else {}) for u, own in x.items() for v in own
    ]
    columns = {"source": label_array(u for u, _, _ in links)}
    columns["target"] = label_array(v for _, v, _ in links)
    key = options.columns.get("weight", "weight")
    weights = [own.get(key) if isinstance(own, Mapping) else own for *_, own in links]
    if options.weight is not False and any(weight is not None for weight in weights):
        columns["weight"] = label_array(1 if weight is None else weight for weight in weights)
    elif options.columns:
        raise InputError(f"no edge has an attribute named {key!r}")
    return graph_from_roles(columns, options, lone=label_array(x))


def records_frame(records: Sequence[dict[str, Any]]) -> Frame:
    names = dict.fromkeys(name for record in records for name in record)
    if len(names) * len(records) > 100 * sum(map(len, records)):
        raise InputError("the records have too few keys in common to be the rows of a table")
    return columns_frame({name: [x.get(name) for x in records] for name in names})


def columns_frame(columns: Mapping[Any, Any]) -> Frame:
    """A column is a list, or maps each row's label to its value as pandas writes it."""
    import pyarrow as pa

    first = next(iter(columns.values()), None)
    if isinstance(first, Mapping) and all(isinstance(x, Mapping) for x in columns.values()):
        columns = {name: list(map(own.get, first)) for name, own in columns.items()}
        if list(map(str, first)) != list(map(str, range(len(first)))):
            columns = {"": list(first), **columns}
    try:
        return frame_of(pa.table({str(name): list(own) for name, own in columns.items()}))
    except (pa.ArrowException, OverflowError, UnicodeError) as error:
        raise InputError(f"the records' values must be of one type for each key: {error}") from None


def _stacked(items: Sequence[Any]) -> AnyArray:
    try:
        return array_module(items[0]).stack(items) if on_device(items[0]) else as_array(items)
    except ValueError as error:
        raise InputError(f"not a matrix, nor a list of edges: {error}") from None


def _edge_columns(edges: Sequence[Sequence[Any]], widths: set[int]) -> list[AnyArray]:
    if len(widths) > 1 and widths != {2, 3} or min(widths) < 2:
        raise InputError("every edge must be (u, v) or (u, v, weight)")
    columns: list[AnyArray] = [label_array([x[at] for x in edges]) for at in range(min(widths))]
    if max(widths) == 3:
        # NetworkX's edges(data=True) ends each edge with a dictionary.
        thirds = [plain_scalar(edge[2]) if len(edge) == 3 else {} for edge in edges]
        del columns[2:]
        if any(not isinstance(x, dict) or "weight" in x for x in thirds):
            columns.append(
                label_array(x.get("weight", 1) if isinstance(x, dict) else x for x in thirds)
            )
    return columns


def _from_columns(columns: list[AnyArray], options: TableOptions) -> Parsed:
    def is_numeric(at: int) -> bool:
        return any(isinstance(x, int | float) for x in columns[at][:FIRST_ROWS].tolist())

    if len(columns) > 2 and columns[2].dtype.kind == "U":
        raise InputError("an array of text has no numbers for weights: give a list or a table")
    frame = Frame(
        range(len(columns)), len(columns[0]) if columns else 0, columns.__getitem__, is_numeric
    )
    weights = None if options.weights is None else to_host(options.weights)
    return graph_from_frame(frame, replace(options, format="edgelist", weights=weights))


def _from_edge_index(x: AnyArray, options: TableOptions) -> Parsed:
    """Read two rows of ends. As in graph learning, the nodes are 0 to the largest of them."""
    if len(x) != 2:
        raise InputError(f"an edge_index has two rows, not the shape {x.shape}")
    options.admit("an edge_index", "format", "bipartite", "weights", "part")
    positions = x.dtype.kind in "iu" and x.size and int(x.min()) >= 0
    if options.bipartite or not positions or int(x.max()) > x.size + _SPARE_NODES:
        return _from_columns(list(to_host(x)), options)
    n, directed, weights = int(x.max()) + 1, options.directed is not False, options.weights
    check_weight_count(weights, x.shape[1])
    if weights is not None:
        weights = array_module(x).asarray(weights) if on_device(x) else to_host(weights)
    keys = pack(x[0], x[1].astype(np.int64))
    return Parsed(graph_of(rows_from_keys(keys, weights, n, directed), Labels(n), directed))
