"""Matrix Market files. SciPy parses the entries, once they have been checked here."""

import io
import re

import numpy as np
from scipy.io import mmread

from ...errors import InputError
from ...graph._build import rows_from_keys, rows_from_matrix
from ...graph.tables import Parsed
from .._reading import ReadOptions
from ._arrays import check_shape, numbered_graph

_BANNER = re.compile(rb"\s*%{1,2}MatrixMarket\b(.*)", re.I)
_SYMMETRIES = ("general", "symmetric", "skew-symmetric")
_FIELDS = {"pattern": "pattern"} | dict.fromkeys(
    ("real", "double", "integer", "unsigned-integer"), "real"
)


def read(data: bytes, options: ReadOptions) -> Parsed:
    banner = _BANNER.match(data)
    words = banner[1].decode().lower().split() if banner else []
    if "complex" in words or "hermitian" in words:
        raise InputError("line 1: complex values cannot be edge weights")
    if len(words) < 4 or words[0] != "matrix" or words[1] not in ("coordinate", "array"):
        raise InputError("line 1 is not a Matrix Market banner for a coordinate or array matrix")
    _, form, field, symmetry = words[:4]
    if field not in _FIELDS or symmetry not in _SYMMETRIES:
        raise InputError(f"line 1: unknown kind of matrix, {field} {symmetry}")
    body = re.compile(rb"(?m)^[ \t]*[^%\s].*").search(data)
    sizes = body[0].split() if body else []
    if not body or len(sizes) != 2 + (form == "coordinate") or not all(map(bytes.isdigit, sizes)):
        raise InputError("the line of sizes after the banner is missing or malformed")
    n_rows, n_cols, *entries = (int(size[:30]) for size in sizes)
    check_shape((n_rows, n_cols), options)
    if (claimed := entries[0] if entries else n_rows * (n_cols - 1) // 2) > len(data):
        raise InputError(f"the header claims {claimed:,} entries, over the limit of one a byte")
    if symmetry != "general" and n_rows != n_cols:
        raise InputError(f"a {symmetry} matrix must be square, not {n_rows} x {n_cols}")
    if not n_rows * n_cols:
        return numbered_graph(rows_from_matrix(np.zeros((n_rows, n_cols))), options, base=1)
    line = data.count(b"\n", 0, body.start())
    _check_entries(data, body.end() + 1, 1 if form == "array" else 2 + (field != "pattern"))

    # Listed entries are mirrored by our own rule, since SciPy doubles a pair listed both ways.
    mirror = symmetry == "symmetric" and form == "coordinate"
    head = f"%%MatrixMarket matrix {form} {_FIELDS[field]} {'general' if mirror else symmetry}\n"
    try:
        matrix = mmread(io.BytesIO(head.encode() + b"%\n" * (line - 1) + data[body.start() :]))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"not valid Matrix Market: {error}") from None
    rows = rows_from_matrix(matrix)
    rows = rows.with_weights(None) if field == "pattern" else rows
    if mirror:
        rows = rows_from_keys(rows.keys(), rows.weights, n_rows, directed=False)
    return numbered_graph(rows, options, base=1)


def _check_entries(data: bytes, start: int, width: int) -> None:
    """Check every entry, since SciPy reads a number as far as it can and ignores the rest."""
    value = rb"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
    entry = (value, rb"\d+[ \t]+\d+", rb"\d+[ \t]+\d+[ \t]+" + value)[width - 1]
    end = re.compile(rb"(?:[ \t]*(?:" + entry + rb"[ \t]*)?\n)*+").match(data, start)
    if end and end.end() < len(data):
        line, text = data.count(b"\n", 0, end.end()) + 1, data[end.end() :].split(b"\n", 1)[0]
        raise InputError(
            f"line {line} is not {width} finite numbers: {text[:60].decode(errors='replace')!r}"
        )
