"""Telling a matrix from a list of edges, by a table's header and its first cells.

A matrix shows itself by rows and columns with the same labels, or by numbers that make no sense
as the ends of edges: blanks, fractions, or so many zeros that most edges would be the same one.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._checks import notice
from ..._wording import argument
from ...errors import InputError
from ._edges import EdgeOptions
from ._table import all_distinct, all_numbers, as_number, is_counter
from ._words import (
    NUMBER,
    is_column_word,
    is_edge_id,
    is_id,
    is_quantity,
    is_row_number,
    names_ends,
)

JUDGED_COLUMNS = 64
_SPARSE = 0.2  # A matrix usually has at least this share of zeros, and a list of edges has not.
_FEW_VALUES = 10
_WIDE = 8  # A square of numbers this wide is no list of edges.


class MatrixLayout(NamedTuple):
    labelled: bool  # The first column holds the labels of the rows.
    guessed: bool


def find_matrix(
    names: Sequence[str] | None,
    rows: list[list[str]],
    width: int,
    count_rows: Callable[[], int],
    options: EdgeOptions,
) -> MatrixLayout | None:
    """Judge a table by its first rows, which may be cut short at `JUDGED_COLUMNS`."""
    if not rows or width < 2:
        return None
    labels, body, whole = [row[0] for row in rows], _numbers([x[1:] for x in rows]), _numbers(rows)
    indexed = names is not None and is_row_number(names[0])
    can_label = all_distinct(labels) and all(labels)
    if options.form == "matrix":
        has_corner = names is not None and can_label and count_rows() != width
        return MatrixLayout(labelled=indexed or whole is None or has_corner, guessed=False)
    if names and indexed and is_counter(labels) and is_counter(names[1:]) and names[1] == "0":
        # This is how pandas numbers both ways, whatever the table holds.
        found = body is not None and _is_bare_matrix(body, width - 1, count_rows, options)
        return MatrixLayout(labelled=True, guessed=width < _WIDE) if found else None
    is_labelled = names and can_label and (indexed or body is not None) and width > 2
    if names and is_labelled and _same_labels(labels, names[1:]) and count_rows() == width - 1:
        return MatrixLayout(labelled=True, guessed=False)
    if names and _heads_edges(names):
        return None
    if body is None:
        _refuse_matrix_with_text(names, rows)
        return None
    if can_label and _is_labelled_matrix(names, labels, body, width - 1, count_rows, options):
        return MatrixLayout(labelled=True, guessed=not (indexed and options.bipartite))
    if names and indexed and is_counter(labels):
        found = _is_bare_matrix(body, width - 1, count_rows, options, headed=True)
        return MatrixLayout(labelled=True, guessed=True) if found else None
    if whole is not None and _is_bare_matrix(whole, width, count_rows, options, bool(names)):
        return MatrixLayout(labelled=False, guessed=True)
    return None


def _numbers(rows: list[list[str]]) -> Floats | None:
    """Read the cells as numbers. A stray word is let by, for the matrix's reader to refuse."""
    values, strays = np.ones((len(rows), len(rows[0]))), np.zeros(len(rows[0]), int)
    allowed = max(values.size // 100, int(values.size > 5))
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            try:
                values[row, column] = as_number(cell)
            except ValueError:
                strays[column] += 1
                if strays[column] == len(rows) or strays.sum() > allowed:
                    return None
    return values


def _refuse_matrix_with_text(names: Sequence[str] | None, rows: list[list[str]]) -> None:
    """Refuse a matrix that has further rows or columns of text, whose cells would become nodes."""
    columns, first = list(zip(*rows, strict=True)), int(bool(names and is_row_number(names[0])))
    counts = [sum(map(bool, map(NUMBER.fullmatch, cells))) for cells in columns]
    numeric = [at for at in range(first, len(columns)) if 2 * counts[at] >= len(rows)]
    if len(numeric) < 3 or first + 1 not in numeric:
        return
    headings = [names[at] for at in numeric] if names else []
    are_labels = bool(headings) and not all_numbers(headings)
    is_matrix = are_labels and any(set(headings) <= set(cells) for cells in columns)
    plain = [cells for row in rows if all_numbers(cells := [row[at] for at in numeric])]
    if len(plain) > 1:
        values = np.array([list(map(as_number, cells)) for cells in plain])
        is_matrix |= cannot_be_edges(values) or (
            _is_binary(values) and bool(_empty(values[:, :2]).all())
        )
    if is_matrix:
        raise InputError(
            "the table looks like a matrix, but has other text than one header and a first column "
            f"of labels: remove that, or give {argument('format', 'edgelist')} for edges"
        )


def r_name(label: str) -> str:
    """Write a label as R does when it makes a column's name from it."""
    return re.sub(r"[^\w.]", ".", label if re.match(r"[^\W\d_]|\.", label) else f"X{label}")


def _same_labels(labels: list[str], names: Sequence[str]) -> bool:
    return set(labels) <= set(names) or set(map(r_name, labels)) <= set(names)


def _heads_edges(names: Sequence[str]) -> bool:
    if len(names) > 2 * _WIDE:  # Among very many words, any can occur.
        return names_ends(names[:4]) or all(map(is_id, names[:2]))
    long = [name for name in names if len(name) > 1]
    usual = any(map(is_quantity, names[1:4])) or any(map(is_id, names[1:3]))
    usual |= all(map(is_column_word, names[:2])) and not any(x[-1].isdecimal() for x in names[:2])
    return names_ends(long) or names_ends(names[:2]) or usual


def _empty(values: Floats) -> Floats:
    """Find the share of each column that is zero or blank."""
    return (np.nan_to_num(values) == 0).mean(axis=0)


def _is_binary(values: Floats) -> bool:
    return bool(np.isin(np.nan_to_num(values), (0, 1)).all() and _empty(values).any())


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


def _is_bare_matrix(
    values: Floats,
    width: int,
    count_rows: Callable[[], int],
    options: EdgeOptions,
    headed: bool = False,
) -> bool:
    """Judge numbers that have no labels beside them."""
    if width < 3 or np.isnan(values[:, [0, -1]]).all(axis=0).any() and width < _WIDE:
        return False
    senseless = cannot_be_edges(values)
    if len(values) <= width and count_rows() == width:
        square = np.nan_to_num(values[: values.shape[1]])
        ends = square[:, :2]
        symmetric = square.shape[0] == square.shape[1] and (square == square.T).all()
        # Three weighted edges can be symmetric by chance, or have ids such as 1.5, but not both.
        signs = int(symmetric) + int(not (ends == np.rint(ends)).all()) + int(width > 3)
        return senseless or signs > 1 or width >= _WIDE or not square.diagonal().any()
    if options.bipartite and width >= _WIDE and len(np.unique(values[:, :2])) <= _FEW_VALUES:
        return True  # These are ratings or counts, and too few to be ids.
    if not options.bipartite and (len(values) < 2 or (width < 4 and not _is_binary(values))):
        return False  # Repeated edges among very few nodes look the same.
    if senseless and not (options.bipartite or headed):
        raise InputError(
            f"the rows look like a matrix that is not square: give {argument('bipartite', True)} "
            f"to link its rows to its columns, or {argument('format', 'edgelist')} for edges"
        )
    return senseless


def _is_labelled_matrix(
    names: Sequence[str] | None,
    labels: list[str],
    body: Floats,
    width: int,
    count_rows: Callable[[], int],
    options: EdgeOptions,
) -> bool:
    """Judge numbers beside a column of distinct labels, which could also be an edge's sources."""
    if width < 2:
        return False
    empty, is_text = _empty(body), not all_numbers(labels)
    is_sparse = bool(min(empty[:2].max(), empty.mean()) >= _SPARSE)
    is_sparse |= _is_binary(body) and bool(empty[1:].any())
    if names is None:
        is_square = len(body) <= width and count_rows() == width
        is_adjacency = is_square and (width >= _WIDE or not body.diagonal().any())
        return is_text and width > 2 and (is_sparse or is_adjacency)
    numbered = all_numbers(names[1:]) and all_distinct(names[1:])
    if is_row_number(names[0]) or is_edge_id(names[0]):  # The ends would be the next two columns.
        if not is_text:
            return numbered or (not is_counter(labels) and cannot_be_edges(body))
        return numbered or not _are_named_edges(names, body, options)
    if numbered and (not is_text or options.bipartite) and not all_numbers(names[:1]):
        return width > 2 or is_sparse
    if is_text:
        has_counts = width > 2 and len(np.unique(body[:, :2])) <= _FEW_VALUES
        is_asked_for = options.bipartite and (width >= _WIDE or has_counts)
        return is_asked_for or (is_sparse and (width > 2 or bool(empty.all())))
    return width > 3 and is_sparse and (len(body) > width + 1 or count_rows() != width + 1)


def _are_named_edges(names: Sequence[str], body: Floats, options: EdgeOptions) -> bool:
    """Tell whether rows that each have a name are edges, though such rows are mostly a matrix's."""
    ends, width = body[:, :2], len(names) - 1
    if cannot_be_edges(body) or _is_binary(ends):
        return False
    if (np.nan_to_num(ends) % 1).any() or np.isnan(ends).mean() > _SPARSE * 2:
        return False
    if is_edge_id(names[0]):
        return True
    has_many_ids = width <= 3 and len(body) > 4 * width and len(np.unique(ends)) > _FEW_VALUES
    if has_many_ids or (width == 2 and not options.bipartite):
        notice(f"the rows were read as edges; for a matrix, give {argument('format', 'matrix')}")
        return True
    return False
