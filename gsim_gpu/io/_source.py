"""The bytes of a file or a stream, read within a limit."""

import io
import os
import sys
from typing import IO, TypeAlias, cast

from .._types import FilePath
from ..errors import FileError, InputTypeError, MissingFileError
from ._limits import Allowance, parsing_cost

Source: TypeAlias = FilePath | IO[bytes] | IO[str]  # A path of "-" is standard input.

_CHUNK = 1 << 20
# Archives and binary formats start so, and have no lines.
_BINARY = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5", b"PK", b"PAR1", b"ARROW1", b"FEA1",
           b"\xff\xff\xff\xff", b"\x93NUMPY", b"MATLAB")  # fmt: skip


def file_error(error: OSError, verb: str, path: object) -> FileError:
    kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
    return kind(f"cannot {verb} {path}: {error.strerror or error}")


def source_name(source: Source) -> str:
    if hasattr(source, "read"):
        return str(getattr(source, "name", "the stream"))
    if not isinstance(source, str | os.PathLike):
        raise InputTypeError(f"expected a path or an open file, not {type(source).__name__}")
    return "standard input" if source == "-" else os.fsdecode(source)


def read_bytes(source: Source, allowance: Allowance) -> bytes:
    try:
        if source == "-":
            source = sys.stdin.buffer
        if hasattr(source, "read"):
            data = drained(cast("IO[bytes]", source), allowance, packed=False)
        else:
            with open(source, "rb") as file:
                is_small = 0 < os.fstat(file.fileno()).st_size < allowance.limit // 2
                data = file.read() if is_small else drained(file, allowance, packed=False)
    except OSError as error:
        raise file_error(error, "read", source_name(source)) from None
    allowance.stored += len(data)
    return data


def drained(
    stream: IO[bytes] | IO[str] | io.BufferedIOBase, allowance: Allowance, packed: bool
) -> bytes:
    """Read to the end, but stop at once at an enormous line, or if a ``packed`` stream swells."""
    out, has_lines = io.BytesIO(), True
    line_start = costed = cost = 0
    while chunk := stream.read(_CHUNK):
        chunk, at = chunk.encode() if isinstance(chunk, str) else chunk, out.tell()
        has_lines &= bool(at) or not chunk.startswith(_BINARY)
        size = at + out.write(chunk)
        if (end := chunk.rfind(b"\n")) >= 0 or (end := chunk.rfind(b"\r")) >= 0:
            line_start = at + end + 1
        if has_lines and size - line_start > allowance.longest_line:
            raise allowance.line_refusal(out.getvalue().count(b"\n") + 1)
        if not packed:
            allowance.require_room(size)
        elif not allowance.is_ordinary(size):
            out.seek(costed)
            while part := out.read(_CHUNK):
                cost += parsing_cost(part) if has_lines else 4 * len(part)
            allowance.require_unpacked(costed := size, cost)
    return out.getvalue()
