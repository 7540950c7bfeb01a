"""Text split into lines and fields by Arrow, and typed, with line numbers kept for errors."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._arrays import AnyArray, Floats, Int64s, Mask
from ...errors import InputError
from ...graph._csr import offsets_of
from ...graph._labels import PLAIN_INTEGER, Labels
from ...graph.tables import SPREADSHEET_ERRORS
from .._arrow import number_column, text_column

SPACES = " "  # As a separator, this stands for any run of spaces and tabs.
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|([^ \t]+)')
_SPREADSHEET_ROW = re.compile(
    f"#(?:{'|'.join(re.escape(x[1:]) for x in SPREADSHEET_ERRORS)})".encode()
)
_LONGEST_ERROR = max(map(len, SPREADSHEET_ERRORS))
_INTEGER = f"^({PLAIN_INTEGER})$"
_WHOLE_FLOAT = r"^-?((0|[1-9][0-9]*)\.0|[0-9]\.[0-9]{6,}e\+[0-9]{2})$"
_PLAIN = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_DECIMAL_COMMA = r"^[+-]?([0-9]+|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]+)?([eE][+-]?[0-9]+)?$"
_GAP = r"[ \x{a0}\x{202f}\x{2009}'\x{2019}]"  # Some countries put these between the thousands.
_SPACED = rf"^[+-]?[1-9][0-9]{{0,2}}({_GAP}[0-9]{{3}})+([.,][0-9]+)?$"
_GROUPED = r"^[+-]?([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+)(\.[0-9]+)?$"


@dataclass(frozen=True)
class Fields:
    """Row i, from line ``lines[i]``, owns ``values[offsets[i]:offsets[i + 1]]``."""

    values: pa.Array
    offsets: Int64s
    lines: Int64s

    @property
    def widths(self) -> Int64s:
        return np.diff(self.offsets)

    def take(self, at: Int64s) -> pa.Array:
        return self.values.take(number_column(at))

    def rows(self, most: int) -> list[list[str]]:
        offsets = self.offsets[: most + 1].tolist()
        cells = self.values[: offsets[-1]].to_pylist()
        return [cells[start:stop] for start, stop in pairwise(offsets)]


def to_numpy(column: pa.Array) -> AnyArray:
    if not len(column):
        return np.zeros(0, bool if column.type == pa.bool_() else np.int64)
    if column.type == pa.bool_():
        return np.from_dlpack(column.cast(pa.uint8())).view(bool)
    return np.from_dlpack(column)


def matches(column: pa.Array, pattern: str) -> Mask:
    return to_numpy(pc.match_substring_regex(column, pattern))


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%"))


def split_line(line: str, separator: str) -> list[str]:
    if '"' not in line:
        parts = (
            filter(None, line.strip().replace("\t", " ").split(" "))
            if separator == SPACES
            else line.split(separator)
        )
        return list(map(str.strip, parts if line else ()))
    if separator == SPACES:
        return [(b or a.replace('""', '"')).strip() for a, b in _WORD.findall(line.strip())]
    try:
        reader = csv.reader(
            [line], delimiter=separator, skipinitialspace=True, strict=separator == "\t"
        )
        fields = next(reader, [])
    except csv.Error:
        fields = line.split(separator)
    return [field.strip() for field in fields]


def split_text(
    data: bytes, separator: str, start: int = 0, first_line: int = 1, keep_empty: bool = False
) -> Fields:
    """Split the rows from byte ``start`` on, leaving out comments and by default empty rows."""
    has_quotes = data.find(b'"', start) >= 0 and not keep_empty
    if has_quotes and (fields := _split_if_quoted(data[start:], separator, first_line)):
        return fields
    lines = lines_of(data, start)
    skipped = r"^\s*[#%]" if keep_empty else rf"^\s*[#%]|^[\s\x{{a0}}{re.escape(separator)}]*$"
    kept = np.flatnonzero(~matches(lines, skipped.replace("\\ ", " ").replace("\\\t", "\t")))
    if len(kept) < len(lines):
        lines = lines.take(number_column(kept))
    if separator == SPACES:
        rows = pc.ascii_split_whitespace(pc.utf8_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, separator)
    offsets = to_numpy(rows.offsets).astype(np.int64)
    return Fields(pc.utf8_trim_whitespace(rows.flatten()), offsets, kept + first_line)


def lines_of(data: bytes, start: int = 0) -> pa.Array:
    ends = np.flatnonzero(np.frombuffer(data, np.uint8)[start:] == 10) + (start + 1)
    buffers = [None, pa.py_buffer(np.append(start, ends)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string(), len(ends), buffers)


def has_even_tabs(data: bytes) -> bool:
    """Tell whether all lines have as many tabs, so that none continues a quoted field."""
    lines = lines_of(data)
    counts = to_numpy(pc.count_substring(lines, "\t"))[~matches(lines, r"^\s*([#%]|$)")]
    return len(np.unique(counts)) == 1


def _split_if_quoted(data: bytes, separator: str, first_line: int) -> Fields | None:
    """Many programs write tabs between fields and quote nothing. Then a quote is just text."""
    try:
        fields = _split_quoted(data.decode(), separator, first_line)
    except InputError:
        if separator != "\t":
            raise
        return None
    has_breaks = separator == "\t" and matches(fields.values, "\n").any()
    return None if has_breaks and has_even_tabs(data) else fields


def lost_rows(data: bytes) -> str:
    """Describe the rows that start with a spreadsheet's error, and so were skipped as comments."""
    stop = data.rfind(b"#") + _LONGEST_ERROR  # This spares a pass over most of a large file.
    marks = _SPREADSHEET_ROW.finditer(data, 0, stop)
    lost = (mark for mark in marks if not mark.start() or data[mark.start() - 1] == ord("\n"))
    if (first := next(lost, None)) is None:
        return ""
    line, more = data.count(b"\n", 0, first.start()) + 1, sum(1 for _ in lost)
    others = f", as were {more:,} more such lines" * bool(more)
    return (
        f"line {line} starts with the spreadsheet error {first[0].decode()} and was skipped{others}"
    )


