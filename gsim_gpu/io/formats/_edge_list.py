"""Delimited edge lists, which the parser in ``text`` reads."""

from ..text import read_edge_list as read

__all__ = ["read"]
