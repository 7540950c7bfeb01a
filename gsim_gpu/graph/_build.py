"""Checked construction of adjacency rows from positions or from a caller's matrix."""

from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from .._arrays import (
    AnyArray,
    Floats,
    Int64s,
    Integers,
    Mask,
    array_module,
    as_array,
    on_device,
    to_host,
)
from .._checks import notice
from .._devices import is_full
from .._gpu_choice import cupy_for_building, gpu_pays
from ..errors import InputError, InputTypeError
from ._csr import MAX_NODES, Csr, coalesce, from_keys, mirrored, pack, segment_ids, union_by_max
from ._tensors import from_tensor, is_tensor

if TYPE_CHECKING:
    from scipy.sparse import sparray

_SORT_COST, _WEIGHTED_SORT_COST = 10, 80  # The host takes so many nanoseconds for each entry.


def check_node_count(n: int) -> None:
    if n > MAX_NODES:
        raise InputError(f"{n:,} nodes are more than the limit of {MAX_NODES:,}")


def checked_weights(given: object) -> Floats:
    """Make a private float64 copy of the weights, which must be finite and real."""
    weights = as_array(given)
    if weights.dtype.kind == "c":
        raise InputError("complex values cannot be edge weights")
    try:
        weights = weights.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"weights must be numbers: {error}") from None
    xp = array_module(weights)
    finite = xp.isfinite(weights)
    if not bool(finite.all()):
        at = int(xp.flatnonzero(~finite)[0])
        value = float(weights.ravel()[at])
        raise InputError(f"weights must be finite, not NaN or infinite: entry {at} is {value}")
    return weights


def rows_from_keys(keys: Int64s, weights: Floats | None, n: int, directed: bool) -> Csr:
    """Make `merged_rows` on the side where the keys are. A GPU sorts a host's, if they are many."""
    stored = len(keys) * (1 if directed else 2)
    sorting, moved = (_SORT_COST, 12) if weights is None else (_WEIGHTED_SORT_COST, 28)
    worth_it = not on_device(keys) and gpu_pays(stored * sorting, stored * moved)
    if worth_it and (cupy := cupy_for_building()):
        try:
            values = None if weights is None else cupy.asarray(weights)
            return merged_rows(cupy.asarray(keys), values, n, directed).moved(to_host)
        except (MemoryError, RuntimeError) as error:
            if not is_full(error):
                raise
    return merged_rows(keys, weights, n, directed)


def merged_rows(keys: Int64s, weights: Floats | None, n: int, directed: bool) -> Csr:
    return from_keys(*merged_keys(keys, weights, directed), n, n)


def merged_keys(
    keys: Int64s, weights: Floats | None, directed: bool
) -> tuple[Int64s, Floats | None]:
    """Sort entries, and apply the rules for repeated and undirected edges."""
    if directed or weights is not None:
        keys, weights = coalesce(keys, weights)
    if weights is not None and not bool(array_module(weights).isfinite(weights).all()):
        raise InputError("the weights of a repeated edge add up to infinity")
    if not directed:
        keys, weights, differing = union_by_max(keys, weights, mirrored(keys), weights)
        if differing:
            notice(
                f"{differing // 2:,} pairs are listed both ways with different weights; "
                "each keeps the larger"
            )
    return keys, weights


def with_reverses(
    us: Integers, vs: Integers, weights: Floats | None, both: Mask
) -> tuple[Integers, Integers, Floats | None]:
    """Add the reverse of each edge that ``both`` marks. A self-loop is its own."""
    back = both & (us != vs)
    weights = None if weights is None else np.append(weights, weights[back])
    return np.append(us, vs[back]), np.append(vs, us[back]), weights


def rows_from_links(us: Integers, vs: Integers, weights: Floats | None, n: int, both: Mask) -> Csr:
    """Store the edges that ``both`` marks in both directions. Parallel edges add their weights."""
    us, vs, weights = with_reverses(us, vs, weights, both)
    return rows_from_keys(pack(us, vs), weights, n, directed=True)


def is_sparse(x: object) -> TypeGuard["sparray"]:
    """Tell whether this is a sparse matrix, from SciPy or from CuPy, without importing either."""
    return hasattr(x, "tocoo") and hasattr(x, "format")


