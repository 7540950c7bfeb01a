"""The DIMACS challenges' graphs: a line "p kind nodes edges", then "e" edges or "a" arcs."""

import re

import numpy as np
import pyarrow as pa

from ..._checks import notice
from ...errors import InputError
from ...graph._build import rows_from_keys
from ...graph._csr import pack
from ...graph._graph import graph_of
from ...graph._labels import Labels
from ...graph.tables import Parsed, without_weights
from .._reading import ReadOptions
from ..text import SPACES, as_weights, matches, split_text, to_numpy

_PROBLEM = re.compile(rb"(?m)^[ \t]*p[ \t]+(\w+)[ \t]+(\d{1,30})[ \t]+(\d{1,30})[ \t]*\n")
_COMMENT = re.compile(rb"(?m)^[ \t]*c.*")


def read(data: bytes, options: ReadOptions) -> Parsed:
    problem = _PROBLEM.search(data)
    if problem is None or _COMMENT.sub(b"", data[: problem.start()]).strip():
        raise InputError('a DIMACS file starts with comments and a line such as "p edge 3 2"')
    n, claimed, body = int(problem[2]), int(problem[3]), data[problem.end() :]
    options.allowance.require_nodes(n)
    body = _COMMENT.sub(b"", body) if b"c" in body else body
    fields = split_text(body, SPACES, 0, data.count(b"\n", 0, problem.end()) + 1)
    starts = fields.offsets[:-1]
    marks = fields.take(starts)
    # The PACE challenges leave out the letter. The other letters give facts about single nodes.
    is_arc, is_lettered = matches(marks, "^a$"), matches(marks, "^[ae]$")
    is_edge = is_lettered | matches(marks, "^[0-9]+$")
    if (unknown := ~is_edge & ~matches(marks, "^[nvdxt]$")).any():
        raise InputError(f"line {fields.lines[unknown][0]} is no kind of line that DIMACS has")
    if not is_edge.all():
        notice(f"{np.count_nonzero(~is_edge):,} lines about single nodes were not used")
    starts, widths = (starts + is_lettered)[is_edge], (fields.widths - is_lettered)[is_edge]
    lines, is_arc = fields.lines[is_edge], is_arc[is_edge]
    width = max(int(widths[0]), 2) if len(widths) else 2
    if (odd := (widths != width) | (is_arc != is_arc[:1])).any():
        raise InputError(f"line {lines[odd][0]} lacks a number, or is unlike the first edge")
    if len(lines) != claimed:
        mismatch = f"the header claims {claimed:,} edges, but {len(lines):,} are listed"
        if is_arc.any() or 2 * min(len(lines), claimed) != max(len(lines), claimed):
            raise InputError(mismatch)
        if len(lines) < claimed:
            notice(f"{mismatch}, so each was taken to be counted both ways")

    ends = []
    for column in (fields.take(starts), fields.take(starts + 1)):
        valid = matches(column, "^[0-9]{1,18}$")
        if valid.all():
            ends.append(to_numpy(column.cast(pa.int64())) - 1)
            valid = (ends[-1] >= 0) & (ends[-1] < n)
        if not valid.all():
            raise InputError(f"line {lines[~valid][0]} names a node that is not from 1 to {n}")
    weights = None
    if width > 2 and options.weight is not False:
        weights = as_weights(fields.take(starts + width - 1), lines, SPACES, without_weights())
        if width > 3:
            notice(f"each edge has {width - 2} values, and the last was read as its weight")
    directed = bool(is_arc.any()) if options.directed is None else options.directed
    labels = Labels(n, np.arange(1, n + 1), ascending=True)
    rows = rows_from_keys(pack(*ends), weights, n, directed)
    return Parsed(graph_of(rows, labels, directed), "the edges' values")
