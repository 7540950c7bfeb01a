"""Result tables as CSV or Parquet, batch by batch."""

import os
from collections.abc import Iterable
from gzip import GzipFile
from typing import BinaryIO

import pyarrow as pa

from .._checks import printable
from .._types import FilePath
from ._atomic import replacing

# A spreadsheet runs a cell that starts so. A leading quote is doubled, to keep this reversible.
_FORMULA = r"^(\s*[=+\-@]|[\t\r']|\x{ff1d}|\x{ff0b}|\x{ff0d}|\x{ff20})"
_CONTROL = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x{9f}\x{202a}-\x{202e}\x{2066}-\x{2069}]"


def write_tables(tables: Iterable[pa.Table], path: FilePath, raw_labels: bool = False) -> None:
    """Write one or more tables as Parquet if the name says so, and otherwise as CSV."""
    with replacing(path) as file:
        name = os.fspath(path).lower()
        if name.endswith((".parquet", ".pq")):
            write_parquet(tables, file)
        elif name.endswith(".gz"):
            with GzipFile("", "wb", 3, file) as packed:
                write_csv(tables, packed, raw_labels)
        else:
            write_csv(tables, file, raw_labels, "\t" if name.endswith(".tsv") else ",")


def write_parquet(tables: Iterable[pa.Table], file: BinaryIO) -> None:
    import pyarrow.parquet as pq

    remaining = iter(tables)
    first = next(remaining)
    text = [field.name for field in first.schema if field.type == pa.large_string()]
    with pq.ParquetWriter(file, first.schema, use_dictionary=[*text, "source", "rank"]) as writer:
        writer.write_table(first)
        for table in remaining:
            writer.write_table(table)


def write_csv(
    tables: Iterable[pa.Table], file: BinaryIO | GzipFile, raw_labels: bool, separator: str = ","
) -> None:
    import pyarrow.compute as pc

    from ._arrow import text_column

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

    from ._arrow import text_column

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
