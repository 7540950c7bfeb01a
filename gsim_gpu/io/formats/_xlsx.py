"""Excel workbooks. A sheet is written out as CSV, so that it is read exactly as one would be."""

import csv
import io
import re
import warnings
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

from ..._checks import optional
from ...errors import GsimError, InputError
from ...graph.tables import Parsed, cell_text, names_ends
from .._limits import Allowance, parsing_cost
from .._reading import ReadOptions, chosen_part
from .._unpack import WORKBOOK, opened_zip
from ..text import read_table
from ._xml import refuse_entities

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet as Sheet

_MOST_ROWS = 1 << 20
_JUDGED_ROWS = 20
_CELL_BYTES = 40
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+[1-9][0-9]*:[A-Z]+[0-9]+)"')


def recognises(data: bytes) -> bool:
    return WORKBOOK.encode() in data


def read(data: bytes, options: ReadOptions) -> Parsed:
    return read_table(_as_csv(data, options, edges=True), replace(options, separator=","))


def text(data: bytes, options: ReadOptions) -> bytes:
    """Write out the sheet that describes the nodes."""
    return _as_csv(data, options, edges=False)


def _holds_edges(title: str, rows: list[list[str]]) -> bool:
    return title.lower() in ("edges", "links", "edgelist") or any(map(names_ends, rows))


def _as_csv(data: bytes, options: ReadOptions, edges: bool) -> bytes:
    openpyxl = optional("openpyxl", "excel")
    try:
        _check_members(data, options.allowance)
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", module="openpyxl"
            )  # It warns of styles that it drops.
            reader = openpyxl.reader.excel.ExcelReader(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            reader.read()
            book, paths = reader.wb, {x.name: y.target for x, y in reader.parser.find_sheets()}
            tops = {x.title: _rows(x, options.allowance, _JUDGED_ROWS) for x in book.worksheets}
            filled = [title for title in tops if any(tops[title])] or list(tops)
            likely = [x for x in filled if _holds_edges(x, tops[x]) == edges] or filled[:1]
            likely, how = (likely, "") if edges else (likely[:1], "FILE:SHEET:COLUMN")
            sheet = book[chosen_part("sheet", filled, options.part, likely, how)]
            rows = _rows(sheet, options.allowance)
            _fill_merged(rows, reader.archive.read(paths[sheet.title]), options.allowance)
    except (GsimError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets many kinds of error out of its parser.
        raise InputError(f"the workbook is truncated or damaged ({error})") from None
    width, out = max(map(len, rows), default=0), io.StringIO()
    size = sum(len(cell) for row in rows for cell in row)  # Cells may share one long text.
    options.allowance.require(6 * size + _CELL_BYTES * width * len(rows), "its cells")
    plain = csv.writer(out, lineterminator="\n")
    quoting = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:  # A cell is never a comment, whatever it starts with.
        writer = quoting if row and row[0].startswith(("#", "%")) else plain
        writer.writerow(row and row + [""] * (width - len(row)))
    return out.getvalue().replace("\r", "").encode(errors="replace") + b"\n"


def _fill_merged(rows: list[list[str]], sheet: bytes, allowance: Allowance) -> None:
    """Repeat a cell down the rows that it spans, as in the index that pandas writes."""
    from openpyxl.utils import range_boundaries

    cells = 0
    for span in _MERGED.findall(sheet):
        column, top, _, bottom = range_boundaries(span.decode())
        if top <= len(rows) and column <= len(rows[top - 1]):
            cells += column * (min(bottom, len(rows)) - top)
            allowance.require(cells * _CELL_BYTES, "its merged cells")
            for row in filter(None, rows[top:bottom]):
                row += [""] * (column - len(row))
                row[column - 1] = rows[top - 1][column - 1]


def _check_members(data: bytes, allowance: Allowance) -> None:
    """Check everything that openpyxl could unpack, before it unpacks any."""
    archive, size, cost = opened_zip(data), 0, 0
    for member in archive.infolist():
        with archive.open(member) as stream:
            while chunk := stream.read(1 << 20):
                size, cost = size + len(chunk), cost + parsing_cost(chunk) // 2
                allowance.require_unpacked(size, cost)
        with archive.open(member) as stream:
            refuse_entities(stream)


def _rows(sheet: "Sheet", allowance: Allowance, most: int = _MOST_ROWS) -> list[list[str]]:
    """Read up to ``most`` filled rows. An empty row is kept, so that the numbers still match."""
    sheet.reset_dimensions()  # Some programs state a wrong size.
    rows, cells = [], 0
    for values in islice(sheet.iter_rows(values_only=True), _MOST_ROWS):
        cells += len(values)
        allowance.require(cells * _CELL_BYTES, "its cells")
        row = [cell_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        if not (most := most - bool(row)):
            break
    return rows
