"""Delimited edge lists and matrices, which the parser in ``text`` reads."""

from collections.abc import Iterator
from dataclasses import replace

from ..._checks import without_notices
from ..._wording import argument
from ...errors import InputError
from ...graph.tables import Parsed
from .._reading import ReadOptions
from ..text import SPACES, find_top, read_table
from ._table import FORMATS

# The rows of these formats differ in length. Each module's ``suits`` looks at a file's first rows.
_UNEVEN = {
    "sif": "if the second field is a relation, as in SIF",
    "baskets": "if each line lists the items of one basket",
    "adjlist": "if each line is a node and then only its neighbours",
}


def read(data: bytes, options: ReadOptions) -> Parsed:
    try:
        return read_table(data, options)
    except InputError as error:
        if options.format or not options.allowance.is_ordinary(len(data)):
            raise
        from ._metis import is_valid

        # Advice to read it as an adjacency list would turn its counts and weights into nodes.
        if is_valid(data) and _can_read("metis", data, options):
            cause = str(error).split(";")[0]
            raise InputError(
                f"{cause}; it is a METIS file: give {argument('format', 'metis')}"
            ) from None
        raise InputError(f"{error}{''.join(_other_formats(data, options))}") from None


def _other_formats(data: bytes, options: ReadOptions) -> Iterator[str]:
    top = find_top(data, options.separator)
    rows = [list(filter(None, row)) for row in top.rows]
    if len(set(map(len, rows))) < 2 or top.separator not in "\t ,;|":
        return
    suited = [name for name in _UNEVEN if FORMATS[name].code.suits(rows)]
    for name in suited[:1] if "sif" in suited else suited:
        if _can_read(name, data, replace(options, separator=top.separator)):
            way = argument("format", name)
            if top.separator not in (SPACES, options.separator) and name != "baskets":
                way += " and " + argument("separator", top.separator.replace("\t", "tab"))
            yield f"; {_UNEVEN[name]}, give {way}"


def _can_read(name: str, data: bytes, options: ReadOptions) -> bool:
    try:
        with without_notices():
            FORMATS[name].read(data, options)
    except InputError:
        return False
    return True
