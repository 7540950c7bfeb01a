"""A graph from a matrix that is written as delimited text, with or without labels."""

import numpy as np
import pyarrow.compute as pc

from ...errors import InputError
from ...graph._csr import Csr, from_keys, pack
from ...graph.tables import BLANK, Axis, Parsed, Reading, matrix_graph
from .._arrow import text_column
from ._fields import Fields, as_labels, as_weights, to_numpy
from ._sheet import TextTable

_NO_EDGE = [*BLANK, "0", "0.0", "-", "False", "FALSE", "false"]


def read_matrix(table: TextTable, reading: Reading) -> Parsed:
    fields, width = table.fields, table.width
    if (ragged := fields.widths != width).any():
        at = int(np.argmax(ragged))
        raise InputError(
            f"line {fields.lines[at]} has {fields.widths[at]} fields where the matrix has {width}"
        )
    rows = columns = Axis()
    if (labels := reading.column("row label")) is not None:
        corner = "" if table.numbers_rows(labels) else table.name(labels)
        rows = Axis(as_labels(fields.take(fields.offsets[:-1] + labels)), corner)
    if table.names:
        columns = Axis(as_labels(text_column([table.names[at] for at in reading.cells])))
    span = range(min(reading.cells, default=0), max(reading.cells, default=-1) + 1)
    matrix = _entries(fields, span, width, table.top.separator)
    return matrix_graph(matrix, reading.options, rows, columns, reading)


def _entries(fields: Fields, span: range, width: int, separator: str) -> Csr:
    at = np.flatnonzero(~to_numpy(pc.is_in(fields.values, text_column(_NO_EDGE))))
    at = at[(at % width >= span.start) & (at % width < span.stop)]
    texts = pc.replace_substring_regex(fields.take(at), "^(True|TRUE|true)$", "1")
    weights = as_weights(texts, fields.lines[at // width], separator)
    at, weights = at[weights != 0], weights[weights != 0]
    keys = pack(at // width, at % width - span.start)
    return from_keys(keys, None if (weights == 1).all() else weights, len(fields.lines), len(span))
