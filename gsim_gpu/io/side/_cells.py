"""Any table as columns of text, through the same readers as a graph."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from ..._checks import notice, one_notice
from ...errors import InputError
from ...graph.tables import ColumnChoice, Frame, Parsed, cell_text, cell_texts, frame_of, is_frame
from .._container import is_container
from .._limits import Allowance
from .._read import content_of, is_folder, naming
from .._reading import ReadOptions
from .._source import source_name
from .._suffixes import split_choice
from ..formats import FORMATS, TEXT_TABLE
from ..text import SPACES, find_layout, find_top, lost_rows, split_line, split_text

_NO_SEPARATOR = "\x1e"
_COMMENT = re.compile(rb"(?m)^[#%].*")


@dataclass
class Cells:
    width: int
    fetch: Callable[[int], list[str]]
    names: list[str] | None = None
    first_line: int | None = None  # In a text file, this row may be a header or may be data.
    comments: list[str] = field(default_factory=list)  # These are the comments' first fields.
    spaced: bool = False  # The fields are split at spaces, which a name may hold too.
    chosen: str | None = None  # The user named this column.
    skipped: int = 0

    def __post_init__(self) -> None:
        self.fetch = cache(self.fetch)

    def column(self, at: int, most: int | None = None) -> list[str]:
        return self.fetch(at)[self.skipped : most]

    def first_row(self) -> list[str]:
        return [cell for at in range(min(self.width, 64)) for cell in self.fetch(at)[:1]]

    def take_header(self) -> None:
        self.names, self.skipped, self.first_line = self.first_row(), 1, None


@contextmanager
def opened(
    source: Any,
    memory_limit: int | str | None,
    are_labels: Callable[[list[str]], bool] | None = None,
) -> Iterator[Cells]:
    """Open a path, a table or a mapping. If lines ``are_labels`` as they stand, none is split."""
    if isinstance(source, Mapping) or hasattr(source, "items") and getattr(source, "ndim", 0) == 1:
        pairs = list(source.items())
        key = str(getattr(getattr(source, "index", None), "name", None) or "node")
        with one_notice():
            yield Cells(2, lambda at: [cell_text(pair[at]) for pair in pairs], [key, "value"])
    elif is_frame(source):
        with one_notice():
            yield _from_frame(frame_of(source))
    else:
        path, sheet, column = (
            split_choice(source) if isinstance(source, str) else (source, None, None)
        )
        with one_notice(source_name(path)), naming(path):
            options = ReadOptions(
                columns=ColumnChoice(weight=False), part=sheet, allowance=Allowance(memory_limit)
            )
            cells = _from_file(path, options, are_labels)
            cells.chosen = column
            yield cells


def _from_file(
    path: Any, options: ReadOptions, are_labels: Callable[[list[str]], bool] | None
) -> Cells:
    if is_folder(path):
        return _from_frame(FORMATS["parquet"].code.folder_frame(str(path), options.allowance))
    if not hasattr(path, "read") and is_container(path):
        raise InputError("a saved graph or measure is not a table")
    format, data = content_of(path, None, options.allowance)
    if format is TEXT_TABLE:
        return _from_text(data, None, are_labels)
    if hasattr(format.code, "text"):
        return _from_text(format.code.text(data, options), ",", None)
    if hasattr(format.code, "frame") and (frame := format.code.frame(data, options)):
        return _from_frame(frame)
    return _from_graph(format.read(data, options))


def _from_frame(frame: Frame) -> Cells:
    names = frame.names
    if frame.index is not None and not np.array_equal(frame.index, np.arange(frame.n_rows)):
        # The index may be the nodes, or only what is left of the rows' numbers.
        index, names = frame.index, [frame.axis_names[0], *map(str, frame.keys)]
        return Cells(
            frame.width + 1, lambda at: cell_texts(frame.column(at - 1) if at else index), names
        )
    if names and all(map(str.isdecimal, names)):
        names = None
    return Cells(frame.width, lambda at: cell_texts(frame.column(at)), names)


def _from_graph(parsed: Parsed) -> Cells:
    """Make a row for each node of a graph file, with a column for each of their attributes."""
    labels, attributes = parsed.graph.labels.tolist(), list(parsed.attributes.values())

    def fetch(at: int) -> list[str]:
        values = map(attributes[at - 1].get, range(len(labels))) if at else labels
        return [cell_text(value) for value in values]

    return Cells(1 + len(attributes), fetch, ["node", *parsed.attributes])


def _from_text(
    data: bytes, separator: str | None, are_labels: Callable[[list[str]], bool] | None
) -> Cells:
    top = find_top(data, separator)
    if are_labels and are_labels([line.text.strip() for line in top.lines]):
        top = find_top(data, _NO_SEPARATOR)
    if lost := lost_rows(data):
        notice(lost)
    if not top.rows:
        return Cells(0, lambda _: [])
    is_list = sum(sum(map(bool, row)) == 1 for row in top.rows) * 2 > len(top.rows)
    start = top.lines[0] if is_list else find_layout(top, header=False).start
    fields = split_text(top.data, top.separator, start.start, start.number)
    starts, widths = fields.offsets[:-1], fields.widths
    width = int(np.bincount(widths).argmax()) if len(widths) > 2 else int(widths.max(initial=0))
    # Unquoted separators can only have split the last column, which is joined up again.
    if top.separator == SPACES and len(widths) and widths.min() > 1:
        width = int(widths.min())
    rest = np.flatnonzero(widths > width)
    if len(short := np.flatnonzero(widths < min(width, 2))):
        raise InputError(f"line {fields.lines[short[0]]} has fewer than 2 fields")

    def fetch(at: int) -> list[str]:
        cells = fields.take(starts + np.minimum(at, widths - 1)).to_pylist()
        for row in np.flatnonzero(widths <= at):
            cells[row] = ""
        for row in rest if at == width - 1 else ():
            more = fields.take(np.arange(starts[row] + at, starts[row] + widths[row]))
            cells[row] = top.mark.join(filter(None, more.to_pylist()))
        return cells

    names = top.commented_header(width)
    comments = _COMMENT.findall(top.data) if b"#" in data or b"%" in data else []
    firsts = [split_line(line.decode(), top.separator)[0] for line in comments]
    return Cells(width, fetch, names, start.number, firsts, top.separator == SPACES)
