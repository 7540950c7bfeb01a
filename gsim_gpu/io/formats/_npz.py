"""Sparse matrices saved by SciPy, and sets of arrays saved by NumPy."""

import io

import numpy as np
from scipy.sparse import load_npz

from ...errors import InputError
from ...graph.tables import Parsed
from .._reading import ReadOptions
from .._unpack import DAMAGE, opened_zip
from ._arrays import array_graph, check_shape, chosen_array
from ._npy import FAULTS


def read(data: bytes, options: ReadOptions) -> Parsed:
    try:
        size = sum(member.file_size for member in opened_zip(data).infolist())
        options.allowance.require(2 * size, "its arrays, unpacked,")
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            if {"format", "shape", "data"} <= set(archive):
                options.admit("a sparse matrix", "bipartite", "format")
                check_shape(tuple(archive["shape"].tolist()), options)
                array = load_npz(io.BytesIO(data))
            else:
                array = chosen_array(dict(archive), options)
    except InputError:
        raise
    except (*FAULTS, *DAMAGE, KeyError, AttributeError) as error:
        raise InputError(
            f"not a sparse matrix saved by SciPy, nor arrays of numbers: {error}"
        ) from None
    return array_graph(array, options, base=0)
