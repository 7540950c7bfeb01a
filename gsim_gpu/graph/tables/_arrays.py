"""Telling what an array of numbers holds: a matrix, rows of edges, or an ``edge_index``."""

import numpy as np

from ..._arrays import AnyArray, to_host
from ..._checks import notice
from ..._wording import argument, by_caller
from ._layouts import cannot_be_edges
from ._options import Form, TableOptions
from ._table import FIRST_ROWS

_WIDEST_EDGES = 5  # A row of an edge list has its two ends, and perhaps a weight and a time.
_MANY_IDS = 200  # A matrix of ratings or counts seldom has this many different values.
_WORDS = {"matrix": "a matrix", "edgelist": "rows of edges", "edge_index": "an edge_index"}


def array_form(x: AnyArray, options: TableOptions, is_listed: bool = False) -> Form:
    """Judge an array, with a notice whenever it would do in another form too."""
    if options.format or x.ndim != 2:
        return options.format or "matrix"
    is_wide = len(x) == 2 and x.shape[1] > 2
    if options.lists_edges:
        return "edge_index" if is_wide and not options.columns else "edgelist"
    if x.dtype.kind not in "iuf":
        is_text = any(isinstance(cell, str) for cell in x[:2, :2].ravel().tolist())
        return "matrix" if not is_text or 2 not in x.shape else ("edgelist", "edge_index")[is_wide]
    is_whole = x.dtype.kind != "f"
    if not x.size:
        return "edge_index" if x.shape == (2, 0) and is_whole else "matrix"
    listed: Form = "edge_index" if len(x) == 2 != x.shape[1] else "edgelist"
    ends = x.T if listed == "edge_index" else x[:, :2]
    if not _could_list_edges(x, ends, listed) or (len(x) == 2 and x.shape[1] < 4 and not is_whole):
        return "matrix"
    is_square, has_ids = x.shape[0] == x.shape[1], float(ends.max()) > 1
    if is_square:
        form: Form = "matrix"
        sensible = (ends[:, 0] != ends[:, 1]).all() and x[:, 2:].all() and x.diagonal().any()
        is_open = has_ids and sensible and (is_whole or is_listed) and len(x) < 4
    elif options.bipartite:
        is_long = len(np.unique(to_host(ends[:: len(ends) // 999 + 1]))) >= _MANY_IDS
        form, is_open = listed if is_long else "matrix", has_ids or is_whole and len(x) == 2
    else:
        form, is_open = listed if has_ids else "matrix", x.shape == (2, 3) or ends.size < x.size
    if is_open:
        mention_form(x.shape, form, listed if form == "matrix" else "matrix", options)
    return form


def mention_form(shape: tuple[int, ...], taken: Form, other: Form, options: TableOptions) -> None:
    needs_sides = other == "matrix" and shape[0] != shape[1] and not options.bipartite
    way = argument("format", other) + f" and {argument('bipartite', True)}" * needs_sides
    way += by_caller(", or use Graph.from_edges", "") * (shape[0] == shape[1])
    way += f"; for rows of edges, give {argument('format', 'edgelist')}" * (shape == (2, 3))
    read = f"the {shape[0]:,} x {shape[1]:,} array was read as {_WORDS[taken]}"
    notice(f"{read}; for {_WORDS[other]}, give {way}")


def _could_list_edges(x: AnyArray, ends: AnyArray, form: Form) -> bool:
    if form == "edgelist" and not (len(x) > 1 and 1 < x.shape[1] <= _WIDEST_EDGES):
        return False
    is_senseless = form == "edgelist" and cannot_be_edges(to_host(x[:FIRST_ROWS]).astype(float))
    top = to_host(ends[:FIRST_ROWS])
    return bool((top == np.rint(top)).all()) and not is_senseless


def are_cells(top: AnyArray, n_rows: int) -> bool:
    """Tell whether tuples of numbers are a matrix's rows, though tuples are usually edges."""
    is_wide = top.shape[1] > _WIDEST_EDGES or top.shape[1] == n_rows > 3
    has_no_ids = n_rows > 1 and (top.max() <= 1 or (top[:, :2] % 1).any())
    return top.shape[1] > 2 and bool(is_wide or has_no_ids or cannot_be_edges(top))
