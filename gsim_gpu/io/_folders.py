"""A folder that holds the parts of one table, as Spark, Dask, Arrow and polars write them."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote

from .._checks import notice
from .._wording import listing
from ..errors import FileError
from ._source import file_error
from ._unpack import PACKED_SUFFIXES

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_TEXT_SUFFIXES = (".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".part", ".txt", "")


class Part(NamedTuple):
    path: str
    name: str  # This is for messages.
    keys: dict[str, str | None]  # A folder such as relation=likes gives all its rows a column.


def parts_of(folder: str) -> tuple[list[Part], bool]:
    """List the parts in order, and tell whether they are Parquet. Otherwise they are text."""
    try:
        files = [Part(x, os.path.relpath(x, folder), keys) for x, keys in _files(folder, {})]
        parquet = list(filter(_is_parquet, files))
    except OSError as error:
        raise file_error(error, "read", folder) from None
    # Notes lie beside the parts, so only the likeliest kind of text is taken.
    texts = ([x for x in files if _suffix(x.name) == suffix] for suffix in _TEXT_SUFFIXES)
    parts = parquet or next(filter(None, texts), [])
    if not parts:
        raise FileError(f"cannot read {folder}: it is a folder with no Parquet or text files")
    if others := sorted({x.name for x in files} - {x.name for x in parts}):
        notice(
            f"{len(others):,} of its files, such as {others[0]}, are not of the same kind as "
            f"{parts[0].name} and were not read"
        )
    # The parts that a program writes differ only in their numbers.
    series = {re.sub(r"[0-9a-f-]*\d[0-9a-f-]*|\..*", "", os.path.basename(x.name)) for x in parts}
    if len(series) > 1 and not parquet:
        notice(f"its files were read as one table ({listing((x.name for x in parts), 4)})")
    return parts, bool(parquet)


def _files(folder: str, keys: dict[str, str | None]) -> Iterator[tuple[str, dict[str, str | None]]]:
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        key, is_partition, value = entry.name.partition("=")
        if is_partition and entry.is_dir() and unquote(key) not in keys and key[:1] != ".":
            own = {unquote(key): None if value == _NO_VALUE else unquote(value)}
            yield from _files(entry.path, keys | own)
        elif entry.name.startswith(("_", ".")):
            continue
        elif entry.is_file():
            yield entry.path, keys
        elif entry.is_dir():
            notice(f"the folder {entry.name} within it was not read")


def _is_parquet(part: Part) -> bool:
    with open(part.path, "rb") as file:
        return file.read(4) == b"PAR1" or ".parq" in os.path.basename(part.path).lower()


def _suffix(name: str) -> str:
    stem, suffix = os.path.splitext(name.lower())
    return os.path.splitext(stem)[1] if suffix in PACKED_SUFFIXES else suffix
