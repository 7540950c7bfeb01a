"""Graphs from arrays and lists, which may hold a matrix, rows of edges, or an ``edge_index``."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import AnyArray, array_module, as_array, on_device, to_host
from .._checks import notice
from .._wording import argument, by_caller
from ..errors import InputError
from ._build import rows_from_keys, rows_from_matrix
from ._csr import Csr, pack
from ._graph import Graph, graph_of
from ._labels import Labels, label_array, plain_scalar
from .tables import (
    FIRST_ROWS,
    ColumnChoice,
    EdgeOptions,
    Form,
    Frame,
    Parsed,
    cannot_be_edges,
    frame_of,
    graph_from_frame,
    matrix_graph,
)

_WIDEST_EDGES = 5  # A row of an edge list has its two ends, and perhaps a weight and a time.
_MANY_IDS = 200  # A matrix of ratings or counts seldom has this many different values.
_SPARE_NODES = 1_000_000  # An edge_index may leave this many numbers unused, beyond its length.


def graph_from_array(
    x: AnyArray,
    choice: ColumnChoice,
    options: EdgeOptions,
    of_matrix: Callable[[Csr], Parsed] | None = None,
) -> Parsed:
    """Judge what an array holds. ``of_matrix`` can give a matrix other labels than 0 to n - 1."""
    if x.dtype.names and x.ndim == 1:
        names = x.dtype.names
        frame = Frame(names, len(x), lambda at: x[names[at]], lambda at: x.dtype[at].kind in "iuf")
        return graph_from_frame(frame, choice, options)
    form = options.form or ("edgelist" if choice.picks_columns else _form_of(x, options))
    if form == "matrix" or x.ndim != 2:
        matrix = rows_from_matrix(x)
        return of_matrix(matrix) if of_matrix else matrix_graph(matrix, options)
    if form == "edge_index" or len(x) == 2 and x.shape[1] > 3 and not choice.picks_columns:
        return _from_edge_index(x, choice, options)
    if on_device(x) and x.shape[1] == 2 and not (options.bipartite or choice.picks_columns):
        return Parsed(Graph.from_edges(x[:, 0], x[:, 1], directed=options.directed is not False))
    return _from_columns(list(to_host(x).T), choice, options)


def graph_from_list(items: Sequence[Any], choice: ColumnChoice, options: EdgeOptions) -> Parsed:
    if items and all(isinstance(item, dict) for item in items):
        return graph_from_frame(records_frame(items), choice, options)
    if not all(isinstance(item, tuple | list) for item in items):
        return graph_from_array(_stacked(items), choice, options)
    if not items:
        return Parsed(Graph.from_edges([], [], directed=options.directed is not False))
    widths = set(map(len, items))
    is_numeric = all(isinstance(plain_scalar(x), int | float) for row in items[:99] for x in row)
    as_tuples = isinstance(items[0], tuple) and not (is_numeric and _are_cells(items, widths))
    is_square = is_numeric and widths == {len(items)} and not options.bipartite
    form = options.form or ("edgelist" if choice.picks_columns else None)
    if form is None and is_square and len(items) in (2, 3):
        _doubt_square(np.array(items, float), isinstance(items[0], tuple))
    elif form == "edgelist" or form is None and (as_tuples or not is_numeric and widths <= {2, 3}):
        return _from_columns(_edge_columns(items, widths), choice, options)
    return graph_from_array(_stacked(items), choice, options)


def _are_cells(rows: Sequence[Sequence[float]], widths: set[int]) -> bool:
    """Tell whether tuples of numbers are a matrix's rows, though tuples are usually edges."""
    if len(widths) > 1 or min(widths) < 3:
        return False
    top = np.array(rows[:FIRST_ROWS], float)
    is_wide = top.shape[1] > _WIDEST_EDGES or top.shape[1] == len(rows) > 3
    has_no_ids = len(rows) > 1 and (top.max() <= 1 or (top[:, :2] % 1).any())
    return bool(is_wide or has_no_ids or cannot_be_edges(top))


def records_frame(records: Sequence[dict[str, Any]]) -> Frame:
    import pyarrow as pa

    names = dict.fromkeys(str(name) for record in records for name in record)
    if len(names) * len(records) > 100 * sum(map(len, records)):
        raise InputError("the records have too few keys in common to be the rows of a table")
    try:
        return frame_of(pa.table({name: [x.get(name) for x in records] for name in names}))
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


