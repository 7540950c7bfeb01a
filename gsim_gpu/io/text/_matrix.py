"""A graph from a matrix that is written as delimited text, with or without labels."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pyarrow.compute as pc

from ...errors import InputError
from ...graph._csr import Csr, from_keys, pack
from ...graph.tables import (
    BLANK,
    JUDGED_COLUMNS,
    Axis,
    MatrixLayout,
    Parsed,
    all_distinct,
    all_numbers,
    find_matrix,
    is_counter,
    is_row_number,
    matrix_graph,
)
from .._arrow import text_column
from .._reading import ReadOptions
from ._fields import Fields, as_labels, as_weights, split_text, to_numpy
from ._top import Line, Top
from ._top_rows import MAX_TITLE_ROWS

_NO_EDGE = [*BLANK, "0", "0.0", "-", "False", "FALSE", "false"]


def read_matrix(top: Top, options: ReadOptions) -> Parsed | None:
    """Read the table as a matrix, unless it is a list of edges."""
    forced, columns = options.edges.form == "matrix", options.columns
    names_a_weight = not isinstance(columns.weight, bool | None)
    if not forced and (options.edges.form or columns.picks_columns or names_a_weight):
        return None
    if not top.rows or len(top.rows[-1]) < 3 - forced:
        return None
    width, titles = len(top.rows[-1]), 0
    while titles < min(MAX_TITLE_ROWS, len(top.rows) - 1) and _is_title(top.rows[titles], width):
        titles += 1
    # A sheet may have empty columns on the left, and a separator may end every line.
    margin = min(next(at for at, field in enumerate(row) if field) for row in top.rows[titles:])
    stop = width - (not any(row[-1] for row in top.rows[titles:] if len(row) == width))
    first = top.rows[titles]
    # R leaves out the corner. A few bare numbers there are more likely a line of counts.
    could_be_counts = width < 5 and all_numbers(first) and '"' not in top.lines[titles].text
    first = ["", *first] if len(first) == width - 1 and not (margin or could_be_counts) else first
    rows = [first, *top.rows[titles + 1 :]]
    if any(len(row) != width for row in rows):
        if forced:
            line = top.lines[titles + next(at for at, x in enumerate(rows) if len(x) != width)]
            raise InputError(f"line {line.number} does not have {width} fields, as the others do")
        return None
    header = first[margin:stop]
    cells = [row[margin : min(stop, margin + JUDGED_COLUMNS)] for row in rows]

    @cache
    def split(start: Line) -> Fields:
        return split_text(top.data, top.separator, start.start, start.number)

    def count_rows(skipped: int) -> int:
        """Count the rows, but only as far as it takes to tell whether they make a square."""
        if top.is_whole or len(rows) > width + 2:
            return len(rows) - skipped
        return len(split(top.lines[titles + skipped]).lines)

    for skipped in _header_rows(header, options.header, partial(count_rows, 0)):
        if skipped == len(rows):
            continue
        start, names = top.lines[titles + skipped], header if skipped else None
        layout = find_matrix(
            names, cells[skipped:], len(header), partial(count_rows, skipped), options.edges
        )
        if layout:
            if titles:
                top.mention_title()
            return _graph(split(start), range(margin, stop), width, names, layout, top, options)
    return None


def _is_title(row: list[str], width: int) -> bool:
    filled = [field for field in row if field]
    return len(row) < width - 1 or (len(filled) == 1 and width > 2 and not all_numbers(filled))


def _header_rows(first: list[str], header: bool | None, count_rows: Callable[[], int]) -> list[int]:
    """List how many rows a header may take, the likelier first. Labels can be numbers too."""
    if header is not None:
        return [int(header)]
    rest = first[1:JUDGED_COLUMNS]
    if not all_distinct(first) or not all(rest):
        return [0]
    if is_counter(first):  # It numbers the columns, unless it is one of a square's rows.
        return [1, 0] if len(first) > 2 and count_rows() != len(first) else [0]
    if not first[0] or not all_numbers(rest):
        return [1, 0] if all_numbers(rest) else [1]
    return [0] if all_numbers(first) else [1, 0]


def _graph(
    fields: Fields,
    span: range,
    width: int,
    names: list[str] | None,
    layout: MatrixLayout,
    top: Top,
    options: ReadOptions,
) -> Parsed:
    if (ragged := fields.widths != width).any():
        at = int(np.argmax(ragged))
        raise InputError(
            f"line {fields.lines[at]} has {fields.widths[at]} fields where the matrix has {width}"
        )
    rows = columns = Axis()
    if layout.labelled:
        corner = names[0] if names and not is_row_number(names[0]) else ""
        rows, span = Axis(as_labels(fields.take(fields.offsets[:-1] + span[0])), corner), span[1:]
    if names:
        columns = Axis(as_labels(text_column(names[layout.labelled :])))
    matrix = _entries(fields, span, width, top.separator)
    return matrix_graph(matrix, options.edges, rows, columns, layout.guessed)


def _entries(fields: Fields, span: range, width: int, separator: str) -> Csr:
    at = np.flatnonzero(~to_numpy(pc.is_in(fields.values, text_column(_NO_EDGE))))
    at = at[(at % width >= span.start) & (at % width < span.stop)]
    texts = pc.replace_substring_regex(fields.take(at), "^(True|TRUE|true)$", "1")
    weights = as_weights(texts, fields.lines[at // width], separator)
    at, weights = at[weights != 0], weights[weights != 0]
    keys = pack(at // width, at % width - span.start)
    return from_keys(keys, None if (weights == 1).all() else weights, len(fields.lines), len(span))
