"""The file behind `save` and `load`: JSON metadata and raw arrays, nothing executable.

Layout, little-endian: MAGIC, then the format version, the header's length and its CRC-32 as
uint32, then the JSON header. Each array follows at a multiple of 64 bytes; the header gives its
dtype, shape, offset from the end of the padded header, and CRC-32.
"""

import hashlib
import json
import math
import mmap
import os
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import AnyArray
from .._types import FilePath
from ..errors import InputError
from ._atomic import replacing
from ._source import file_error

MAGIC = b"\x89GSIM\r\n\x1a"
VERSION = 1
_PREFIX = struct.Struct("<8sIII")
_DTYPES = (
    *("|b1", "|i1", "<i2", "<i4", "<i8", "|u1", "<u2", "<u4", "<u8"),
    *("<f2", "<f4", "<f8", "<c8", "<c16"),
)
_PIECE = 1 << 20


@dataclass(frozen=True)
class Saved:
    path: str
    metadata: dict[str, Any]
    arrays: dict[str, AnyArray]  # These are read-only and memory-mapped.
    offsets: dict[str, int]
    digest: str = ""  # This is of the header, which has the metadata and each array's checksum.

    def damaged(self, what: object) -> InputError:
        return InputError(f"{self.path} is damaged: {what}")

    def pieces(self, name: str) -> Iterator[AnyArray]:
        """Read an array a piece at a time, bypassing the mapping so that none stays resident."""
        array = self.arrays[name]
        with open(self.path, "rb") as file:
            file.seek(self.offsets[name])
            for start in range(0, array.nbytes, _PIECE):
                yield np.frombuffer(file.read(min(_PIECE, array.nbytes - start)), array.dtype)


def _padded(size: int) -> int:
    return size + -size % 64


def write_container(
    path: FilePath, metadata: Mapping[str, object], arrays: dict[str, AnyArray]
) -> None:
    contents: list[memoryview] = []
    entries, offset = {}, 0
    for name, array in arrays.items():
        array = np.asarray(array, array.dtype.newbyteorder("<"), order="C")
        if array.dtype.str not in _DTYPES:
            raise InputError(f"the array {name} cannot be saved, since it holds {array.dtype}")
        contents.append(array.reshape(-1).view(np.uint8).data)
        entries[name] = {
            "dtype": array.dtype.str,
            "shape": array.shape,
            "offset": offset,
            "crc32": zlib.crc32(contents[-1]),
        }
        offset += _padded(array.nbytes)
    header = json.dumps({"metadata": metadata, "arrays": entries}).encode()
    with replacing(path) as file:
        prefix = _PREFIX.pack(MAGIC, VERSION, len(header), zlib.crc32(header))
        for content in (memoryview(prefix + header), *contents):
            file.write(content)
            file.write(bytes(-len(content) % 64))


def is_container(path: FilePath) -> bool:
    try:
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return file.read(len(MAGIC)) == MAGIC
    except OSError:
        pass
    return False


def open_container(path: FilePath, with_arrays: bool = True) -> Saved:
    """Open a saved file. Mapping the arrays checks them, which reads the whole file."""
    saved = Saved(os.fspath(path), {}, {}, {})
    try:
        with open(path, "rb") as file:
            prefix = file.read(_PREFIX.size)
            if not prefix.startswith(MAGIC):
                raise InputError(f"{saved.path} is not a saved graph or measure, or is damaged")
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise file_error(error, "read", saved.path) from None
    if len(prefix) < _PREFIX.size:
        raise saved.damaged("it is truncated")
    _, version, length, checksum = _PREFIX.unpack(prefix)
    if version > VERSION:
        raise InputError(
            f"{saved.path} has format version {version}, newer than the {VERSION} that this "
            "release reads: upgrade gsim_gpu"
        )
    header = content[_PREFIX.size : _PREFIX.size + length]
    if version < 1 or zlib.crc32(header) != checksum:
        raise saved.damaged("its header is truncated or fails its checksum")
    saved = replace(saved, digest=hashlib.sha256(header).hexdigest())
    try:
        parsed = json.loads(header)
        saved.metadata.update(parsed["metadata"])
        for name, entry in parsed["arrays"].items() if with_arrays else ():
            _map_array(saved, content, _padded(_PREFIX.size + length), name, entry)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        raise saved.damaged(error) from None
    return saved


def _map_array(
    saved: Saved, content: mmap.mmap, start: int, name: str, entry: dict[str, Any]
) -> None:
    if entry["dtype"] not in _DTYPES:
        raise ValueError(f"{name} has an unknown dtype")
    dtype = np.dtype(entry["dtype"])
    offset = start + entry["offset"]
    count = math.prod(entry["shape"])
    if _padded(offset + count * dtype.itemsize) > len(content):
        raise ValueError(f"it is truncated within {name}")
    saved.arrays[name] = np.frombuffer(content, dtype, count, offset).reshape(entry["shape"])
    saved.offsets[name] = offset
    checksum = 0
    for piece in saved.pieces(name):
        checksum = zlib.crc32(piece.data, checksum)
    if checksum != entry["crc32"]:
        raise ValueError(f"{name} fails its checksum")
