"""Sparse matrices saved by SciPy."""

import io
import zipfile
import zlib

import numpy as np
from scipy.sparse import load_npz

from ...errors import InputError
from ...graph._build import rows_from_matrix
from .._reading import Parsed, ReadOptions, check_claim
from ._matrix import matrix_graph


def read(data: bytes, options: ReadOptions) -> Parsed:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            check_claim(int(archive["shape"].max()), len(data))
        matrix = load_npz(io.BytesIO(data))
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
    return matrix_graph(rows_from_matrix(matrix), options.edges, base=0)