def rows_from_matrix(given: object) -> Csr:
    """Make a private, sorted copy of a dense or sparse matrix, on the side where it lives."""
    given = from_tensor(given) if is_tensor(given) else given
    try:
        matrix = given if is_sparse(given) else as_array(given)
    except ValueError as error:
        raise InputError(f"not a matrix: {error}") from None
    if len(matrix.shape) != 2:
        raise InputError(f"a matrix has two dimensions, not the shape {matrix.shape}")
    if matrix.dtype.kind not in "biufc":
        raise InputTypeError(f"a matrix must hold numbers, not {matrix.dtype}")
    n_rows, n_cols = matrix.shape
    check_node_count(max(n_rows, n_cols))
    if is_sparse(matrix):
        if matrix.format == "csr" and (found := _without_repeats(matrix)):
            return found
        rows, columns, data = _entries(matrix)
    else:
        rows, columns = array_module(matrix).nonzero(matrix)
        data = matrix[rows, columns]
    keys = pack(rows, columns)
    weights = None if matrix.dtype.kind == "b" and bool(data.all()) else checked_weights(data)
    if not bool((keys[1:] > keys[:-1]).all()):
        keys, weights = coalesce(keys, weights)
    return from_keys(keys, _unless_ones(weights), n_rows, n_cols)


def _unless_ones(weights: Floats | None) -> Floats | None:
    if weights is None or (len(weights) and float(weights[0]) != 1):
        return weights
    return None if bool((weights == 1).all()) else weights


def _without_repeats(matrix: "sparray") -> Csr | None:
    """Copy a well-formed CSR matrix of the host, with no sort but within its rows.

    Anything else is left to the general route, which also says what is wrong.
    """
    (n_rows, n_cols), indptr, indices = matrix.shape, matrix.indptr, matrix.indices
    if type(indices) is not np.ndarray or indices.dtype.kind != "i" or not len(indices):
        return None
    if n_rows == 1:
        return _one_row(indptr, indices, matrix.data, n_cols)
    _check_offsets(indptr, n_rows, len(indices), len(matrix.data))
    if not 0 <= indices.min() <= indices.max() < n_cols:
        return None
    weights = _unless_ones(checked_weights(matrix.data))
    rows = Csr(indptr.astype(np.int64), indices.astype(np.int32), weights, n_cols)
    if _is_sorted(rows):
        return rows
    from scipy.sparse import csr_array

    copy = csr_array((rows.values(), rows.indices, indptr), (n_rows, n_cols))
    copy.sort_indices()
    weights = None if weights is None else copy.data
    rows = Csr(rows.indptr, copy.indices.astype(np.int32, copy=False), weights, n_cols)
    return rows if _is_sorted(rows) else None


def _one_row(indptr: Integers, indices: Integers, data: AnyArray, n_cols: int) -> Csr | None:
    """Do the same in the few calls that one row needs, since they are much of a query's time."""
    if indptr.tolist() != [0, len(data)] or len(indices) != len(data) or data.dtype.kind == "c":
        return None
    order = indices.argsort()
    columns, weights = indices.take(order), data.take(order).astype(np.float64, copy=False)
    faults = np.count_nonzero(columns[1:] == columns[:-1]) + np.count_nonzero(~np.isfinite(weights))
    if faults or columns.item(0) < 0 or columns.item(-1) >= n_cols:
        return None
    columns = columns.astype(np.int32, copy=False)
    return Csr(indptr.astype(np.int64), columns, _unless_ones(weights), n_cols)


def _is_sorted(rows: Csr) -> bool:
    rises = np.empty(rows.nnz + 1, bool)
    np.greater(rows.indices[1:], rows.indices[:-1], out=rises[1:-1])
    rises[rows.indptr] = True
    return bool(rises.all())


def _entries(matrix: "sparray") -> tuple[Integers, Integers, AnyArray]:
    if matrix.format in ("csr", "csc"):
        # The rows are expanded here because the libraries' own conversions trust the offsets.
        by_row = matrix.format == "csr"
        indptr, minor = matrix.indptr, matrix.indices
        _check_offsets(indptr, matrix.shape[0 if by_row else 1], len(minor), len(matrix.data))
        major = segment_ids(indptr, len(minor))
        rows, columns, data = (major, minor, matrix.data) if by_row else (minor, major, matrix.data)
    else:
        entries = matrix if matrix.format == "coo" else matrix.tocoo()
        rows, columns, data = entries.row, entries.col, entries.data
    for name, ids, size in zip(("row", "column"), (rows, columns), matrix.shape, strict=True):
        if len(ids) != len(data) or ids.dtype.kind != "i":
            raise InputError(f"malformed sparse matrix: needs one integer {name} index a value")
        if len(ids) and not 0 <= int(ids.min()) <= int(ids.max()) < size:
            raise InputError(f"malformed sparse matrix: a {name} index is outside 0 to {size - 1}")
    return rows, columns, data


def _check_offsets(indptr: Integers, n: int, n_indices: int, n_values: int) -> None:
    if len(indptr) != n + 1 or n_indices != n_values:
        raise InputError("malformed sparse matrix: indptr, indices and data disagree in length")
    if int(indptr[0]) or int(indptr[-1]) != n_indices or bool((indptr[1:] < indptr[:-1]).any()):
        raise InputError(f"malformed sparse matrix: indptr must rise from 0 to {n_indices}")
