"""Tables in Parquet, as one file or a folder of parts. Only the chosen columns are decoded."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..._checks import notice
from ..._wording import listing
from ...errors import GsimError, InputError
from ...graph.tables import (
    FIRST_ROWS,
    Frame,
    Parsed,
    arrow_frame,
    graph_from_frame,
    names_ends,
    range_index,
)
from .._arrow import number_column
from .._folders import Part
from .._limits import Allowance
from .._reading import ReadOptions

ROW_BYTES = 64  # Making a graph takes about this much for each row of a table.
_READ_SINGLY = 8
_LONG = 20_000  # A longer column of numbers is not decoded whole just to see what it holds.
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
_REPETITIVE = 4  # A table that stores a row in fewer bytes than this repeats itself.


class File(NamedTuple):
    source: "str | pa.Buffer"
    metadata: pq.FileMetaData
    keys: dict[str, str | None]


def read(data: bytes, options: ReadOptions) -> Parsed:
    return graph_from_frame(frame(data, options), options)


def frame(data: bytes, options: ReadOptions) -> Frame:
    with _explaining():
        source = pa.py_buffer(data)
        return _frame([File(source, pq.read_metadata(source), {})], options.allowance)


def parts_frame(parts: list[Part], allowance: Allowance) -> Frame:
    files = list(map(opened, parts))
    allowance.stored += sum(os.path.getsize(part.path) for part in parts)
    with _explaining():
        return _frame(files, allowance)


def opened(part: Part) -> File:
    with _explaining(part.name):
        return File(part.path, pq.read_metadata(part.path), part.keys)


def schema_of(files: list[File]) -> pa.Schema:
    """Give the columns of the whole table. pandas notes the place and type of a folder's key."""
    schema = files[0].metadata.schema.to_arrow_schema()
    keys = [key for key in files[0].keys if key not in schema.names]
    for file in files[1:]:
        if {*file.metadata.schema.to_arrow_schema().names, *file.keys} != {*schema.names, *keys}:
            raise InputError(f"{file.source} has other columns than {files[0].source}")
    columns = (schema.pandas_metadata or {}).get("columns", ()) if keys else ()
    noted = {x.get("field_name"): x for x in columns}
    for key in keys:
        values = {file.keys[key] for file in files} - {None}
        kind = _key_type(cast("set[str]", values), noted.get(key, {}).get("pandas_type", ""))
        schema = schema.append(pa.field(key, kind))
    if keys and noted.keys() >= set(schema.names):
        schema = pa.schema([schema.field(x) for x in noted if x in schema.names], schema.metadata)
    elif keys and not names_ends(schema.names):
        notice(f"the folders' keys ({listing(keys)}) were taken as the last columns")
    if (index := range_index(schema)) and index[0] and index[0] not in schema.names:
        schema = schema.append(pa.field(index[0], pa.int64()))
    return schema


def _key_type(values: set[str], noted: str) -> pa.DataType:
    if noted in ("unicode", "object", "string"):
        return pa.string()
    if all(re.fullmatch("0|-?[1-9][0-9]{0,17}", x) for x in values) and "float" not in noted:
        return pa.int64()
    are_real = all(re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?", x) for x in values)
    is_exact = "float" in noted or any(not x.lstrip("-").isdecimal() for x in values)
    return pa.float64() if are_real and is_exact else pa.string()


def read_group(file: File, group: int, names: list[str], schema: pa.Schema) -> pa.Table:
    """Read some columns of one row group, for a table that no one process can hold."""
    sizes = [file.metadata.row_group(at).num_rows for at in range(group + 1)]
    rows = slice(sum(sizes[:-1]), sum(sizes))
    added, source = _unstored(file, names, schema, rows), pq.ParquetFile(file.source)
    table = source.read_row_group(group, [x for x in names if x not in added], use_threads=False)
    return pa.table({x: added[x] if x in added else table[x] for x in names})


def _unstored(file: File, names: list[str], schema: pa.Schema, rows: slice) -> dict[str, pa.Array]:
    """Make the columns that only a file's folders, or pandas' notes, hold."""
    found, own = {}, file.metadata.schema.to_arrow_schema()
    for name in (x for x in names if x not in own.names):
        if name in file.keys:
            value = pa.scalar(file.keys[name], pa.string()).cast(schema.field(name).type)
            found[name] = pa.repeat(value, rows.stop - rows.start)
            continue
        index = range_index(own)
        if not index or len(index[1]) != file.metadata.num_rows:
            raise InputError(f"its index {name!r} was not saved: write it after reset_index()")
        own_rows = index[1][rows]
        found[name] = number_column(np.arange(own_rows.start, own_rows.stop, own_rows.step))
    return found


@contextmanager
def _explaining(part: str = "file") -> Iterator[None]:
    try:
        yield
    except (GsimError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the Parquet {part} is truncated or damaged ({error})") from None


def _frame(parts: list[File], allowance: Allowance) -> Frame:
    schema, n_rows = schema_of(parts), sum(part.metadata.num_rows for part in parts)
    allowance.require(n_rows * ROW_BYTES, f"its {n_rows:,} rows")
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
                found = joined([_columns(part, wanted, texts, schema) for part in parts])
            read.update(zip(found.column_names, found.columns, strict=True))
        return read[field.name]

    def peek(at: int) -> Any:
        name, first = table.keys[at], parts[0]
        kind = schema.field(at).type if at < len(schema) else pa.null()
        is_stored = name in first.metadata.schema.names and pa.types.is_primitive(kind)
        if name in read or not is_stored:
            return table.column(at)
        with _explaining():
            file = pq.ParquetFile(first.source, metadata=first.metadata)
            return next(file.iter_batches(FIRST_ROWS, [0], [name], use_threads=False))[0]

    table = arrow_frame(schema, n_rows, column)
    table.unread = [at for at, field in enumerate(schema) if pa.types.is_nested(field.type)]
    if parts[0].metadata.num_row_groups and parts[0].metadata.row_group(0).num_rows >= _LONG:
        table.peek = peek
    return table


def _columns(part: File, names: list[str], texts: list[str], schema: pa.Schema) -> pa.Table:
    """Read some columns. Those among ``texts`` become dictionaries, if their encoding allows."""
    keys = _unstored(part, names, schema, slice(0, part.metadata.num_rows))
    stored = [name for name in names if name not in keys]
    try:
        kept = [name for name in texts if name in stored]
        table = pq.ParquetFile(part.source, metadata=part.metadata, read_dictionary=kept).read(
            stored
        )
    except (pa.ArrowNotImplementedError, OSError):
        table = pq.ParquetFile(part.source, metadata=part.metadata).read(stored)
    return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | keys)


def joined(pieces: list[pa.Table]) -> pa.Table:
    if any(piece.schema != pieces[0].schema for piece in pieces):
        plain = [
            [(x.name, getattr(x.type, "value_type", x.type)) for x in piece.schema]
            for piece in pieces
        ]
        pieces = [x.cast(pa.schema(own)) for x, own in zip(pieces, plain, strict=True)]
    return pa.concat_tables(pieces, promote_options="permissive")
