"""METIS files, in which line i lists the neighbours of node i."""

import re

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...graph._build import rows_from_keys
from ...graph._csr import offsets_of, pack
from ...graph._graph import Graph, graph_of
from ...graph._labels import Labels
from ...graph.tables import Parsed
from .._limits import Allowance
from .._reading import ReadOptions
from ..text import SPACES, as_weights, matches, split_text, to_numpy

_FEW_NODES = 1_000_000
_METIS_HEADER = re.compile(
    rb"(?:[ \t]*(?:%.*)?\n)*+[ \t]*(\d{1,30})[ \t]+(\d{1,30})"
    rb"(?:[ \t]+([01]{1,3})(?:[ \t]+(\d{1,6}))?)?[ \t]*\n"
)


def recognises(data: bytes) -> bool:
    """Tell a METIS file from an edge list with the same suffix, whose lines are all alike."""
    header = _METIS_HEADER.match(data)
    if header is None:
        return False
    lines = [line for line in data[header.end() :][: 1 << 16].split(b"\n")[:-1] if line[:1] != b"%"]
    if len({len(line.split()) for line in lines if line.strip()}) > 1:
        return True
    return is_valid(data) or (int(header[1]) > 2**31 and len(lines) < 2)


def is_valid(data: bytes) -> bool:
    header, allowance = _METIS_HEADER.match(data), Allowance()
    if header is None or int(header[1]) > max(len(data), _FEW_NODES):
        return False  # Only the last nodes' lines may be left out.
    allowance.stored = len(data)
    try:
        _parse(data, allowance, directed=False)
    except InputError:
        return False
    return True


def read(data: bytes, options: ReadOptions) -> Parsed:
    return Parsed(_parse(data, options.allowance, bool(options.directed)), "the edge weights")


def _parse(data: bytes, allowance: Allowance, directed: bool) -> Graph:
    header = _METIS_HEADER.match(data)
    if header is None:
        raise InputError("a METIS file starts with its node count, edge count and format")
    n, n_edges = int(header[1]), int(header[2])
    allowance.require_nodes(n)
    has_size, has_node_weights, weighted = (x == "1" for x in (header[3] or b"").decode().zfill(3))
    skipped = has_size + has_node_weights * int(header[4] or 1)
    fields = split_text(data, SPACES, header.end(), header[0].count(b"\n") + 1, keep_empty=True)
    filled = np.flatnonzero(~matches(fields.values, "^$"))
    node = np.repeat(np.arange(len(fields.lines)), fields.widths)[filled]
    if len(node) and node[-1] >= n:
        raise InputError(f"line {fields.lines[node[-1]]}: more lines than the header's {n:,} nodes")
    counts = np.bincount(node, minlength=min(n, len(fields.lines)))
    if (uneven := (counts < skipped) | ((counts - skipped) % (1 + weighted) > 0)).any():
        raise InputError(f"line {fields.lines[np.argmax(uneven)]} lacks a weight")
    place = np.arange(len(filled)) - offsets_of(counts)[node] - skipped
    is_end = (place >= 0) & (place % (1 + weighted) == 0)
    at, us = filled[is_end], node[is_end]
    ends, lines = fields.take(at), fields.lines[us]
    valid = matches(ends, "^[0-9]{1,18}$")
    if valid.all():
        vs = to_numpy(ends.cast(pa.int64())) - 1
        valid = (vs >= 0) & (vs < n)
    if not valid.all():
        raise InputError(f"line {lines[np.argmin(valid)]} names a node that is not from 1 to {n}")
    weights = (
        as_weights(fields.take(filled[np.flatnonzero(is_end) + 1]), lines, SPACES)
        if weighted
        else None
    )
    if len(us) + np.count_nonzero(us == vs) != 2 * n_edges and len(us) != 2 * n_edges:
        raise InputError(f"the header claims {n_edges:,} edges, but {len(us) / 2:,g} are listed")
    labels = Labels(n, np.arange(1, n + 1), ascending=True)
    return graph_of(rows_from_keys(pack(us, vs), weights, n, directed), labels, directed)
