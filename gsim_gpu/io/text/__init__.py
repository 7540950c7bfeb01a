"""The parser of delimited text, for edge lists, matrices and the tables that go with them."""

from ._edge_list import compile_parser, read_table
from ._fields import (
    SPACES,
    Fields,
    as_integers,
    as_weights,
    lost_rows,
    matches,
    split_line,
    split_text,
    to_numpy,
)
from ._layout import find_layout
from ._top import checked_separator, find_top

__all__ = [
    "SPACES",
    "Fields",
    "as_integers",
    "as_weights",
    "checked_separator",
    "compile_parser",
    "find_layout",
    "find_top",
    "lost_rows",
    "matches",
    "read_table",
    "split_line",
    "split_text",
    "to_numpy",
]
