"""Tables in Parquet, as one file or a folder of parts. Only the chosen columns are decoded."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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

    def column(at: int) -> pa.ChunkedArray:
        field = schema.field(at)
        if pa.types.is_nested(field.type):  # It holds no label or weight, and may be enormous.
            return pa.chunked_array([pa.nulls(n_rows)])
        with _explaining():
            pieces = [
                _constant(part, field) if field.name in keys else _column(part, field, repeats)
                for part in parts
            ]
            if len({piece.schema.types[0] for piece in pieces}) > 1:
                pieces = [_decoded(piece) for piece in pieces]
            return pa.concat_tables(pieces, promote_options="permissive").column(0)

    return arrow_frame(schema, n_rows, column)


def _column(part: _Part, field: pa.Field, repeats: bool) -> pa.Table:
    if repeats and field.type in (pa.string(), pa.large_string(), pa.string_view()):
        with suppress(pa.ArrowNotImplementedError, OSError):  # Some encodings do not allow it.
            file = pq.ParquetFile(part.source, metadata=part.metadata, read_dictionary=[field.name])
            return file.read([field.name])
    return pq.ParquetFile(part.source, metadata=part.metadata).read([field.name])


def _decoded(piece: pa.Table) -> pa.Table:
    kind = piece.schema.types[0]
    return piece.cast(pa.schema({piece.column_names[0]: getattr(kind, "value_type", kind)}))


def _constant(part: _Part, field: pa.Field) -> pa.Table:
    value = pa.scalar(part.keys[field.name]).cast(field.type)
    return pa.table({field.name: pa.repeat(value, part.metadata.num_rows)})
