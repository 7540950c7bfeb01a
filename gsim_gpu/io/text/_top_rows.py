"""Which of a table's first rows are not edges: titles, a header, or a line of counts."""

import re
from collections import Counter
from itertools import takewhile

from ..._checks import notice
from ..._wording import argument, listing
from ...graph.tables import (
    NUMBER,
    is_column_word,
    is_counter,
    is_edge_id,
    is_quantity,
    is_row_number,
    names_ends,
    role_of,
)

MAX_TITLE_ROWS = 12
_MISSING = ("na", "n/a", "null", "none")


def _numeric_columns(body: list[list[str]]) -> list[int]:
    width = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    full = [row for row in body if len(row) == width]
    found = [sum(bool(NUMBER.fullmatch(row[at])) for row in full) for at in range(width)]
    return [at for at, count in enumerate(found) if count > len(full) * 0.6]


def _has_numbers(row: list[str]) -> bool:
    return any(NUMBER.fullmatch(field) or field.lower() in _MISSING for field in row)


def title_rows(rows: list[list[str]], header: bool | None) -> int:
    """Count the rows that stand above the table."""
    top = range(min(MAX_TITLE_ROWS + 1, len(rows) - 1))
    for at in top if header is not False else ():
        if _plainly_heads(rows[at], rows[:at], rows[at + 1 :]):
            return at
    width = Counter(map(len, rows[::-1])).most_common(1)[0][0]
    numeric = _numeric_columns(rows[len(rows) // 2 :])
    for at in top:
        if not _is_title(rows[at], rows[at + 1 :], width, numeric):
            return at
    return len(top) if len(rows[len(top)]) > 1 else 0


def _plainly_heads(row: list[str], above: list[list[str]], below: list[list[str]]) -> bool:
    """Tell whether the row names both ends of an edge, with no edge above it."""
    named = names_ends(row) and all(len(name) > 1 for name in row if role_of(name))
    if not named or len(row) != len(below[0]) or _is_like(row, below):
        return False
    return not any(len(x) == len(row) and all(x) and _is_like(x, below) for x in above)


def _is_title(row: list[str], below: list[list[str]], width: int, numeric: list[int]) -> bool:
    filled = [field for field in row if field]
    # If it lacks an end, resembling a label is enough to make the row data.
    lacks_an_end = len(row) == width and not all(row[:2])
    if NUMBER.fullmatch(filled[0]) or _is_like(row, below, exactly=not lacks_an_end):
        return False
    above_header = bool(numeric) and not _has_numbers(below[0])
    misfit = len(row) != width and (0 in numeric or above_header or len(row) > width + 1)
    return len(filled) == 1 or misfit or (above_header and not _has_numbers(row))


def _is_like(row: list[str], body: list[list[str]], exactly: bool = False) -> bool:
    """Tell whether the row's first fields recur as labels, or differ from some only in digits."""

    def shape(field: str) -> str:
        return field if exactly else re.sub(r"\d+", "0", field)

    seen = {shape(field) for other in body if other != row for field in other[:2] if field}
    return any(shape(field) in seen for field in row[:2])


def is_header(row: list[str], body: list[list[str]], line: int) -> bool:
    if row in (["", "0", "1"], ["", "0", "1", "2"]):  # This is how pandas writes unnamed columns.
        return True
    if _has_numbers(row) or len(row) < 2:
        return False
    numeric = [at for at in _numeric_columns(body) if at < len(row) and row[at]]
    if numeric:
        telling = numeric[0] < 2 or any(role_of(x) or is_quantity(x) for x in row[2:])
        if telling or names_ends(row) or not _is_like(row, body, exactly=True):
            return True
        # Its labels recur, so this may be an edge whose weight is not a number.
        nodes = {field for other in body for field in other[:2]}
        return not set(row[:2]) <= nodes and _guessed_header(row, line)
    if body and "".join(row).lower() in ("hrt", "spo") and len(row) == 3:
        return _guessed_header(row, line)  # These are the usual initials for triples.
    if {"source", "target"} <= {name.lower() for name in row}:
        return True
    if _is_like(row, body):
        return False
    if names_ends(row) and all(len(name) > 1 for name in row[:2]):
        return True
    has_relation = len(row) > 2 and any(role_of(name) == "type" for name in row[1:3])
    has_relation &= not any(other[1:3].count(x) for other in body for x in row[1:3])
    if len(row) > 2 and is_row_number(row[0]) and is_counter([other[0] for other in body]):
        return True
    has_ids = len(row) > 2 and is_edge_id(row[0])
    has_nodes = is_column_word(row[0]) and any(map(is_column_word, row[1:3]))
    usual = names_ends(row) or has_relation or has_ids or has_nodes
    return bool(body) and usual and _guessed_header(row, line)


def _guessed_header(row: list[str], line: int) -> bool:
    notice(
        f"line {line} was read as a header ({listing(filter(None, row))}); if it is an edge, give "
        + argument("header", False)
    )
    return True


def count_rows(rows: list[list[str]]) -> int:
    """Count the first rows that are unlike the rest, and may be numbers of nodes and edges."""
    filled = [[field for field in row if field] for row in rows[:3]]
    lone = len(list(takewhile(lambda row: len(row) == 1 and row[0].isdecimal(), filled)))
    if lone:
        # A row such as "3," lacks an end, unless the rows are wider, as a padded sheet's are.
        padded = len(rows[0]) == 2
        return lone if lone < len(filled) and len(filled[lone]) > 1 and not padded else 0
    if len(filled) < 2 or len(filled[0]) not in (2, 3) or not all(map(str.isdecimal, filled[0])):
        return 0
    widths = [sum(map(bool, row)) for row in rows]
    return int(widths[0] != widths[1] and 2 * widths.count(widths[1]) >= len(widths))


def lacks_corner(rows: list[list[str]], line: str) -> bool:
    """Tell whether the first row is a header with no name for the row numbers, as R writes it."""
    first, *body = rows
    if not body or _has_numbers(first) or {len(row) for row in body} != {len(first) + 1}:
        return False
    quoted = line.startswith('"') and len(first) > 1
    return names_ends(first) or quoted and is_counter([row[0] for row in body])
