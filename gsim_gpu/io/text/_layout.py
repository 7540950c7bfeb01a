"""How an edge list is laid out, judged from its first lines: title, header and counts."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from ...graph.tables import NUMBER, SPREAD_ROWS, Table
from ._fields import is_comment, split_line
from ._top import Line, Top
from ._top_rows import count_rows, is_header, lacks_corner, title_rows

_STRETCHES = 200  # A sample from all over a file is taken in this many runs of lines.
_SAMPLED_WHOLE = 100_000


@dataclass
class Layout(Table):
    top: Top
    names: list[str] | None
    rows: list[list[str]]  # These are the first edges.
    start: Line  # The edges begin on this line.
    counts: list[Line]  # These are first lines of integers that are not as wide as the rest.

    def __post_init__(self) -> None:
        self.width = len(self.names or self.rows[0])

    def first(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if column < len(row)]

    def spread(self, column: int) -> list[str]:
        return [row[column] for row in self._spread_rows]

    def has_numbers(self, column: int) -> bool:
        return any(map(NUMBER.fullmatch, self.first(column)))

    @cached_property
    def _spread_rows(self) -> list[list[str]]:
        data, start, rows = self.top.data, self.start.start, self.rows
        if not self.top.is_whole:
            size = len(data) - start
            # A small file is sampled no more densely than a large one, to keep its reading quick.
            run = min(SPREAD_ROWS // _STRETCHES, max(size // _SAMPLED_WHOLE, 4))
            lines: dict[int, str] = {}
            for stretch in range(_STRETCHES):
                at = data.rfind(b"\n", 0, start + size * stretch // _STRETCHES) + 1
                for _ in range(run):
                    if (end := data.find(b"\n", at)) >= 0:
                        lines[at], at = (
                            data[at : min(end, at + 2000)].decode(errors="replace"),
                            end + 1,
                        )
            rows = [split_line(x, self.top.separator) for x in lines.values() if not is_comment(x)]
        return [row for row in rows if len(row) == self.width and row != self.names]


def find_layout(top: Top, header: bool | None, asked: Collection[str] = ()) -> Layout:
    """Judge the layout. A first row with one of the casefolded ``asked`` names is a header."""
    lines, rows = top.lines, top.rows
    end = Line(top.data.count(b"\n") + 1 if len(rows) < 20 else 0, len(top.data), "")
    if not rows:
        return Layout(top, ["source", "target"], [], end, [])
    if header is not False and lacks_corner(rows, lines[0].text):
        return Layout(top, ["", *rows[0]], rows[1:], lines[1], [])
    margin = _margin(rows)
    inner = [row[margin:] for row in rows]
    at, names, counts = title_rows(inner, header), None, 0
    if at:
        top.mention_title()
    if header is None:
        names = top.commented_header(len(rows[at]))
        is_asked = not names and any(field.casefold() in asked for field in rows[at])
        if is_asked or is_header(inner[at], inner[at + 1 :], lines[at].number):
            header = True
    if header:
        names, at = rows[at], at + 1
        if rows[at:] and all(re.fullmatch(r":?-{2,}:?|", field) for field in rows[at]):
            at += 1  # This skips a rule that is drawn under the header.
    elif header is None and (counts := count_rows(inner[at:])):
        names, at = None, at + counts
    return Layout(top, names, rows[at:], lines[at] if rows[at:] else end, lines[at - counts : at])


def _margin(rows: list[list[str]]) -> int:
    """Count the empty columns to the left of a table that does not start in a sheet's corner."""
    margin = min(next(at for at, field in enumerate(row) if field) for row in rows)
    return margin if max(map(len, rows)) - margin > 1 else 0
