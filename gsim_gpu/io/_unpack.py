"""Archives, unpacked by what they are and not by their name."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from typing import IO

from ..errors import GsimError, InputError
from ._foreign import PYTORCH
from ._limits import Allowance
from ._source import drained

PACKED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zip")
DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
WORKBOOK = "xl/workbook.xml"
_MAX_LAYERS = 3
_OTHER_SPREADSHEET = (
    "this is a kind of spreadsheet or document that is not read: save it as .xlsx or CSV"
)


def unpacked(data: bytes, name: str, allowance: Allowance) -> tuple[bytes, str]:
    """Unpack any archive, and return its content and the name without the archive's suffix."""
    for _ in range(_MAX_LAYERS):
        stem, suffix = os.path.splitext(name)
        name = stem if suffix.lower() in PACKED_SUFFIXES else name
        try:
            stream, name = _opened(data, name)
            if stream is None:
                break
            data = drained(stream, allowance, packed=True)
        except GsimError:
            raise
        except DAMAGE as error:
            raise InputError(f"the archive is truncated or damaged ({error})") from None
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise InputError("this is a tar archive: extract the graph file from it first")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(_OTHER_SPREADSHEET)
    return data, name


def _opened(data: bytes, name: str) -> tuple[IO[bytes] | io.BufferedIOBase | None, str]:
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(data)), name
    if data.startswith(b"BZh") and data[4:7] in (b"1AY", b"\x17rE"):
        return bz2.BZ2File(io.BytesIO(data)), name
    if data.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(io.BytesIO(data)), name
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow as pa

        return pa.CompressedInputStream(pa.BufferReader(data), "zstd"), name
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None, name
    archive = opened_zip(data)
    names = archive.namelist()
    members = [x for x in names if not x.endswith(("/", ".DS_Store")) and "__MACOSX/" not in x]
    if WORKBOOK in members or members and all(member.endswith(".npy") for member in members):
        return None, name  # These are formats of their own.
    if {"[Content_Types].xml", "mimetype"} & set(members):
        raise InputError(_OTHER_SPREADSHEET)
    if any(member.endswith("/data.pkl") for member in members):
        raise InputError(f"it is {PYTORCH}")
    if len(members) != 1:
        raise InputError(f"a zip archive must hold one file, but this holds {len(members)}")
    return archive.open(members[0]), members[0]


def opened_zip(data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    # Python unpacks a piece of the other methods whole, so nothing could stop one that swells.
    for member in archive.infolist():
        is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if not is_usual and member.file_size > 100 * member.compress_size + (1 << 20):
            raise InputError(f"{member.filename} swells too much to unpack safely: unzip it first")
    return archive
