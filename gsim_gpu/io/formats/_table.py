"""The table of file formats, and how a file's format is recognised.

A format's module has ``read(data, options)``, and is imported only when a file needs it. One that
holds typed columns also has ``frame(data, options)``. This module imports nothing heavy, since the
command's help reads it.
"""

import os
import re
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from ..._checks import notice, one_of
from ...errors import InputError
from .._foreign import refuse_foreign

if TYPE_CHECKING:
    from ...graph.tables import Parsed
    from .._reading import ReadOptions


class Format(NamedTuple):
    name: str
    module: str
    takes: tuple[str, ...]  # Any other option is an error.
    suffixes: tuple[str, ...] = ()  # With a sign, these only say what the user expects.
    sign: bytes | None = None  # The content starts with this pattern.
    # A reader of "text" gets UTF-8 with plain line ends. The others get the raw bytes.
    content: Literal["text", "xml", "binary"] = "text"

    @property
    def code(self) -> ModuleType:
        return import_module(self.module, __package__)

    def read(self, data: bytes, options: "ReadOptions") -> "Parsed":
        options.admit(f"a file in {self.name} format", *self.takes)
        return self.code.read(data, options)

    def confirms(self, data: bytes) -> bool:
        """Ask the module's ``recognises``, which it has if other files share its sign or suffix."""
        return not hasattr(self.code, "recognises") or self.code.recognises(data)


_HEAD = 1 << 20  # A sign must be within this many bytes of the start.
_BOM = rb"(?:\xef\xbb\xbf)?"
_GEXF = rb"(?s)" + _BOM + rb"(?:\s++|<\?.*?\?>|<!--.*?-->)*+<(?:!DOCTYPE\s+|\w+:)?gexf\b"
_GRAPHML = _BOM + rb"\s*<(?:\?xml|graphml|!--|!DOCTYPE\s+graphml)"
_PAJEK = rb"(?i)(?:\s*%.*\n)*+\s*\*(?:vertices|network)\s"
_GML = rb"(?:\s*(?:#|Creator|Version).*\n)*+\s*graph\s*\["
_DOT = (
    rb"(?is)(?:\s++|/\*.*?\*/|(?://|#)[^\n]*+)*+(?:strict\s+)?(?:di)?graph\b"
    rb'\s*+(?:"[^"]*+"|[\w.\x80-\xff]++)?(?:\s++|/\*.*?\*/|//[^\n]*+)*+\{'
)
_DIMACS = rb"(?:[ \t]*(?:c(?:[^\w\n].*)?)?\n)*+[ \t]*p[ \t]+[a-z]{2,}[ \t]+\d+[ \t]+\d+[ \t]*\n"
# The second form is a damaged banner, which its reader then refuses by name.
_MTX = rb"(?i)\s*(?:%{1,2}MatrixMarket\b|%*[ \t]*(?:matrix|%)\w*[ \t]+matrix[ \t]+(?:coord|array))"

_NTRIPLES = rb"(?:\s*#.*\n)*+\s*(?:<[^<>\s]*>|_:\S+)\s*<[^<>\s]*>\s*[<_\"].*\.[ \t]*(?:#.*)?\n"
_DL = rb"(?i)\s*dl[\s,]+(?:n[rcm]?\s*=\s*\d|format\s*=|n\s+\d+\s+(?:format|labels|data)\b)"
_JSON = rb'\s*(\{\s*"|\[\s*[\[{])'

# A format takes the options in one of these lists, besides a direction and weights on or off.
_MATRIX = ("bipartite", "format")
_COLUMNS = (*_MATRIX, "source", "target", "weight", "relation", "relation_weights")
_TEXT, _SHEETS = (*_COLUMNS, "separator", "header"), (*_COLUMNS, "part", "header")
_LISTS, _TRIPLES = ("bipartite", "separator"), ("bipartite", "relation_weights")
_ATTRIBUTES, _VARIABLES = ("weight",), (*_COLUMNS, "part")

