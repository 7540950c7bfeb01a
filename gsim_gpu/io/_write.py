"""Result tables, written batch by batch in the format that a file's name says."""

import json
import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import IO, Any, TypeAlias

import pyarrow as pa

from .._checks import optional, printable
from .._types import FilePath
from ..errors import InputError
from ._arrow import NODE_COLUMNS, text_column
from ._atomic import replacing
from ._suffixes import output_kind

Tables: TypeAlias = Iterable[pa.Table]

# A spreadsheet runs a cell that starts so. A leading quote is doubled, to keep this reversible.
_FORMULA = r"^(\s*[=+\-@]|[\t\r']|\x{ff1d}|\x{ff0b}|\x{ff0d}|\x{ff20})"
_CONTROL = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x{9f}\x{202a}-\x{202e}\x{2066}-\x{2069}]"
SHEET_ROWS, _CELL_LENGTH = (1 << 20) - 1, 32_767


def write_tables(tables: Tables, path: FilePath, raw_labels: bool = False) -> None:
    """Write one or more tables that have the same columns."""
    kind, packing = output_kind(os.fspath(path))
    writers: dict[str, Callable[[Tables, IO[bytes]], None]] = {
        "csv": partial(write_csv, raw_labels=raw_labels),
        "tsv": partial(write_csv, raw_labels=raw_labels, separator="\t"),
        "json": _write_json,
        "jsonl": _write_json_lines,
        "parquet": _write_parquet,
        "feather": _write_feather,
        "xlsx": _write_workbook,
    }
    with replacing(path) as file, _packed(file, packing) as out:
        writers[kind or "csv"](tables, out)


def _packed(file: IO[bytes], packing: str) -> AbstractContextManager[Any]:
    if packing == ".gz":
        from gzip import GzipFile

        return GzipFile("", "wb", 3, file)
    if packing == ".bz2":
        from bz2 import BZ2File

        return BZ2File(file, "wb")
    if packing == ".xz":
        from lzma import LZMAFile

        return LZMAFile(file, "wb", preset=1)
    if packing == ".zst":  # Arrow closes what it writes to, so it gets a twin of the file.
        return pa.CompressedOutputStream(os.fdopen(os.dup(file.fileno()), "wb"), "zstd")
    return nullcontext(file)


def _write_parquet(tables: Tables, file: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    remaining = iter(tables)
    first = next(remaining)
    text = [field.name for field in first.schema if field.type == pa.large_string()]
    with pq.ParquetWriter(file, first.schema, use_dictionary=[*text, "source", "rank"]) as writer:
        writer.write_table(first)
        for table in remaining:
            writer.write_table(table)


def _write_feather(tables: Tables, file: IO[bytes]) -> None:
    remaining = iter(tables)
    first = next(remaining)
    with pa.ipc.new_file(file, first.schema) as writer:
        writer.write_table(first)
        for table in remaining:
            writer.write_table(table)


def _rows(tables: Tables) -> Iterator[dict[str, Any]]:
    """Give each row. Neither JSON nor a sheet has NaN, so a missing score is None."""
    for table in tables:
        for batch in table.to_batches(1 << 14):
            for row in batch.to_pylist():
                yield row if math.isfinite(row.get("score", 0)) else {**row, "score": None}


def _json_rows(tables: Tables) -> Iterator[bytes]:
    encode = json.JSONEncoder(ensure_ascii=False).encode
    return (encode(row).encode() for row in _rows(tables))


def _write_json(tables: Tables, file: IO[bytes]) -> None:
    file.write(b"[")
    file.writelines(b",\n"[not at :] + row for at, row in enumerate(_json_rows(tables)))
    file.write(b"\n]\n")


def _write_json_lines(tables: Tables, file: IO[bytes]) -> None:
    file.writelines(row + b"\n" for row in _json_rows(tables))


def _write_workbook(tables: Tables, file: IO[bytes]) -> None:
    kept, n_rows = [], 0
    for table in tables:  # Writing is slow, so the rows are counted first.
        kept.append(table)
        refuse_long_sheet(n_rows := n_rows + len(table))
    book = optional("openpyxl", "excel").Workbook(write_only=True)
    sheet, make_cell = (
        book.create_sheet("results"),
        optional("openpyxl.cell", "excel").WriteOnlyCell,
    )

    def cell(name: str, value: object) -> object:
        if name not in NODE_COLUMNS and not isinstance(value, str):
            return value
        # As a number an id could lose digits, and left to openpyxl "=1+1" would be a formula.
        if len(text := printable(str(value))) > _CELL_LENGTH:
            raise InputError(f"a sheet cannot hold the label {text[:30]!r}…, which is too long")
        made = make_cell(sheet, text)
        made.data_type, made.number_format = "s", "@"
        return made

    sheet.append(kept[0].column_names)
    try:
        for row in _rows(kept):
            sheet.append([cell(name, value) for name, value in row.items()])
    finally:
        sheet.close()
    book.save(file)


def refuse_long_sheet(n_rows: int) -> None:
    if n_rows > SHEET_ROWS:
        raise InputError(
            f"a sheet holds {SHEET_ROWS:,} rows, and the result has more: write .csv or .parquet"
        )


def write_csv(tables: Tables, file: IO[bytes], raw_labels: bool, separator: str = ",") -> None:
    import pyarrow.compute as pc

    comma, newline, nothing = text_column([separator, "\n", ""])
    for at, table in enumerate(tables):
        if at == 0:
            file.write((separator.join(table.column_names) + "\n").encode())
        for batch in table.to_batches(1 << 18):
            if batch.num_rows:
                cells = [_cells(column, raw_labels) for column in batch.columns]
                rows = pc.binary_join_element_wise(*cells, comma)
                lines = pc.binary_join_element_wise(rows, nothing, newline)
                file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])
    file.flush()


def _cells(column: pa.Array, raw_labels: bool) -> pa.Array:
    import pyarrow.compute as pc

    if column.type != pa.large_string():
        return column.cast(pa.large_string())
    if not raw_labels:
        if pc.any(pc.match_substring_regex(column, _CONTROL)).as_py():
            column = text_column([printable(label) for label in column.to_pylist()])
        column = pc.replace_substring_regex(column, _FORMULA + r"([\s\S]*)", r"'\1\2")
    # Other separators are quoted too, since a spreadsheet may split on them.
    doubled = pc.replace_substring(column, '"', '""')
    return pc.replace_substring_regex(
        doubled, r'^([\s\S]*[",;\t\r\n][\s\S]*|[#% ][\s\S]*)$', r'"\1"'
    )
