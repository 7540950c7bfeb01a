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
from ...graph.tables import (
    FIRST_ROWS,
    SPREAD_ROWS,
    Frame,
    Parsed,
    Table,
    TableOptions,
    cell_text,
    cell_texts,
    find_header,
    frame_of,
    is_frame,
)
from .._container import is_container
from .._folders import parts_of
from .._limits import Allowance
from .._read import content_of, is_folder, naming, part_texts
from .._reading import ReadOptions
from .._source import source_name
from .._suffixes import split_choice
from ..formats import FORMATS, TEXT_TABLE
from ..text import SPACES, TextSheet, find_top, joined, lost_rows, split_line, split_text

_NO_SEPARATOR = "\x1e"
_COMMENT = re.compile(rb"(?m)^[#%].*")


@dataclass
class Cells(Table):
    width: int
    fetch: Callable[[int], list[str]]
    names: list[str] | None = None
    first_line: int | None = None  # In a text file, this row may be a header or may be data.
    comments: list[str] = field(default_factory=list)  # These are the comments' first fields.
    spaced: bool = False  # The fields are split at spaces, which a name may hold too.
    chosen: str | None = None  # The user named this column.
    has_header: bool = False  # The rules for any table would take that first row for a header.
    skipped: int = 0

    def __post_init__(self) -> None:
        self.fetch, self.keys, self.order = cache(self.fetch), self.names, range(self.width)

    def first(self, column: int) -> list[str]:
        return self.column(column, FIRST_ROWS)

    def spread(self, column: int) -> list[str]:
        cells = self.column(column)
        return cells[:: len(cells) // SPREAD_ROWS + 1]

    def has_rows(self, count: int) -> bool:
        return len(self.column(0)) == count

    def column(self, at: int, most: int | None = None) -> list[str]:
        return self.fetch(at)[self.skipped : most]

    def first_row(self) -> list[str]:
        return [cell for at in range(min(self.width, 64)) for cell in self.fetch(at)[:1]]

    def take_header(self) -> None:
        self.names = self.keys = self.first_row()
        self.skipped, self.first_line = 1, None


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
            options = ReadOptions(weight=False, part=sheet, allowance=Allowance(memory_limit))
            cells = _from_file(path, options, are_labels)
            cells.chosen = column
            yield cells


def _from_file(
    path: Any, options: ReadOptions, are_labels: Callable[[list[str]], bool] | None
) -> Cells:
    if is_folder(path):
        parts, are_parquet = parts_of(str(path))
        if are_parquet:
            return _from_frame(FORMATS["parquet"].code.parts_frame(parts, options.allowance))
        texts = part_texts(parts, TEXT_TABLE, options.allowance)[1]
        return _from_text(joined(texts, parts, options)[0], None, are_labels)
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
    """An index may be the nodes, or only what is left of the rows' numbers."""
    order = [at for at in frame.order if frame.names or not _counts_rows(frame, at)]
    names = [frame.name(at) for at in order]
    is_named = any(name and not name.isdecimal() for name in names)
    return Cells(
        len(order), lambda at: cell_texts(frame.column(order[at])), names if is_named else None
    )


def _counts_rows(frame: Frame, at: int) -> bool:
    return at in frame.index and np.array_equal(frame.column(at), np.arange(frame.n_rows))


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
    heading = find_header(TextSheet(top), TableOptions())
    start = top.lines[0 if is_list else heading.titles]
    if start is not top.lines[0]:
        notice(f"line {top.lines[0].number} was skipped as a title: {top.lines[0].text[:60]!r}")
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

    names = heading.names if heading.is_comment else None
    comments = _COMMENT.findall(top.data) if b"#" in data or b"%" in data else []
    firsts = [split_line(line.decode(), top.separator)[0] for line in comments]
    is_spaced, has_header = top.separator == SPACES, heading.names is not None and not names
    line = None if names else start.number
    return Cells(width, fetch, names, line, firsts, is_spaced, has_header=has_header)
