"""How an edge list is laid out, judged from its first lines: separator, title and header."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from ..._checks import notice
from ...errors import InputError
from ._fields import SPACES, is_comment, split_line
from ._top_rows import MAX_TITLE_ROWS, NUMBER, is_header, may_be_counts, names_ends, title_rows

_SAMPLE_ROWS = 300
_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # The earlier one wins a tie.
_OPEN_QUOTE = re.compile(r'(^|[,;|\t] ?)"[^"]*$')


class Line(NamedTuple):
    number: int
    start: int  # This is an offset in bytes.
    text: str


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str] | None
    rows: list[list[str]]  # These are a sample of the edges.
    first: Line  # The edges begin on this line.
    comments: list[str]  # These are the comments above the edges.
    counts: Line | None = None  # This is a first line of integers that is not as wide as the rest.

    @property
    def width(self) -> int:
        return len(self.names or self.rows[0])

    def is_numeric(self, column: int) -> bool:
        return any(NUMBER.fullmatch(row[column]) for row in self.rows if column < len(row))


def find_layout(
    data: bytes, separator: str | None, header: bool | None, asked: Collection[str] = ()
) -> Layout:
    """Judge the layout. A first row with one of the casefolded ``asked`` names is a header."""
    lines, comments = _sample(data)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0].text.strip(" "), re.I)):
        separator, lines = separator or declared[1], lines[1:]
    separator = separator or _find_separator([line.text for line in lines])
    table = [(line, row) for line in lines if any(row := split_line(line.text, separator))]
    end = Line(data.count(b"\n") + 1 if len(table) < _SAMPLE_ROWS else 0, len(data), "")
    if not table:
        return Layout(separator, ["source", "target"], [], end, comments)
    rows = [row for _, row in table]
    at, names, counts = title_rows(rows, header), None, None
    if at:
        notice(f"line {table[0][0].number} was skipped as a title: {table[0][0].text[:60]!r}")
    if header is None:
        commented = split_line(comments[-1].lstrip("#% \t"), separator) if comments else []
        names = commented if len(commented) == len(rows[at]) and names_ends(commented) else None
        is_asked = not names and any(field.casefold() in asked for field in rows[at])
        if is_asked or is_header(rows[at], rows[at + 1 :], table[at][0].number):
            header = True
    if header:
        names, at = rows[at], at + 1
        if rows[at:] and all(re.fullmatch(r":?-{2,}:?|", field) for field in rows[at]):
            at += 1  # This skips a rule that is drawn under the header.
    elif header is None and may_be_counts(rows[at], rows[at + 1 :]):
        names, counts, at = None, table[at][0], at + 1
    return Layout(separator, names, rows[at:], table[at][0] if rows[at:] else end, comments, counts)


def _sample(data: bytes) -> tuple[list[Line], list[str]]:
    lines: list[Line] = []
    comments, start, number = [], 0, 1
    while start < len(data) and len(lines) < _SAMPLE_ROWS:
        end = data.index(b"\n", start)
        text = data[start:end].decode()
        if text.count('"') % 2 and _OPEN_QUOTE.search(text) and not is_comment(text):
            closing = data.find(b'"', end, end + 4096)  # A quoted label may hold line breaks.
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
        x for x in _SEPARATORS[:-1] if fits[x] > max(len(lines) / 2, len(lines) - MAX_TITLE_ROWS)
    ]
    marks = marks or [x for x in _SEPARATORS[:-1] if fits[x] and agree[x] >= agree[SPACES]]
    if not marks:
        return SPACES
    best = max(marks, key=agree.__getitem__)
    words = split[SPACES][len(lines) > 1 :]
    if best == "\t" and agree[SPACES] >= agree[best]:
        numbers = all(NUMBER.fullmatch(word) for row in words for word in row)
        gapless = all(all(row[:2]) for row in split[best])
        if numbers and gapless or agree[SPACES] > agree[best] and gapless:
            return SPACES
    if best == "," and agree[SPACES] >= agree[best] and all(len(row) > 2 for row in words):
        commas = [(at, word) for row in words for at, word in enumerate(row) if "," in word]
        if all(at > 1 and NUMBER.fullmatch(word) and word[-1] != "," for at, word in commas):
            return SPACES  # The commas are decimal ones.
    return best


def checked_separator(separator: str | None) -> str | None:
    named = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(separator or "", separator)
    if named is not None and (len(named) != 1 or not named.isascii() or named in '"\n\r'):
        raise InputError(f"the separator must be one ASCII character, not {separator!r}")
    return named
