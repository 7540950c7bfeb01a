"""Graphs from tables, whether they come from a file or from memory.

A table is a list of edges or a matrix. Which it is, and what each column holds, is judged here
from its header and a sample of its rows. A reading that is a guess gets a notice.
"""

from ._columns import ColumnChoice, Columns, column_at, find_columns
from ._edges import (
    KEEP_RELATIONS,
    EdgeOptions,
    Form,
    Parsed,
    TypedEdges,
    graph_from_columns,
    typed_edges,
    without_weights,
)
from ._frames import Frame, arrow_frame, cell_text, cell_texts, frame_of, graph_from_frame, is_frame
from ._layouts import JUDGED_COLUMNS, MatrixLayout, cannot_be_edges, find_matrix
from ._matrices import Axis, matrix_graph
from ._table import FIRST_ROWS, SPREAD_ROWS, Table, all_distinct, all_numbers, is_counter
from ._words import (
    BLANK,
    NUMBER,
    SPREADSHEET_ERRORS,
    is_column_word,
    is_edge_id,
    is_quantity,
    is_row_number,
    names_ends,
    plain_name,
    role_of,
)

__all__ = [
    "BLANK",
    "FIRST_ROWS",
    "JUDGED_COLUMNS",
    "KEEP_RELATIONS",
    "NUMBER",
    "SPREADSHEET_ERRORS",
    "SPREAD_ROWS",
    "Axis",
    "ColumnChoice",
    "Columns",
    "EdgeOptions",
    "Form",
    "Frame",
    "MatrixLayout",
    "Parsed",
    "Table",
    "TypedEdges",
    "all_distinct",
    "all_numbers",
    "arrow_frame",
    "cannot_be_edges",
    "cell_text",
    "cell_texts",
    "column_at",
    "find_columns",
    "find_matrix",
    "frame_of",
    "graph_from_columns",
    "graph_from_frame",
    "is_column_word",
    "is_counter",
    "is_edge_id",
    "is_frame",
    "is_quantity",
    "is_row_number",
    "matrix_graph",
    "names_ends",
    "plain_name",
    "role_of",
    "typed_edges",
    "without_weights",
]
