"""Cytoscape's SIF, in which a line is a source, a relation and its targets, or a node alone."""

import numpy as np

from ...errors import InputError
from ...graph.tables import Columns, Frame, Parsed, graph_from_columns
from .._reading import ReadOptions
from ..text import SPACES, as_integers, matches, split_text

_COLUMNS = ("source", "relation", "target")


def read(data: bytes, options: ReadOptions) -> Parsed:
    if options.columns.picks_columns:
        raise InputError("a file in sif format has no columns to choose")
    # By the format's rule, a tab anywhere means that names may hold spaces.
    fields = split_text(data, options.separator or ("\t" if b"\t" in data else SPACES))
    starts, filled = fields.offsets[:-1], ~matches(fields.values, "^$")
    row = np.repeat(np.arange(len(starts)), fields.widths)
    place = np.arange(len(row)) - starts[row]
    is_target = filled & (place > 1)
    has_relation = np.bincount(row[filled & (place == 1)], minlength=len(starts)) > 0
    has_targets = np.bincount(row[is_target], minlength=len(starts)) > 0
    if (faulty := ~filled[starts] | (has_relation != has_targets)).any():
        raise InputError(
            f"line {fields.lines[faulty][0]} is not a source, a relation and targets, nor one node"
        )
    heads, count = starts[row[is_target]], int(is_target.sum())
    names = fields.take(np.concatenate([heads, np.flatnonzero(is_target), starts[~has_targets]]))
    names = names if (integers := as_integers(names)) is None else integers
    columns = {0: names[:count], 1: fields.take(heads + 1), 2: names[count : 2 * count]}
    table = Frame(_COLUMNS, count, columns.__getitem__, lambda _: False)
    found = Columns(source=0, target=2, weight=None, relation=1)
    return graph_from_columns(columns, table, found, options.edges, lone=names[2 * count :])
