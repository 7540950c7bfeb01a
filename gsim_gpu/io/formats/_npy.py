"""One array saved by NumPy: a matrix, rows of edges, or an edge_index."""

import io
from tokenize import TokenError

import numpy as np

from ...errors import InputError
from ...graph.tables import Parsed
from .._reading import ReadOptions
from ._arrays import array_graph

FAULTS = (ValueError, TypeError, OSError, EOFError, OverflowError, SyntaxError, TokenError)


def read(data: bytes, options: ReadOptions) -> Parsed:
    try:
        array = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except FAULTS as error:
        cause = "it holds Python objects, which are unsafe" if "pickle" in str(error) else error
        raise InputError(f"not an array of numbers saved by NumPy: {cause}") from None
    return array_graph(array, options, base=0)
