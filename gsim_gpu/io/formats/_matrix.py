"""What the formats that hold a matrix share."""

import numpy as np

from ...graph._build import rows_from_keys
from ...graph._convert import from_rows
from ...graph._csr import Csr, pack
from ...graph._edge_table import EdgeOptions
from ...graph._graph import graph_of
from ...graph._labels import Labels
from .._reading import Parsed

_ORIGIN = "the matrix's values"


def matrix_graph(rows: Csr, options: EdgeOptions, base: int, symmetric: bool = False) -> Parsed:
    """Make a graph from a matrix whose rows are numbered from ``base``."""
    if options.bipartite:
        sides = (("row", rows.n_rows), ("column", rows.n_cols))
        labels = Labels.of([f"{side}:{at + base}" for side, n in sides for at in range(n)])
        keys, directed = pack(rows.row_ids(), rows.indices + rows.n_rows), bool(options.directed)
        return Parsed(
            graph_of(rows_from_keys(keys, rows.weights, labels.n, directed), labels, directed),
            _ORIGIN,
        )
    labels = Labels(rows.n_rows, np.arange(1, rows.n_rows + 1) if base else None, ascending=True)
    if symmetric:
        return Parsed(graph_of(rows, labels, bool(options.directed)), _ORIGIN)
    return Parsed(from_rows(rows, labels, options.directed), _ORIGIN)
