"""What the formats that hold arrays share."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, InputTypeError
from ...graph._build import is_sparse, rows_from_matrix
from ...graph._csr import Csr
from ...graph._from_arrays import graph_from_array
from ...graph._labels import Labels
from ...graph.tables import Axis, Parsed, matrix_graph
from .._reading import ReadOptions, chosen_part

_USUAL_NAME = re.compile(r"(.*\.)?(a|w|g|adj\w*|network|net|graph|edges|edge_?(index|list))", re.I)
_ENTRY_BYTES = 64
_LABEL_BYTES = 200  # A node of a bipartite graph has a label of text.


def array_graph(array: Any, options: ReadOptions, base: int) -> Parsed:
    """Make a graph from a matrix, whose rows count from ``base``, or from an array of edges."""
    try:
        if is_sparse(array):
            check_shape(array.shape, options)
            options.allowance.require(array.nnz * _ENTRY_BYTES, "its entries")
            return numbered_graph(rows_from_matrix(array), options, base)
        check_shape(array.shape[:2] if options.bipartite else (), options)
        entries = array.size if min(array.shape, default=0) < 4 else int(np.count_nonzero(array))
        options.allowance.require(entries * _ENTRY_BYTES, "its entries")
        return graph_from_array(array, options, lambda x: numbered_graph(x, options, base))
    except InputTypeError as error:
        raise InputError(str(error)) from None


def check_shape(shape: tuple[int, ...], options: ReadOptions) -> None:
    options.allowance.require_nodes(max(shape, default=0))
    if options.bipartite:
        options.allowance.require(sum(shape) * _LABEL_BYTES, "the labels of its rows and columns")


def numbered_graph(matrix: Csr, options: ReadOptions, base: int) -> Parsed:
    if not base or matrix.n_rows != matrix.n_cols and not options.bipartite:
        return matrix_graph(matrix, options)
    rows = Axis(Labels(matrix.n_rows, np.arange(base, matrix.n_rows + base), ascending=True))
    columns = Axis(Labels(matrix.n_cols, np.arange(base, matrix.n_cols + base), ascending=True))
    return matrix_graph(matrix, options, rows, columns if options.bipartite else Axis())


def chosen_array(arrays: Mapping[str, Any], options: ReadOptions) -> Any:
    """Choose among a file's variables, by the user's word or by their names and shapes."""
    usable = {name: x.shape for name, x in arrays.items() if x.ndim == 2 and min(x.shape) > 1}
    names = list(usable) if options.part is None else list(arrays)
    named = [name for name in usable if _USUAL_NAME.fullmatch(name)]
    square = [name for name in named or usable if usable[name][0] == usable[name][1]]
    return arrays[chosen_part("variable", names, options.part, square or named)]
