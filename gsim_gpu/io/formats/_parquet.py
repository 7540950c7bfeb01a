"""Tables in Parquet, as one file or a folder of parts. Only the chosen columns are decoded."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from ..._checks import notice
from ...errors import FileError, GsimError, InputError
from ...graph.tables import Frame, Parsed, arrow_frame, graph_from_frame
from .._limits import Allowance
from .._reading import ReadOptions
from .._source import file_error

ROW_BYTES = 64  # Making a graph takes about this much for each row of a table.
_READ_SINGLY = 8
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
_REPETITIVE = 4  # A table that stores a row in fewer bytes than this repeats itself.


class _Part(NamedTuple):
    source: "str | pa.Buffer"
    metadata: pq.FileMetaData
    keys: dict[str, str]  # A folder such as relation=likes gives all its rows a column.


def read(data: bytes, options: ReadOptions) -> Parsed:
    return graph_from_frame(frame(data, options), options.columns, options.edges)


def frame(data: bytes, options: ReadOptions) -> Frame:
    with _explaining():
        source = pa.py_buffer(data)
        return _frame([_Part(source, pq.read_metadata(source), {})], options.allowance)


def folder_frame(folder: str, allowance: Allowance) -> Frame:
    """Read a folder as Spark, Dask and Arrow write one."""
    parts, others = [], []
    try:
        for path, keys in _files(folder, {}):
            with open(path, "rb") as file:
                is_part = file.read(4) == b"PAR1" or ".parq" in os.path.basename(path).lower()
            if is_part:
                allowance.stored += os.path.getsize(path)
                with _explaining(os.path.relpath(path, folder)):
                    parts.append(_Part(path, pq.read_metadata(path), keys))
            else:
                others.append(os.path.relpath(path, folder))
    except OSError as error:
        raise file_error(error, "read", folder) from None
    if not parts:
        raise FileError(f"cannot read {folder}: it is a folder with no Parquet files")
    if others:
        notice(
            f"{len(others):,} of its files, such as {others[0]}, are not Parquet and were not read"
        )
    with _explaining():
        return _frame(parts, allowance)


def _files(folder: str, keys: dict[str, str]) -> Iterator[tuple[str, dict[str, str]]]:
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        key, is_partition, value = entry.name.partition("=")
        if entry.name.startswith(("_", ".")):
            continue
        if entry.is_file():
            yield entry.path, keys
        elif is_partition and entry.is_dir() and key not in keys:
            yield from _files(entry.path, {**keys, key: unquote(value)})
        elif entry.is_dir():
            notice(f"the folder {entry.name} within it was not read")


@contextmanager
def _explaining(part: str = "file") -> Iterator[None]:
    try:
        yield
    except (GsimError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the Parquet {part} is truncated or damaged ({error})") from None


def _frame(parts: list[_Part], allowance: Allowance) -> Frame:
    schema = parts[0].metadata.schema.to_arrow_schema()
    keys = [key for key in parts[0].keys if key not in schema.names]
    for part in parts[1:]:
        if {*part.metadata.schema.to_arrow_schema().names, *part.keys} != {*schema.names, *keys}:
            raise InputError(f"{part.source} has other columns than {parts[0].source}")
    n_rows = sum(part.metadata.num_rows for part in parts)
    allowance.require(n_rows * ROW_BYTES, f"its {n_rows:,} rows")
    for key in keys:
        is_whole = all(re.fullmatch("0|-?[1-9][0-9]{0,17}", part.keys[key]) for part in parts)
        schema = schema.append(pa.field(key, pa.int64() if is_whole else pa.string()))
    # Asking Arrow for the size of one column would abort the process if the file is damaged.
    groups = (x.metadata.row_group(at) for x in parts for at in range(x.metadata.num_row_groups))
    allowance.require(sum(group.total_byte_size for group in groups), "its columns, unpacked,")
    # Text that mostly repeats is kept once, since written out it could be any size.
    repeats = allowance.stored < _REPETITIVE * n_rows

    texts = [field.name for field in schema if repeats and field.type in _TEXT_TYPES]
    read: dict[str, pa.ChunkedArray] = {}

    def column(at: int) -> pa.ChunkedArray:
        field = schema.field(at)
        if pa.types.is_nested(field.type):  # It holds no label or weight, and may be enormous.
            return pa.chunked_array([pa.nulls(n_rows)])
        if field.name not in read:
            wanted = [field.name]
            # Each reading costs as much as the table is wide, and a matrix needs every column.
            if len(read) >= _READ_SINGLY:
                wanted = [
                    x.name for x in schema if x.name not in read and not pa.types.is_nested(x.type)
                ]
                allowance.require(8 * n_rows * len(wanted), "its cells")
            with _explaining():
                table = _joined([_columns(part, wanted, texts, schema) for part in parts])
            read.update(zip(table.column_names, table.columns, strict=True))
        return read[field.name]

    return arrow_frame(schema, n_rows, column)


def _columns(part: _Part, names: list[str], texts: list[str], schema: pa.Schema) -> pa.Table:
    """Read some columns. Those among ``texts`` become dictionaries, if their encoding allows."""
    keys = [name for name in names if name in part.keys and name not in part.metadata.schema.names]
    stored = [name for name in names if name not in keys]
    try:
        kept = [name for name in texts if name in stored]
        table = pq.ParquetFile(part.source, metadata=part.metadata, read_dictionary=kept).read(
            stored
        )
    except (pa.ArrowNotImplementedError, OSError):
        table = pq.ParquetFile(part.source, metadata=part.metadata).read(stored)
    columns = dict(zip(table.column_names, table.columns, strict=True))
    for key in keys:
        value = pa.scalar(part.keys[key]).cast(schema.field(key).type)
        columns[key] = pa.repeat(value, part.metadata.num_rows)
    return pa.table(columns)


def _joined(pieces: list[pa.Table]) -> pa.Table:
    if any(piece.schema != pieces[0].schema for piece in pieces):
        plain = [
            [(x.name, getattr(x.type, "value_type", x.type)) for x in piece.schema]
            for piece in pieces
        ]
        pieces = [x.cast(pa.schema(own)) for x, own in zip(pieces, plain, strict=True)]
    return pa.concat_tables(pieces, promote_options="permissive")
