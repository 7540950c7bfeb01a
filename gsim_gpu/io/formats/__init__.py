"""A module for each file format, and the table that names them."""

from ._table import FORMATS, Format, FormatName, find_format, named_format

__all__ = ["FORMATS", "Format", "FormatName", "find_format", "named_format"]
