"""The parser of delimited text, for edge lists and the small tables that go with them."""

from ._edge_list import read_edge_list
from ._fields import SPACES, as_integers, as_weights, matches, split_text, to_numpy
from ._layout import checked_separator
from ._side_tables import read_columns, read_type_weights

__all__ = [
    "SPACES",
    "as_integers",
    "as_weights",
    "checked_separator",
    "matches",
    "read_columns",
    "read_edge_list",
    "read_type_weights",
    "split_text",
    "to_numpy",
]
