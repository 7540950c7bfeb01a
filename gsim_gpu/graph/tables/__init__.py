"""Graphs from tables, whether they come from a file or from memory.

`interpret` is the one place that says what a table means. It returns a `Reading`, from which the
graph, the notices and the advice are all made.
"""

from ._arrays import are_cells, array_form, mention_form
from ._columns import column_at
from ._doubts import count_lines
from ._edges import (
    KEEP_RELATIONS,
    Parsed,
    TypedEdges,
    are_undirected,
    check_weight_count,
    graph_from_columns,
    mention_endless,
    relations_in,
    stated_direction,
    typed_edges,
    without_weights,
)
from ._frames import Frame, arrow_frame, cell_text, cell_texts, frame_of, is_frame, range_index
from ._from_frames import graph_from_frame, graph_from_roles
from ._header import MAX_TITLE_ROWS, find_header
from ._matrices import Axis, matrix_graph
from ._notices import interpret
from ._options import Form, TableOptions
from ._record import ENDS, Reading, Reason, Unclear
from ._rules import decide
from ._table import FIRST_ROWS, SPREAD_ROWS, Sheet, Table, all_distinct, is_counter
from ._words import (
    BLANK,
    NUMBER,
    SPREADSHEET_ERRORS,
    names_columns,
    names_ends,
    plain_name,
    role_of,
    tags_of,
)

__all__ = [
    "BLANK",
    "ENDS",
    "FIRST_ROWS",
    "KEEP_RELATIONS",
    "MAX_TITLE_ROWS",
    "NUMBER",
    "SPREADSHEET_ERRORS",
    "SPREAD_ROWS",
    "Axis",
    "Reason",
    "Form",
    "Frame",
    "Parsed",
    "Reading",
    "Sheet",
    "Table",
    "TableOptions",
    "TypedEdges",
    "Unclear",
    "all_distinct",
    "are_cells",
    "are_undirected",
    "array_form",
    "arrow_frame",
    "cell_text",
    "cell_texts",
    "check_weight_count",
    "column_at",
    "count_lines",
    "decide",
    "find_header",
    "frame_of",
    "graph_from_columns",
    "graph_from_frame",
    "graph_from_roles",
    "interpret",
    "is_counter",
    "is_frame",
    "matrix_graph",
    "mention_endless",
    "mention_form",
    "names_columns",
    "names_ends",
    "plain_name",
    "range_index",
    "relations_in",
    "role_of",
    "stated_direction",
    "tags_of",
    "typed_edges",
    "without_weights",
]
