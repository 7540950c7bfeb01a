"""MATLAB's files up to version 7, parsed by SciPy. SuiteSparse keeps its matrix within a struct."""

import io
import math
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
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_STRUCT, _OBJECT, _SPARSE, _LAST_NUMERIC, _OPAQUE = 2, 3, 5, 15, 17
_COMPLEX = 0x800
_PIECE = 1 << 12  # This much unpacks to about 4 MB at most.


def read(data: bytes, options: ReadOptions) -> Parsed:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's version 7.3 is HDF5, which is not read: save it with -v7")
    try:
        if not data.startswith(b"MATLAB"):
            raise ValueError("it lacks the header of version 5")
        _Checker(data[126:128], options.allowance).variables(memoryview(data)[_HEADER:])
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


class _Checker:
    """Checks a file's sizes and types. SciPy trusts them, and can crash or fill the memory."""

    def __init__(self, mark: bytes, allowance: Allowance) -> None:
        self._order, self._allowance, self._unpacked = "<" if mark == b"IM" else ">", allowance, 0

    def variables(self, data: memoryview) -> None:
        for kind, body in self._elements(data, padded=False):
            if kind == _COMPRESSED:
                ((kind, body),) = self._elements(self._inflated(body), padded=False)
            if kind != _MATRIX:
                raise ValueError("a variable is not an array")
            self._array(body)

    def _inflated(self, body: memoryview) -> memoryview:
        out, stream = bytearray(), zlib.decompressobj()
        for start in range(0, len(body), _PIECE):
            out += stream.decompress(body[start : start + _PIECE])
            self._allowance.require(4 * (self._unpacked + len(out)), "its variables, unpacked,")
        self._unpacked += len(out)
        return memoryview(out)

    def _elements(self, data: memoryview, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            kind, length = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:  # A short element shares its eight bytes with its tag.
                kind, length, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            else:
                start, at = at + 8, at + 8 + length + -length % 8 * padded
            if start + length > min(at, len(data)):
                raise ValueError("an element runs past its end")
            yield kind, data[start : start + length]

    def _array(self, body: memoryview) -> None:
        if not len(body):
            return
        (_, flags), (_, shape), _, *parts = elements = list(self._elements(body))
        flag, _ = struct.unpack(f"{self._order}II", flags)
        kind, arrays = flag & 0xFF, [inner for own, inner in parts if own == _MATRIX]
        if not {own for own, _ in elements} <= {*_PLAIN_TYPES, _MATRIX}:
            raise ValueError("an element has an unknown type")
        plain = len(parts) - len(arrays)
        if kind != _OPAQUE:
            sizes = np.frombuffer(shape, f"{self._order}i4").tolist()
            if math.prod(sizes[kind == _SPARSE :]) > len(body) or min(sizes) < 0:
                raise ValueError("an array is larger than its data")
        if _OBJECT < kind <= _LAST_NUMERIC:
            if arrays or plain != 1 + 2 * (kind == _SPARSE) + bool(flag & _COMPLEX):
                raise ValueError("an array lacks its data")
        elif kind in (_STRUCT, _OBJECT) and plain != kind:
            raise ValueError("a struct lacks the names of its fields")
        for inner in arrays:
            self._array(inner)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if is_sparse(value) or isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield name, value
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}.{field}", value[field].item())
