"""A parallel parser for the commonest large file: nothing but plainly written integers.

It gives up at anything else, and the general parser then reads the file or names the fault.
"""

import numpy as np

from ..._arrays import Bytes, Int64s
from ...backends.cpu import _pool
from ...backends.cpu._jit import helper, index, kernel
from ...graph._csr import offsets_of

_CHUNK = 4 << 20
_NEWLINE, _SPACE, _TAB, _ZERO, _MINUS, _HASH, _PERCENT = b"\n \t0-#%"
_MAX_DIGITS = 18


def parse_integers(
    data: bytes, start: int, separator: str, width: int, wanted: list[int]
) -> list[Int64s] | None:
    text, threads = np.frombuffer(data, np.uint8), _pool.default_threads()
    cuts = (data.index(b"\n", at) + 1 for at in range(start + _CHUNK, len(data), _CHUNK))
    bounds = sorted({start, *cuts, len(data)})
    first_rows = offsets_of(np.array(_pool.run(_count_lines, bounds, threads, text)))
    row_at = dict(zip(bounds, first_rows.tolist(), strict=True))
    places = np.full(width, len(wanted))
    places[wanted] = range(len(wanted))
    out = np.empty((len(wanted), first_rows[-1]), np.int64)

    def parse(low: int, high: int) -> int:
        return _parse(low, high, text, ord(separator), places, out, row_at[low])

    ends = _pool.run(parse, bounds, threads)
    if min(ends, default=-1) < 0:
        return None
    filled = 0
    # This closes the gaps that comments left.
    for first, end in zip(first_rows, ends, strict=False):
        if first != filled:
            out[:, filled : filled + end - first] = out[:, first:end]
        filled += end - first
    return list(out[:, :filled])


@kernel
def _count_lines(start: int, stop: int, text: Bytes) -> int:
    count = 0
    for at in range(index(start), index(stop)):
        count += text[at] == _NEWLINE
    return count


@helper
def _past_blanks(text: Bytes, at: int, separator: int) -> int:
    while text[at] == _SPACE or (text[at] == _TAB and separator != _TAB):
        at += index(1)
    return at


@kernel
def _parse(
    start: int, stop: int, text: Bytes, separator: int, places: Int64s, out: Int64s, row: int
) -> int:
    """Parse a chunk, or return -1. Every line ends in a line feed, which stops each inner loop."""
    at, one = index(start), index(1)
    while at < index(stop):
        at = _past_blanks(text, at, separator)
        if text[at] == _HASH or text[at] == _PERCENT or text[at] == _NEWLINE:
            while text[at] != _NEWLINE:
                at += one
            at += one
            continue
        for column in range(len(places)):
            negative = text[at] == _MINUS
            first = at = at + index(negative)
            value = index(0)
            while index(text[at]) - index(_ZERO) < index(10):
                value = value * index(10) + index(text[at]) - index(_ZERO)
                at += one
            digits = at - first
            if digits - one >= index(_MAX_DIGITS):
                return -1
            if text[first] == _ZERO and (digits > one or negative):
                return -1
            if places[column] < len(out):
                out[index(places[column]), index(row)] = (
                    -np.int64(value) if negative else np.int64(value)
                )
            after = _past_blanks(text, at, separator)
            if column + 1 < len(places):
                if separator != _SPACE and text[after] == separator:
                    after = _past_blanks(text, after + one, separator)
                elif separator != _SPACE or after == at:
                    return -1
            at = after
        if text[at] != _NEWLINE:
            return -1
        at += one
        row += 1
    return row
