"""Delimited text as the rules for tables see it."""

from functools import cached_property

from ...graph.tables import SPREAD_ROWS, Sheet, Table
from ._fields import SPACES, Fields, is_comment, split_line, split_text
from ._top import Line, Top

_STRETCHES = 200  # A sample from all over a file is taken in this many runs of lines.
_SAMPLED_WHOLE = 100_000


class TextSheet(Sheet):
    def __init__(self, top: Top) -> None:
        self.top, self.rows, remark = top, top.rows, top.comments[-1] if top.comments else ""
        self.comment = split_line(remark.lstrip("#% \t"), top.separator)
        is_spaced = top.separator == SPACES or f"{top.separator} " in remark
        self.is_remark = is_spaced and remark.lstrip("#%")[:1].isspace()
        self._tables: dict[tuple[object, ...], TextTable] = {}

    def line(self, row: int) -> int:
        return self.top.lines[row].number

    def text(self, row: int) -> str:
        return self.top.lines[row].text

    def below(self, start: int, names: list[str] | None) -> "TextTable":
        if (key := (start, *(names or ()))) not in self._tables:
            self._tables[key] = TextTable(self.top, start, names)
        return self._tables[key]


class TextTable(Table):
    def __init__(self, top: Top, start: int, names: list[str] | None) -> None:
        self.top, self.rows, self.names, self.keys = top, top.rows[start:], names, names
        self.width = len(names or self.rows[0])
        self.order = range(self.width)
        self._runs: dict[int, list[list[str]]] = {}
        # With no rows, the table starts at the end of the text.
        self.start = top.lines[start] if self.rows else Line(1, len(top.data), "")

    def first(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if column < len(row)]

    def spread(self, column: int) -> list[str]:
        return [row[column] for row in self._rows_from_all_over(SPREAD_ROWS)]

    def sample(self, column: int) -> set[str]:
        return {*self.first(column), *(x[column] for x in self._rows_from_all_over(2 * _STRETCHES))}

    def has_rows(self, count: int) -> bool:
        if self.top.is_whole or len(self.rows) > count:
            return self.top.is_whole and len(self.rows) == count
        return len(self.fields.lines) == count

    @cached_property
    def fields(self) -> Fields:
        """All the rows."""
        return split_text(self.top.data, self.top.separator, self.start.start, self.start.number)

    def _rows_from_all_over(self, most: int) -> list[list[str]]:
        data, start, size = self.top.data, self.start.start, len(self.top.data) - self.start.start
        # A small file is sampled no more densely than a large one, to keep its reading quick.
        run = min(most // _STRETCHES, max(size // _SAMPLED_WHOLE, 4))
        if run not in self._runs:
            lines: dict[int, str] = {}
            for stretch in () if self.top.is_whole else range(_STRETCHES + 1):
                at = data.rfind(b"\n", 0, start + (size - 1) * stretch // _STRETCHES) + 1
                for _ in range(run):
                    if (end := data.find(b"\n", at)) >= 0:
                        lines[at] = data[at : min(end, at + 2000)].decode(errors="replace")
                        at = end + 1
            rows = [split_line(x, self.top.separator) for x in lines.values() if not is_comment(x)]
            self._runs[run] = [
                x for x in rows or self.rows if len(x) == self.width and x != self.names
            ]
        return self._runs[run]
