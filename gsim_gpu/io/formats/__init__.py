"""A module for each file format, and the table that names them."""

from ._table import (
    FORMATS,
    TEXT_TABLE,
    Format,
    FormatName,
    find_format,
    named_format,
    signed_format,
)

__all__ = [
    "FORMATS",
    "TEXT_TABLE",
    "Format",
    "FormatName",
    "find_format",
    "named_format",
    "signed_format",
]
