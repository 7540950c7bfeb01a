"""Telling a matrix from a list of edges, by a table's header and its first cells.

A matrix shows itself by rows and columns with the same labels, or by numbers that make no sense
as the ends of edges: blanks, fractions, or so many zeros that most edges would be the same one.
"""

import re

import numpy as np

from ..._arrays import Floats
from ._options import TableOptions
from ._record import Reason, Unclear
from ._table import JUDGED_COLUMNS, Table, all_distinct, all_numbers, as_numbers, is_counter
from ._words import NUMBER, names_columns, names_ends, tags_of

_SPARSE = 0.2  # A matrix usually has at least this share of zeros, and a list of edges has not.
_FEW_VALUES = 10
_WIDE = 8  # A square of numbers this wide is no list of edges.
_AS_EDGES = "if its rows are edges", {"format": "edgelist"}


def find_matrix(table: Table, options: TableOptions) -> tuple[list[int], bool, Reason] | None:
    """Give a matrix's columns, whether the first has the rows' labels, and the reason."""
    columns = list(table.order)
    names = [str(table.keys[at]) for at in columns] if table.keys else []
    # Among very many words any can occur, so then only the first two count.
    heads_edges = _heads_edges(names if len(names) <= 2 * _WIDE else names[:2])
    if heads_edges and not (options.format or table.is_pivot or table.has_rows(len(names) - 1)):
        return None
    for end in (0, -1):  # A sheet may have an empty margin, and a separator may end every line.
        while columns and not (names and names[end] or any(table.first(columns[end]))):
            del columns[end], names[end : (end + 1) or None]
    cells, width = list(map(table.first, columns[:JUDGED_COLUMNS])), len(columns)
    if width < (1 if options.format or table.is_pivot else 3) or not cells[0]:
        return None
    labels, body, whole = cells[0], as_numbers(cells[1:]), as_numbers(cells)
    can_label = all_distinct(labels) and all(labels)
    is_unnamed = bool(names) and "row number" in tags_of(names[0])
    is_indexed = is_unnamed or columns[0] in table.index
    if options.format:
        has_corner = bool(names) and can_label and not table.has_rows(width)
        return columns, is_indexed or whole is None or has_corner, Reason.GIVEN
    is_counted = is_unnamed and is_counter(labels)
    # pandas numbers both ways, whatever the table holds.
    is_blank = is_counted and is_counter(names[1:]) and names[1] == "0"
    is_echoed = any({*x} <= {*names[1:]} for x in (labels, map(r_name, labels))) and not is_blank
    is_echoed &= can_label and (is_indexed or body is not None) and table.has_rows(width - 1)
    if is_echoed or table.is_pivot and is_indexed and body is not None:
        return columns, True, Reason.NAMED
    if heads_edges:
        return None
    if body is None:
        _refuse_matrix_with_text(names[is_unnamed:], cells[is_unnamed:])
        return None
    is_indexed &= width > 3 or is_unnamed or _is_binary(body[:, :1])
    if can_label and not is_blank and _is_labelled(table, names, labels, body, is_indexed, options):
        is_clear = is_indexed and options.bipartite
        return columns, True, Reason.STRUCTURE if is_clear else Reason.GUESSED
    values = body if is_counted else whole
    headed = bool(table.names and (table.index or not is_blank))
    if values is None or not _is_bare(table, values, width - is_counted, options, headed):
        return None
    return columns, is_counted, Reason.NAMED if is_blank and width >= _WIDE else Reason.GUESSED


def r_name(label: str) -> str:
    """Write a label as R does when it makes a column's name from it."""
    return re.sub(r"[^\w.]", ".", label if re.match(r"[^\W\d_]|\.", label) else f"X{label}")


def _heads_edges(names: list[str]) -> bool:
    is_usual = any(tags_of(x) & {"quantity", "id"} for x in names[1:4])
    return is_usual or names_ends(names[:2]) or names_columns(names)


def _refuse_matrix_with_text(names: list[str], columns: list[list[str]]) -> None:
    """Refuse a matrix that has further rows or columns of text, whose cells would become nodes."""
    numeric = [
        at for at, x in enumerate(columns) if 2 * len([*filter(NUMBER.fullmatch, x)]) >= len(x)
    ]
    if len(numeric) < 3 or 1 not in numeric:
        return
    headings = [names[at] for at in numeric] if names else ["0"]
    is_matrix = not all_numbers(headings) and any(set(headings) <= set(x) for x in columns)
    rows = [row for row in zip(*(columns[at] for at in numeric), strict=False) if all_numbers(row)]
    if len(rows) > 1 and (x := as_numbers(list(zip(*rows, strict=True)))) is not None:
        is_matrix = is_matrix or cannot_be_edges(x) or _is_binary(x) and all(_empty(x)[:2])
    if is_matrix:
        cause = "has other text than one header and a first column of labels, which must be removed"
        raise Unclear(f"the table looks like a matrix, but {cause}", _AS_EDGES)