TEXT_TABLE = Format("edgelist", "._edge_list", _TEXT)
_TABLE = (
    TEXT_TABLE,
    Format("matrix", "._edge_list", _TEXT),
    Format("sif", "._sif", (*_TRIPLES, "separator"), (".sif",)),
    Format("adjlist", "._adjacency_list", _LISTS, (".adjlist", ".adj")),
    Format("baskets", "._baskets", (*_LISTS, "header"), (".basket", ".baskets")),
    Format("metis", "._metis", (), (".graph", ".metis")),
    Format("mtx", "._matrix_market", _MATRIX, (".mtx",), _MTX),
    Format("dimacs", "._dimacs", (), (".gr", ".col", ".clq", ".dimacs"), _DIMACS),
    Format("pajek", "._pajek", _ATTRIBUTES, (".net", ".paj"), _PAJEK),
    Format("dl", "._ucinet", ("bipartite", "part"), (".dl",), _DL),
    Format("ntriples", "._ntriples", _TRIPLES, (".nt", ".nq"), _NTRIPLES),
    Format("gml", "._gml", _ATTRIBUTES, (".gml",), _GML),
    Format("dot", "._dot", _ATTRIBUTES, (".dot", ".gv"), _DOT),
    Format("gexf", "._gexf", _ATTRIBUTES, (".gexf",), _GEXF, "xml"),
    Format("graphml", "._graphml", _ATTRIBUTES, (".graphml",), _GRAPHML, "xml"),
    Format("json", "._json", _COLUMNS, (".json", ".jsonl"), _JSON),
    Format("parquet", "._parquet", _COLUMNS, (".parquet",), rb"PAR1\x15", "binary"),
    Format("feather", "._feather", _COLUMNS, (".feather",), rb"ARROW1\0|FEA1\0|\xff{4}", "binary"),
    Format("xlsx", "._xlsx", _SHEETS, (".xlsx",), rb"PK\x03\x04", "binary"),
    Format("npz", "._npz", _VARIABLES, (".npz",), rb"PK\x03\x04", "binary"),
    Format("npy", "._npy", _COLUMNS, (".npy",), rb"\x93NUMPY", "binary"),
    Format("mat", "._mat", _VARIABLES, (".mat",), rb"MATLAB \d\.\d MAT", "binary"),
)
FORMATS = {format.name: format for format in _TABLE}
_ALIASES = {"konect": "edgelist", "csv": "edgelist", "tsv": "edgelist", "matrixmarket": "mtx"}

# This repeats the names for type checkers, and a test holds it to the table.
FormatName: TypeAlias = Literal[
    "edgelist", "matrix", "sif", "adjlist", "metis", "mtx", "dimacs", "pajek", "gml", "dot", "gexf",
    "graphml", "json", "parquet", "feather", "xlsx", "npz", "npy", "mat", "baskets", "dl",
    "ntriples", "konect", "csv", "tsv", "matrixmarket",
]  # fmt: skip


def named_format(name: str) -> Format:
    name = one_of("format", name, [*FORMATS, *_ALIASES])
    return FORMATS[_ALIASES.get(name, name)]


def signed_format(raw: bytes, text: Callable[[], bytes]) -> Format | None:
    """Recognise a file by how it starts. ``text`` decodes the content."""
    for format in _TABLE:
        is_raw = format.content != "text"
        if is_raw and format.sign and re.match(format.sign, raw[:_HEAD]) and format.confirms(raw):
            return format
    data = text()[:_HEAD]
    for format in _TABLE:  # XML is tried again here, since it may be in UTF-16.
        if format.content != "binary" and format.sign and re.match(format.sign, data):
            return format
    return None


def find_format(raw: bytes, text: Callable[[], bytes], file_name: str) -> Format:
    """Recognise a file by its content, and then by its suffix."""
    refuse_foreign(raw)
    if signed := signed_format(raw, text):
        return signed
    data, suffix = text(), os.path.splitext(file_name)[1].lower()
    refuse_foreign(data, suffix)  # The text may have had another encoding, or other line ends.
    expected = next((format for format in _TABLE if suffix in format.suffixes), None)
    if expected and expected.sign is None:
        return expected if expected.confirms(data) else TEXT_TABLE
    if expected:
        if not data.strip():
            raise InputError(f"it is empty, which no {expected.name} file is")
        notice(f"it does not start as {expected.name} files do, so it was read as a plain table")
    return TEXT_TABLE