def _split_quoted(text: str, separator: str, first_line: int) -> Fields:
    values: list[str] = []
    widths, lines = [], []
    for number, fields in _records(text, separator, first_line):
        if any(fields):
            values += fields
            widths.append(len(fields))
            lines.append(number)
    return Fields(text_column(values), offsets_of(np.array(widths, int)), np.array(lines, int))


def _records(text: str, separator: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    numbered = enumerate(io.StringIO(text), first_line)
    for number, line in numbered:
        if is_comment(line):
            continue
        if separator == SPACES or '"' not in line:
            yield number, split_line(line, separator)
            continue

        def record(line: str = line) -> Iterator[str]:  # A quoted field may hold line breaks.
            yield re.sub(rf'" +(?={re.escape(separator)}|$)', '"', line)
            yield from (more for _, more in numbered)

        try:
            fields = next(
                csv.reader(record(), delimiter=separator, skipinitialspace=True, strict=True)
            )
        except csv.Error as error:
            raise InputError(
                f"line {number} has a quote that is not closed properly ({error})"
            ) from None
        yield number, [field.strip() for field in fields]


def as_integers(column: pa.Array) -> Int64s | None:
    """Convert a column to int64, if that loses nothing. Spreadsheets may write 7 as 7.0."""
    if matches(column, _INTEGER).all():
        try:
            return to_numpy(column.cast(pa.int64()))
        except pa.ArrowInvalid:
            return None
    if matches(column[:100], _WHOLE_FLOAT).all() and matches(column, _WHOLE_FLOAT).all():
        values = to_numpy(column.cast(pa.float64()))
        if (values == np.rint(values)).all() and np.abs(values).max() < 2**53:
            return values.astype(np.int64)
    return None


def as_labels(column: pa.Array) -> Labels:
    """Make the labels of a matrix's rows or columns, which must be distinct."""
    integers = as_integers(column)
    return Labels.of(column.to_pylist() if integers is None else integers)


def as_weights(column: pa.Array, lines: Int64s, separator: str, advice: str = "") -> Floats:
    def refuse(usable: Mask, problem: str) -> InputError:
        at = int(np.argmin(usable))
        return InputError(f"line {lines[at]}: the weight {column[at].as_py()[:60]!r} {problem}")

    text = pc.replace_substring(column, "\N{MINUS SIGN}", "-")
    plain = matches(text, _PLAIN)
    spaced = not plain.all() and matches(text, _SPACED).any()
    if spaced:
        joined = pc.replace_substring_regex(text, _GAP, "")
        text = pc.if_else(pc.match_substring_regex(text, _SPACED), joined, text)
        plain = matches(text, _PLAIN)
    if not plain.all():
        comma, grouped = matches(text, _DECIMAL_COMMA), matches(text, _GROUPED)
        if comma.all() and grouped.all() and separator != ";" and not spaced:
            raise refuse(plain, "is ambiguous: write it without a comma")
        if comma.all():
            text = pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
        elif (plain | grouped).all():
            text = pc.replace_substring(text, ",", "")
        elif (plain | comma | grouped).all():
            raise refuse(plain, "has a decimal comma, but other weights have a point")
        else:
            raise refuse(
                plain | comma | grouped, "is not a finite number" + f"; {advice}" * bool(advice)
            )
    weights = to_numpy(pc.utf8_ltrim(text, "+").cast(pa.float64()))
    if not np.isfinite(weights).all():
        raise refuse(np.isfinite(weights), "is infinite in float64")
    return weights
