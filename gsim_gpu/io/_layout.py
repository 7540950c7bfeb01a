"""How an edge list is laid out, judged from its first lines: separator, title and header."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from .._checks import notice
from ..errors import InputError
from ..graph._columns import role_of
from ._fields import SPACES, is_comment, split_line

_SAMPLE_ROWS = 300
_MAX_TITLE_ROWS = 12
_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # the earlier wins a tie
_NUMBER = re.compile(r"[+\-\N{MINUS SIGN}]?(\.?\d[\d.,]*(e[+-]?\d+)?|nan|inf|infinity)", re.I)
_OPEN_QUOTE = re.compile(r'(^|[,;|\t] ?)"[^"]*$')
_MISSING = ("na", "n/a", "null", "none")
_COLUMN_WORD = re.compile(
    r"(user|item|person|friend|follow(er|ee|ed|ing|s)|cit(ed|ing)|parent|child|subject|object|name"
    r"|sender|recipient|receiver|author|paper|character|gene|protein|node|vertex|product|customer"
    r"|movie|film|actor|page|word)[_ ]?(id|name|[12ab])?|\w+[_ ]id",
    re.I,
)


class Line(NamedTuple):
    number: int
    start: int  # in bytes
    text: str


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str] | None
    rows: list[list[str]]  # a sample of the edges
    first: Line  # where they begin
    comments: list[str]  # those above them
    counts: Line | None = None  # a first line of integers that is not as wide as the rest

    @property
    def width(self) -> int:
        return len(self.names or self.rows[0])

    def is_numeric(self, column: int) -> bool:
        return any(_NUMBER.fullmatch(row[column]) for row in self.rows if column < len(row))


def find_layout(data: bytes, separator: str | None, header: bool | None) -> Layout:
    lines, comments = _sample(data)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0].text.strip(" "), re.I)):
        separator, lines = separator or declared[1], lines[1:]
    separator = separator or _find_separator([line.text for line in lines])
    table = [(line, row) for line in lines if any(row := split_line(line.text, separator))]
    end = Line(data.count(b"\n") + 1 if len(table) < _SAMPLE_ROWS else 0, len(data), "")
    if not table:
        return Layout(separator, ["source", "target"], [], end, comments)
    rows = [row for _, row in table]
    at = _title_rows(rows, header)
    if at:
        notice(f"line {table[0][0].number} was skipped as a title: {table[0][0].text[:60]!r}")
    names = counts = None
    if header or (header is None and _is_header(rows[at], rows[at + 1 :], table[at][0].number)):
        names, at = rows[at], at + 1
        if rows[at:] and all(re.fullmatch(r":?-{2,}:?|", field) for field in rows[at]):
            at += 1  # a rule under the header
    elif header is None and _may_be_counts(rows[at], rows[at + 1 :]):
        counts, at = table[at][0], at + 1
    elif header is None and comments:
        commented = split_line(comments[-1].lstrip("#% \t"), separator)
        names = commented if len(commented) == len(rows[at]) and _names_ends(commented) else None
    return Layout(separator, names, rows[at:], table[at][0] if rows[at:] else end, comments, counts)


def _sample(data: bytes) -> tuple[list[Line], list[str]]:
    lines: list[Line] = []
    comments, start, number = [], 0, 1
    while start < len(data) and len(lines) < _SAMPLE_ROWS:
        end = data.index(b"\n", start)
        text = data[start:end].decode()
        if text.count('"') % 2 and _OPEN_QUOTE.search(text) and not is_comment(text):
            closing = data.find(b'"', end, end + 4096)  # a quoted label may hold line breaks
            end = data.index(b"\n", max(closing, end))
            text = data[start:end].decode()
        if is_comment(text):
            comments += [] if lines else [text]
        elif text.strip().strip(",;\t "):
            lines.append(Line(number, start, text))
        start, number = end + 1, number + 1 + text.count("\n")
    return lines, comments


def _find_separator(lines: list[str]) -> str:
    split = {mark: [split_line(line, mark) for line in lines] for mark in _SEPARATORS}
    fits = {mark: sum(len(row) > 1 for row in rows) for mark, rows in split.items()}
    widths = {
        mark: Counter(len(row) for row in rows if len(row) > 1) for mark, rows in split.items()
    }
    agree = {mark: max(counter.values(), default=0) for mark, counter in widths.items()}
    # A mark on nearly every line is the separator even if rows are ragged or labels hold spaces.
    marks = [
        x for x in _SEPARATORS[:-1] if fits[x] > max(len(lines) / 2, len(lines) - _MAX_TITLE_ROWS)
    ]
    marks = marks or [x for x in _SEPARATORS[:-1] if fits[x] and agree[x] >= agree[SPACES]]
    if not marks:
        return SPACES
    best = max(marks, key=agree.__getitem__)
    words = split[SPACES][len(lines) > 1 :]
    if best == "\t" and agree[SPACES] >= agree[best]:
        numbers = all(_NUMBER.fullmatch(word) for row in words for word in row)
        gapless = all(all(row[:2]) for row in split[best])
        if numbers and gapless or agree[SPACES] > agree[best] and gapless:
            return SPACES
    if best == "," and agree[SPACES] >= agree[best] and all(len(row) > 2 for row in words):
        commas = [(at, word) for row in words for at, word in enumerate(row) if "," in word]
        if all(at > 1 and _NUMBER.fullmatch(word) and word[-1] != "," for at, word in commas):
            return SPACES  # the commas are decimal
    return best


def _names_ends(row: list[str]) -> bool:
    return {"source", "target"} <= set(map(role_of, row))


def _numeric_columns(body: list[list[str]]) -> list[int]:
    width = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    full = [row for row in body if len(row) == width]
    found = [sum(bool(_NUMBER.fullmatch(row[at])) for row in full) for at in range(width)]
    return [at for at, count in enumerate(found) if count > len(full) * 0.6]


def _has_numbers(row: list[str]) -> bool:
    return any(_NUMBER.fullmatch(field) or field.lower() in _MISSING for field in row)


def _title_rows(rows: list[list[str]], header: bool | None) -> int:
    top = rows[: min(_MAX_TITLE_ROWS + 1, len(rows) - 1)]
    for at, row in enumerate(top if header is not False else ()):
        named = _names_ends(row) and all(len(name) > 1 for name in row if role_of(name))
        if named and len(row) == len(rows[at + 1]) and not _is_like(row, rows[at + 1 :]):
            above = [x for x in rows[:at] if len(x) == len(row) and all(x)]
            if not any(_is_like(x, rows[at + 1 :]) for x in above):
                return at
    width = Counter(map(len, rows[::-1])).most_common(1)[0][0]
    numeric = _numeric_columns(rows[len(rows) // 2 :])
    for at, row in enumerate(top):
        filled = [field for field in row if field]
        wordy = not _NUMBER.fullmatch(filled[0]) and not _is_like(row, rows[at + 1 :], True)
        above_header = bool(numeric) and not _has_numbers(rows[at + 1])
        unlike = len(row) != width and (0 in numeric or above_header or len(row) > width + 1)
        if not (wordy and (len(filled) == 1 or unlike or above_header and not _has_numbers(row))):
            return at
    return len(top) if len(rows[len(top)]) > 1 else 0


def _is_like(row: list[str], body: list[list[str]], exactly: bool = False) -> bool:
    """Whether the row's first fields recur as labels, or differ from some only in their digits."""

    def shape(field: str) -> str:
        return field if exactly else re.sub(r"\d+", "0", field)

    seen = {shape(field) for other in body if other != row for field in other[:2] if field}
    return any(shape(field) in seen for field in row[:2])


