"""Which of a table's first rows are not edges: titles, a header, or a line of counts."""

import re
from collections import Counter

from ..._checks import notice
from ...graph._columns import role_of

MAX_TITLE_ROWS = 12
NUMBER = re.compile(r"[+\-\N{MINUS SIGN}]?(\.?\d[\d.,]*(e[+-]?\d+)?|nan|inf|infinity)", re.I)
_MISSING = ("na", "n/a", "null", "none")
_COLUMN_WORD = re.compile(
    r"(user|item|person|friend|follow(er|ee|ed|ing|s)|cit(ed|ing)|parent|child|subject|object|name"
    r"|sender|recipient|receiver|author|paper|character|gene|protein|node|vertex|product|customer"
    r"|movie|film|actor|page|word)[_ ]?(id|name|[12ab])?|\w+[_ ]id",
    re.I,
)


def names_ends(row: list[str]) -> bool:
    return {"source", "target"} <= set(map(role_of, row))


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
    if any(at < len(row) and row[at] for at in _numeric_columns(body)):
        return True
    if {"source", "target"} <= {name.lower() for name in row}:
        return True
    if _is_like(row, body):
        return False
    if names_ends(row) and all(len(name) > 1 for name in row[:2]):
        return True
    if body and (names_ends(row) or all(_COLUMN_WORD.fullmatch(name) for name in row[:2])):
        notice(f"line {line} was read as a header ({', '.join(row)}); the header option overrides")
        return True
    return False


def may_be_counts(row: list[str], body: list[list[str]]) -> bool:
    filled = [field for field in row if field]
    if not (body and len(filled) in (2, 3) and all(map(str.isdecimal, filled))):
        return False
    return len(filled) != sum(map(bool, body[0]))
