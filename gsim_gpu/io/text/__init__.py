"""The parser of delimited text, for edge lists, matrices and the tables that go with them."""

from ._edge_list import compile_parser, read_table
from ._fields import (
    SPACES,
    Fields,
    as_integers,
    as_weights,
    lines_of,
    lost_rows,
    matches,
    split_line,
    split_text,
    to_numpy,
)
from ._joining import by_part, joined
from ._sheet import TextSheet
from ._top import checked_separator, find_top

__all__ = [
    "SPACES",
    "Fields",
    "TextSheet",
    "as_integers",
    "as_weights",
    "by_part",
    "checked_separator",
    "compile_parser",
    "find_top",
    "joined",
    "lines_of",
    "lost_rows",
    "matches",
    "read_table",
    "split_line",
    "split_text",
    "to_numpy",
]
