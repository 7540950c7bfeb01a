"""Graphs stored as matrices: Matrix Market and SciPy's npz."""

import io
import re
import zipfile
import zlib
from typing import Any

import numpy as np

from ..errors import InputError
from ..graph._build import rows_from_keys, rows_from_matrix
from ..graph._convert import from_rows
from ..graph._csr import MAX_NODES, Csr, pack
from ..graph._edge_table import EdgeOptions
from ..graph._graph import Graph, graph_of
from ..graph._labels import Labels

MAX_CLAIMED_NODES = 50_000_000
BANNER = re.compile(rb"\s*%{1,2}MatrixMarket\b(.*)", re.I)
_SYMMETRIES = ("general", "symmetric", "skew-symmetric")
_FIELDS = {"pattern": "pattern", "real": "real", "double": "real", "integer": "real"}


def check_claim(n_nodes: int, n_bytes: int, allowance: int = MAX_CLAIMED_NODES) -> None:
    """Nodes take memory even with no edges, so a small file may not claim very many."""
    limit = min(max(allowance, n_bytes), MAX_NODES)
    if not 0 <= n_nodes <= limit:
        raise InputError(
            f"the header claims {n_nodes:,} nodes; the limit for this file is {limit:,}"
        )


def read_matrix_market(data: bytes, options: EdgeOptions) -> Graph:
    from scipy.io import mmread

    banner = BANNER.match(data)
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
    check_claim(max(n_rows, n_cols), len(data))
    if (claimed := entries[0] if entries else n_rows * (n_cols - 1) // 2) > len(data):
        raise InputError(f"the header claims {claimed:,} entries, over the limit of one a byte")
    if symmetry != "general" and n_rows != n_cols:
        raise InputError(f"a {symmetry} matrix must be square, not {n_rows} x {n_cols}")
    if not n_rows * n_cols:
        return _from_matrix_rows(rows_from_matrix(np.zeros((n_rows, n_cols))), options, 1)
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
    return _from_matrix_rows(rows, options, 1, symmetric=mirror)


def _check_entries(data: bytes, start: int, width: int) -> None:
    """SciPy reads a number as far as it can and ignores the rest of the line."""
    value = rb"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
    entry = (value, rb"\d+[ \t]+\d+", rb"\d+[ \t]+\d+[ \t]+" + value)[width - 1]
    end = re.compile(rb"(?:[ \t]*(?:" + entry + rb"[ \t]*)?\n)*+").match(data, start)
    if end and end.end() < len(data):
        line, text = data.count(b"\n", 0, end.end()) + 1, data[end.end() :].split(b"\n", 1)[0]
        raise InputError(
            f"line {line} is not {width} finite numbers: {text[:60].decode(errors='replace')!r}"
        )


def read_npz(data: bytes, options: EdgeOptions) -> Graph:
    from scipy.sparse import load_npz

    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            check_claim(int(archive["shape"].max()), len(data))
        matrix: Any = load_npz(io.BytesIO(data))
    except InputError:
        raise
    except (
        ValueError,
        KeyError,
        OSError,
        EOFError,
        TypeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"not a sparse matrix saved by SciPy: {error}") from None
    return _from_matrix_rows(rows_from_matrix(matrix), options, 0)


def _from_matrix_rows(rows: Csr, options: EdgeOptions, base: int, symmetric: bool = False) -> Graph:
    if options.bipartite:
        sides = (("row", rows.n_rows), ("column", rows.n_cols))
        labels = Labels.of([f"{side}:{at + base}" for side, n in sides for at in range(n)])
        keys, directed = pack(rows.row_ids(), rows.indices + rows.n_rows), bool(options.directed)
        return graph_of(rows_from_keys(keys, rows.weights, labels.n, directed), labels, directed)
    labels = Labels(rows.n_rows, np.arange(1, rows.n_rows + 1) if base else None, True)
    if symmetric:
        return graph_of(rows, labels, bool(options.directed))
    return from_rows(rows, labels, options.directed)
