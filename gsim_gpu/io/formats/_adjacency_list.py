"""Adjacency lists, in which each line names a node and then its neighbours.

In a bipartite graph, the first field is of one side and all the others are of the other side.
"""

import re

import numpy as np

from ..._arrays import Integers, Mask
from ...errors import InputError
from ...graph._build import rows_from_keys
from ...graph._csr import pack
from ...graph._factorize import factorize
from ...graph._graph import graph_of
from ...graph._labels import Labels
from ...graph._sides import UNNAMED_SIDES, two_sides
from ...graph.tables import Parsed
from .._reading import ReadOptions
from ..text import SPACES, Fields, as_integers, matches, split_text


def read(data: bytes, options: ReadOptions) -> Parsed:
    first_row = re.search(rb"(?m)^[ \t]*[^#%\s].*", data)
    commas = first_row is not None and b"," in first_row[0]
    # Some programs write "1: 2 3".
    if first_row is not None and re.match(rb"\s*[^\s:]+:(\s|$)", first_row[0]):
        data = re.sub(rb"(?m)^([ \t]*[^\s:]+):(?=\s)", rb"\1," if commas else rb"\1", data)
    fields = split_text(data, options.separator or ("," if commas else SPACES))
    filled = ~matches(fields.values, "^$")
    if not filled[fields.offsets[:-1]].all():
        raise InputError(f"line {fields.lines[~filled[fields.offsets[:-1]]][0]} names no node")
    heads = np.repeat(np.cumsum(filled)[fields.offsets[:-1]] - 1, fields.widths)[filled]
    is_edge, directed = heads != np.arange(len(heads)), options.edges.directed
    codes: Integers
    if options.edges.bipartite:
        (left, us), (right, vs) = (_nodes(fields, filled, x) for x in (~is_edge, is_edge))
        labels, codes = two_sides(UNNAMED_SIDES, left, right), np.empty(len(heads), np.int32)
        codes[~is_edge], codes[is_edge], directed = us, vs + left.n, bool(directed)
    else:
        (labels, codes), directed = _nodes(fields, filled, slice(None)), directed is not False
    keys = pack(codes[heads[is_edge]], codes[is_edge])
    return Parsed(graph_of(rows_from_keys(keys, None, labels.n, directed), labels, directed))


def _nodes(fields: Fields, filled: Mask, chosen: Mask | slice) -> tuple[Labels, Integers]:
    names = fields.take(np.flatnonzero(filled)[chosen])
    integers = as_integers(names)
    labels, (codes,) = factorize(names if integers is None else integers)
    return labels, codes
