"""The table of file formats, and how a file's format is recognised.

A format's module has ``read(data, options)``, and is imported only when a file needs it. This
module imports nothing heavy, since the command's help reads it.
"""

import os
import re
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from ..._checks import one_of
from ...errors import InputError

if TYPE_CHECKING:
    from .._reading import Parsed, ReadOptions


class Format(NamedTuple):
    name: str
    module: str
    sign: bytes | None = None  # The content starts with this pattern.
    suffixes: tuple[str, ...] = ()  # These decide only if no format's sign matches.
    is_text: bool = True  # The reader gets UTF-8 with plain line ends, rather than the raw bytes.
    has_columns: bool = False
    can_be_bipartite: bool = False

    def read(self, data: bytes, options: "ReadOptions") -> "Parsed":
        return import_module(self.module, __package__).read(data, options)

    def confirms(self, data: bytes) -> bool:
        """Ask the module's ``recognises``, which it has if other files share its suffix."""
        module = import_module(self.module, __package__)
        return not hasattr(module, "recognises") or module.recognises(data)


_TABLE = (
    Format("edgelist", "._edge_list", has_columns=True, can_be_bipartite=True),
    Format("mtx", "._matrix_market", rb"(?i)\s*%{1,2}MatrixMarket\b", can_be_bipartite=True),
    Format("metis", "._metis", suffixes=(".graph", ".metis")),
    Format("adjlist", "._adjacency_list", suffixes=(".adjlist", ".adj")),
    Format(
        "parquet", "._parquet", rb"PAR1\x15", is_text=False, has_columns=True, can_be_bipartite=True
    ),
    Format("npz", "._npz", rb"PK\x03\x04", is_text=False, can_be_bipartite=True),
    Format("gml", "._gml", rb"(?:\s*(?:#|Creator|Version).*\n)*+\s*graph\s*\["),
    Format("graphml", "._graphml", rb"\s*<(\?xml|graphml|!--)", is_text=False),
    Format("pajek", "._pajek", rb"(?i)(?:\s*%.*\n)*+\s*\*(vertices|network)\s"),
)
FORMATS = {format.name: format for format in _TABLE}
_ALIASES = {"konect": "edgelist", "csv": "edgelist", "tsv": "edgelist", "matrixmarket": "mtx"}

# This repeats the names for type checkers, and a test holds it to the table.
FormatName: TypeAlias = Literal[
    "edgelist", "mtx", "metis", "adjlist", "parquet", "npz", "gml", "graphml", "pajek",
    "konect", "csv", "tsv", "matrixmarket",
]  # fmt: skip


def named_format(name: str) -> Format:
    name = one_of("format", name, [*FORMATS, *_ALIASES])
    return FORMATS[_ALIASES.get(name, name)]


def find_format(raw: bytes, text: Callable[[], bytes], file_name: str) -> Format:
    """Recognise a file by its content, and then by its suffix. ``text`` decodes the content."""
    for format in _TABLE:
        if format.sign and not format.is_text and re.match(format.sign, raw):
            return format
    data = text()
    for format in _TABLE:  # XML is tried again here, since it may be in UTF-16.
        if format.sign and re.match(format.sign, data):
            return format
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{]|<(!doctype )?html)', data, re.I):
        raise InputError(f"JSON and HTML are not supported; the formats are {', '.join(FORMATS)}")
    suffix = os.path.splitext(file_name)[1].lower()
    by_suffix = (x for x in _TABLE if suffix in x.suffixes and x.confirms(data))
    return next(by_suffix, FORMATS["edgelist"])