def _is_header(row: list[str], body: list[list[str]], line: int) -> bool:
    if row in (["", "0", "1"], ["", "0", "1", "2"]):  # as pandas writes unnamed columns
        return True
    if _has_numbers(row) or len(row) < 2:
        return False
    if any(at < len(row) and row[at] for at in _numeric_columns(body)):
        return True
    if {"source", "target"} <= {name.lower() for name in row}:
        return True
    if _is_like(row, body):
        return False
    if _names_ends(row) and all(len(name) > 1 for name in row[:2]):
        return True
    if body and (_names_ends(row) or all(_COLUMN_WORD.fullmatch(name) for name in row[:2])):
        notice(f"line {line} was read as a header ({', '.join(row)}); the header option overrides")
        return True
    return False


def _may_be_counts(row: list[str], body: list[list[str]]) -> bool:
    filled = [field for field in row if field]
    if not (body and len(filled) in (2, 3) and all(map(str.isdecimal, filled))):
        return False
    return len(filled) != sum(map(bool, body[0]))


def checked_separator(separator: str | None) -> str | None:
    named = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(separator or "", separator)
    if named is not None and (len(named) != 1 or not named.isascii() or named in '"\n\r'):
        raise InputError(f"the separator must be one ASCII character, not {separator!r}")
    return named
