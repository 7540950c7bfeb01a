"""RDF's N-Triples and N-Quads. A node's label is its term as the file writes it.

The grammar is one pattern for each line, which Arrow matches faster than an RDF library parses.
"""

import numpy as np
import pyarrow.compute as pc

from ..._checks import notice
from ...errors import InputError
from ...graph.tables import Parsed, graph_from_roles
from .._arrow import number_column
from .._reading import ReadOptions
from ..text import lines_of, matches, to_numpy

_IRI, _BLANK = r"<[^<>]*>", r'_:[^\s<>"]*[^\s<>".]'
_LITERAL = rf'"(?:[^"\\]|\\.)*"(?:@[A-Za-z0-9-]+|\^\^{_IRI})?'
_STATEMENT = (
    rf"^\s*(?P<source>{_IRI}|{_BLANK})\s*(?P<relation><[^<>]*>)\s*"
    rf"(?:(?P<target>{_IRI}|{_BLANK})|{_LITERAL})\s*(?:(?:{_IRI}|{_BLANK})\s*)?\.\s*(?:#.*\s*)?$"
)


def read(data: bytes, options: ReadOptions) -> Parsed:
    lines = lines_of(data)
    rows = np.flatnonzero(~matches(lines, r"^\s*(#|$)"))
    terms = pc.extract_regex(lines.take(number_column(rows)), _STATEMENT)
    if terms.null_count:
        at = int(rows[to_numpy(terms.is_null())][0])
        raise InputError(
            f"line {at + 1} is not a statement of N-Triples: {lines[at].as_py().strip()[:60]!r}; "
            "if the file is Turtle, convert it with `rdfpipe -o nt FILE`, which comes with rdflib"
        )
    links = np.flatnonzero(to_numpy(pc.binary_length(terms.field("target"))))
    if count := len(rows) - len(links):
        notice(f"{count:,} of its {len(rows):,} triples end in a literal, and were left out")
    columns = {x.name: terms.field(x.name).take(number_column(links)) for x in terms.type}
    return graph_from_roles(columns, options)