def _empty(values: Floats) -> Floats:
    """Find the share of each column that is zero or blank."""
    return (np.nan_to_num(values) == 0).mean(axis=0)


def _is_binary(values: Floats) -> bool:
    return bool(np.isin(np.nan_to_num(values), (0, 1)).all() and _empty(values).any())


def _has_few_ids(values: Floats) -> bool:
    return len(np.unique(values[:, :2])) <= _FEW_VALUES


def cannot_be_edges(values: Floats) -> bool:
    """Tell whether rows of numbers would make a senseless list of edges."""
    ends, rest = values[:, :2], values[:, 2:]
    if not rest.size:
        return False
    if _is_binary(values):
        return bool(_empty(rest).any() or _empty(ends).max() == 1 and rest.shape[1] > 1)
    pairs = {(u, v) for u, v in np.nan_to_num(ends).tolist() if u != v}
    senseless = 2 * len(pairs) <= len(values) or not (ends == np.rint(ends)).all()
    return bool(senseless and min(_empty(ends).min(), _empty(rest).mean()) >= _SPARSE)


def _is_bare(table: Table, values: Floats, width: int, options: TableOptions, headed: bool) -> bool:
    """Judge numbers that have no labels beside them."""
    if width < 3 or np.isnan(values[:, [0, -1]]).all(axis=0).any() and width < _WIDE:
        return False
    senseless, square = cannot_be_edges(values), np.nan_to_num(values[: values.shape[1]])
    if table.has_rows(width):
        # Three weighted edges can be symmetric by chance, or have ids such as 1.5, but not both.
        signs = sum((np.array_equal(square, square.T), bool((square[:, :2] % 1).any()), width > 3))
        return senseless or signs > 1 or width >= _WIDE or not square.diagonal().any()
    if options.bipartite:
        return senseless or width >= _WIDE and _has_few_ids(values)
    # Repeated edges among very few nodes look the same.
    senseless &= len(values) > 1 and (width > 3 or _is_binary(values))
    if senseless and not headed:
        way = "to link its rows to its columns", {"bipartite": True}
        raise Unclear("the rows look like a matrix that is not square", way, _AS_EDGES)
    return senseless


def _is_labelled(
    table: Table,
    names: list[str],
    labels: list[str],
    body: Floats,
    is_indexed: bool,
    options: TableOptions,
) -> bool:
    """Judge numbers beside a column of distinct labels, which could also be an edge's sources."""
    empty, ends, is_text = _empty(body), body[:, :2], not all_numbers(labels)
    width = body.shape[1] if table.width <= JUDGED_COLUMNS else table.width - 1
    is_sparse = bool(
        min(empty[:2].max(), empty.mean()) >= _SPARSE or _is_binary(body) and any(empty[1:])
    )
    if not names:
        is_adjacency = table.has_rows(width) and (width >= _WIDE or not body.diagonal().any())
        return is_text and width > 2 and (is_sparse or is_adjacency)
    is_numbered, is_id = (
        all_numbers(names[1:]) and all_distinct(names[1:]),
        "edge id" in tags_of(names[0]),
    )
    if is_indexed or is_id:  # The ends would be the next two columns.
        if is_numbered or not is_text:
            return is_numbered or (not is_counter(labels) and cannot_be_edges(body))
        has_ids = is_id or width <= 3 and len(body) > 4 * width and not _has_few_ids(body)
        is_odd = (np.nan_to_num(ends) % 1).any() or np.isnan(ends).mean() > 2 * _SPARSE
        is_odd = is_odd or cannot_be_edges(body) or _is_binary(ends)
        return bool(is_odd or not (has_ids or width == 2 and not options.bipartite))
    if is_numbered and (not is_text or options.bipartite) and not all_numbers(names[:1]):
        return width > 2 or is_sparse
    if is_text:
        is_asked_for = options.bipartite and (width >= _WIDE or width > 2 and _has_few_ids(body))
        return is_asked_for or (is_sparse and (width > 2 or all(empty)))
    return width > 3 and is_sparse and not table.has_rows(width + 1)