def _from_columns(columns: list[AnyArray], choice: ColumnChoice, options: EdgeOptions) -> Parsed:
    def is_numeric(at: int) -> bool:
        return any(isinstance(x, int | float) for x in columns[at][:FIRST_ROWS].tolist())

    if len(columns) > 2 and columns[2].dtype.kind == "U":
        raise InputError("an array of text has no numbers for weights: give a list or a table")
    frame = Frame(
        range(len(columns)), len(columns[0]) if columns else 0, columns.__getitem__, is_numeric
    )
    return graph_from_frame(frame, choice, replace(options, form="edgelist"))


def _from_edge_index(x: AnyArray, choice: ColumnChoice, options: EdgeOptions) -> Parsed:
    """Read two rows of ends. As in graph learning, the nodes are 0 to the largest of them."""
    if len(x) != 2:
        raise InputError(f"an edge_index has two rows, not the shape {x.shape}")
    positions = x.dtype.kind in "iu" and x.size and int(x.min()) >= 0
    if options.bipartite or not positions or int(x.max()) > x.size + _SPARE_NODES:
        return _from_columns(list(to_host(x)), choice, options)
    n, directed = int(x.max()) + 1, options.directed is not False
    keys = pack(x[0], x[1].astype(np.int64))
    return Parsed(graph_of(rows_from_keys(keys, None, n, directed), Labels(n), directed))


def _form_of(x: AnyArray, options: EdgeOptions) -> Form:
    is_pairs = x.ndim == 2 and x.dtype.kind in "UO" and 2 in x.shape
    if is_pairs and any(isinstance(value, str) for value in x[:2, :2].ravel().tolist()):
        return "edgelist" if x.shape[1] == 2 else "edge_index"
    if x.ndim != 2 or x.shape[0] == x.shape[1] or x.dtype.kind not in "iuf":
        return "matrix"
    if not x.size:
        return "edge_index" if x.shape == (2, 0) and x.dtype.kind != "f" else "matrix"
    form: Form = "matrix"
    if len(x) == 2 and (x.dtype.kind != "f" or x.shape[1] > 3) and _could_be_ends(x.T):
        form = "edge_index"
    elif (
        len(x) > 2
        and 1 < x.shape[1] <= (3 if len(x) < 20 else _WIDEST_EDGES)
        and _could_be_ends(x[:, :2])
    ):
        form = "matrix" if cannot_be_edges(to_host(x[:FIRST_ROWS]).astype(float)) else "edgelist"
    if form == "matrix":
        return form
    shape = f"the {x.shape[0]:,} x {x.shape[1]:,} array was read as"
    ends = x.T if form == "edge_index" else x[:, :2]
    if options.bipartite and len(np.unique(to_host(ends[:: len(ends) // 999 + 1]))) < _MANY_IDS:
        if len(ends) > 10:
            notice(f"{shape} a matrix; if it lists edges, give {argument('format', form)}")
        return "matrix"
    if options.bipartite or x.shape == (2, 3) or ends.size < x.size:
        taken = "rows of edges" if form == "edgelist" else "an edge_index"
        other = f", or {argument('format', 'edgelist')} if its rows are edges" * (x.shape == (2, 3))
        matrix = argument("format", "matrix") if options.bipartite else argument("bipartite", True)
        notice(f"{shape} {taken}; give {matrix} if it is a matrix{other}")
    return form


def _could_be_ends(pairs: AnyArray) -> bool:
    """Tell whether these are whole numbers, and more than a matrix's 0 and 1."""
    top = to_host(pairs[:FIRST_ROWS])
    return bool((top == np.rint(top)).all()) and float(pairs.max()) > 1


def _doubt_square(x: AnyArray, as_tuples: bool) -> None:
    """Warn of a small list that is read as a matrix, but that would also do as edges."""
    ends = x[:, :2]
    sensible = (ends[:, 0] != ends[:, 1]).all() and x[:, 2:].all() and x.diagonal().any()
    if (ends == np.rint(ends)).all() and (as_tuples or sensible and ends.max() > 1):
        other = by_caller("use Graph.from_edges, or give ", "give ") + argument(
            "format", "edgelist"
        )
        notice(
            f"the list was read as a {len(x)} x {len(x)} matrix; if its items are edges, {other}"
        )
