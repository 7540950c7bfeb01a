"""Text in any usual encoding, as UTF-8 with plain line ends."""

import codecs

from .._checks import notice
from ..errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
