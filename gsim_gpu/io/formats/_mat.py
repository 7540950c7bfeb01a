"""MATLAB's files up to version 7, parsed by SciPy. SuiteSparse keeps its matrix within a struct."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from ...errors import GsimError, InputError
from ...graph._build import is_sparse
from ...graph.tables import Parsed
from .._limits import Allowance
from .._reading import ReadOptions
from ._arrays import array_graph, chosen_array

_HEADER = 128
_COMPRESSED = 15
_PIECE = 1 << 12  # This much unpacks to about 4 MB at most.


def read(data: bytes, options: ReadOptions) -> Parsed:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's version 7.3 is HDF5, which is not read: save it with -v7")
    try:
        _check_size(data, options.allowance)
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read.
            warnings.simplefilter("ignore", DeprecationWarning)
            variables = loadmat(io.BytesIO(data))
    except (GsimError, MemoryError):
        raise
    except Exception as error:  # SciPy lets many kinds of error out of its parser.
        raise InputError(f"the MATLAB file is truncated or damaged ({error})") from None
    arrays = dict(pair for name, value in variables.items() for pair in _arrays(name, value))
    return array_graph(chosen_array(arrays, options), options, base=1)


def _check_size(data: bytes, allowance: Allowance) -> None:
    """Unpack each variable without keeping it, since SciPy would keep it whatever its size."""
    order, at, size = "<" if data[126:128] == b"IM" else ">", _HEADER, 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        at, stop, stream = at + 8, min(at + 8 + length, len(data)), zlib.decompressobj()
        for start in range(at, stop, _PIECE) if kind == _COMPRESSED else ():
            size += len(stream.decompress(data[start : min(start + _PIECE, stop)]))
            allowance.require(3 * size, "its variables, unpacked,")
        at = stop


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if is_sparse(value) or isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield name, value
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}.{field}", value[field].item())
