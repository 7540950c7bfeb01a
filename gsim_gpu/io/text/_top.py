"""The first rows of a text table, and the separator that splits them."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from ..._checks import size_text
from ..._wording import argument
from ...errors import InputError
from ...graph.tables import FIRST_ROWS, MAX_TITLE_ROWS, NUMBER
from .._limits import long_line
from ._fields import SPACES, has_even_tabs, is_comment, split_line

_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # The earlier one wins a tie.
_OPEN_QUOTE = re.compile(r'(^|[,;|\t] ?)"[^"]*$')
_DOUBLE_COLON, _STAND_IN = "::", "\x01"  # The parsers split at one byte, so one stands in.
_LONGEST_ROW = 4_000_000
_SAMPLE_BYTES = 200_000  # A wide table is judged by fewer rows.
_FEWEST_ROWS = 4
_MOST_COMMENTS = 1000
_BLANK_LINES = re.compile(rb"(?:[ \t,;]*+\n++)++")
_IDLE_LINES = re.compile(rb"(?:[ \t]*+[#%].*+\n(?=\s*+[#%])|[ \t,;]*+\n++)++")


class Line(NamedTuple):
    number: int
    start: int  # This is an offset in bytes.
    text: str


@dataclass(frozen=True)
class Top:
    data: bytes
    separator: str
    lines: list[Line]
    rows: list[list[str]]  # These are the lines, split.
    comments: list[str]  # These are the comments above the first row.
    is_whole: bool  # No row follows these.

    @property
    def mark(self) -> str:
        """The separator as the file has it."""
        return _DOUBLE_COLON if self.separator == _STAND_IN else self.separator


def find_top(data: bytes, separator: str | None) -> Top:
    if (line := long_line(data, _LONGEST_ROW)) is not None:
        raise InputError(f"line {line} is over the limit of {size_text(_LONGEST_ROW)} for a row")
    lines, comments, is_whole = _sample(data)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0].text.strip(" "), re.I)):
        separator, lines = separator or declared[1], lines[1:]
    texts = [line.text for line in lines]
    if separator == _DOUBLE_COLON or separator is None and _has_double_colons(texts):
        if _STAND_IN.encode() in data:
            raise InputError("a file that is split at :: may not hold the control code 1")
        return find_top(data.replace(_DOUBLE_COLON.encode(), _STAND_IN.encode()), _STAND_IN)
    separator = separator or _find_separator(texts)
    split = [(line, row) for line in lines if any(row := split_line(line.text, separator))]
    return Top(data, separator, [x for x, _ in split], [x for _, x in split], comments, is_whole)


def _sample(data: bytes) -> tuple[list[Line], list[str], bool]:
    lines: list[Line] = []
    comments: list[str] = []
    start, number = 0, 1
    while start < len(data) and len(lines) < FIRST_ROWS:
        if len(lines) >= _FEWEST_ROWS and start - lines[0].start > _SAMPLE_BYTES:
            break
        # Of very many comments only the last of a run is kept, since it may be the header.
        skipped = _IDLE_LINES if lines or len(comments) > _MOST_COMMENTS else _BLANK_LINES
        if blank := skipped.match(data, start):
            start, number = blank.end(), number + data.count(b"\n", start, blank.end())
            continue
        end = data.index(b"\n", start)
        text = data[start:end].decode()
        is_open = text.count('"') % 2 and _OPEN_QUOTE.search(text) and not is_comment(text)
        if is_open and not (b"\t" in data[start:end] and has_even_tabs(data[: end + 4096])):
            closing = data.find(b'"', end, end + 4096)  # A quoted label may hold line breaks.
            end = data.index(b"\n", max(closing, end))
            text = data[start:end].decode()
        if is_comment(text):
            comments += [] if lines else [text]
        elif text.strip().strip(",;\t "):
            lines.append(Line(number, start, text))
        start, number = end + 1, number + 1 + text.count("\n")
    return lines, comments, start >= len(data)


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


def _has_double_colons(lines: list[str]) -> bool:
    """Tell whether :: splits the rows, and is not just part of labels such as ``Gene::17``."""
    counts = {line.count(_DOUBLE_COLON) for line in lines}
    if len(counts) != 1 or not counts.pop():
        return False
    rival = _find_separator(lines)
    rows = [split_line(line, rival) for line in lines]
    if len(set(map(len, rows))) > 1 or len(rows[0]) == 1:
        return True
    in_labels = any(_DOUBLE_COLON in field for row in rows for field in row[1:])
    return not (in_labels and rival != SPACES) and all(re.match(r"\d+::", x) for x in lines)


def checked_separator(separator: str | None) -> str | None:
    named = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(separator or "", separator)
    if named is None or named == _DOUBLE_COLON:
        return named
    if len(named) != 1 or not named.isascii() or named in '"\n\r':
        raise InputError(
            f"{argument('separator')} must be one ASCII character or ::, not {separator!r}"
        )
    return named
