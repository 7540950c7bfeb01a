"""A file's bytes: unpacked by what they are and not by their name, and decoded in one place."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from typing import IO, TypeAlias

from .._checks import notice
from .._types import FilePath
from ..errors import FileError, InputError, InputTypeError, MissingFileError

Source: TypeAlias = FilePath | IO[bytes] | IO[str]  # A path of "-" is standard input.

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zip")
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_MAX_LAYERS = 3


def file_error(error: OSError, verb: str, path: object) -> FileError:
    kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
    return kind(f"cannot {verb} {path}: {error.strerror or error}")


def source_name(source: Source) -> str:
    if hasattr(source, "read"):
        return str(getattr(source, "name", "the stream"))
    if not isinstance(source, str | os.PathLike):
        raise InputTypeError(f"expected a path or an open file, not {type(source).__name__}")
    return "standard input" if source == "-" else os.fsdecode(source)


def read_bytes(source: Source) -> bytes:
    try:
        if source == "-":
            source = sys.stdin.buffer
        if hasattr(source, "read"):
            data = source.read()
            return data.encode() if isinstance(data, str) else data
        with open(source, "rb") as file:
            return file.read()
    except OSError as error:
        raise file_error(error, "read", source_name(source)) from None


def unpacked(data: bytes, name: str) -> tuple[bytes, str]:
    """Unpack any archive, and return its content and the name without the archive's suffix."""
    for _ in range(_MAX_LAYERS):
        stem, suffix = os.path.splitext(name)
        name = stem if suffix.lower() in _PACKED_SUFFIXES else name
        try:
            inner, name = _unpack_once(data, name)
        except InputError:
            raise
        except (*_DAMAGE, zipfile.BadZipFile) as error:
            raise InputError(f"the archive is truncated or damaged ({error})") from None
        if inner is data:
            break
        data = inner
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise InputError("this is a tar archive: extract the graph file from it first")
    return data, name


def _unpack_once(data: bytes, name: str) -> tuple[bytes, str]:
    if data.startswith(b"\x1f\x8b"):
        return gzip.decompress(data), name
    if data.startswith(b"BZh") and data[4:7] in (b"1AY", b"\x17rE"):
        return bz2.decompress(data), name
    if data.startswith(b"\xfd7zXZ\0"):
        return lzma.decompress(data), name
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow as pa

        return pa.CompressedInputStream(pa.BufferReader(data), "zstd").read(), name
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return data, name
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        members = [x for x in names if not x.endswith(("/", ".DS_Store")) and "__MACOSX/" not in x]
        if members and all(member.endswith(".npy") for member in members):
            return data, name
        if "[Content_Types].xml" in members:
            raise InputError("this is a spreadsheet or an office document: save it as CSV")
        if len(members) != 1:
            raise InputError(f"a zip archive must hold one file, but this holds {len(members)}")
        return archive.read(members[0]), members[0]


def as_text(data: bytes) -> bytes:
    """Convert text to UTF-8 with no byte-order mark, and end every line with a line feed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:256]
    if encoding is None and len(head) > 3 and head.count(0) * 4 > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise InputError(f"not valid {encoding.upper()} text ({error})") from None
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (at := data.find(b"\0")) >= 0:
        raise InputError(f"line {_line_at(data, at)} has a NUL byte: this is not a text file")
    if not data.isascii():
        # A mark can also start a later line, where files were joined.
        data = _as_utf8(data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n"))
    data = data.removesuffix(b"\x1a")
    return data if data.endswith(b"\n") else data + b"\n"


def _line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _as_utf8(data: bytes) -> bytes:
    try:
        data.decode()
        return data
    except UnicodeDecodeError as error:
        line = _line_at(data, error.start)
    if not data.decode(errors="ignore").isascii():
        raise InputError(f"line {line} is not UTF-8, though other parts are: save it as UTF-8")
    try:
        converted = data.decode("cp1252").encode()
    except UnicodeDecodeError:
        raise InputError(f"line {line} is neither UTF-8 nor Windows-1252 text") from None
    notice(f"line {line} is not UTF-8, so the file was read as Windows-1252")
    return converted
