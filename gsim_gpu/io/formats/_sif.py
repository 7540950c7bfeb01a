"""Cytoscape's SIF, in which a line is a source, a relation and its targets, or a node alone."""

import numpy as np

from ...errors import InputError
from ...graph.tables import NUMBER, Parsed, graph_from_roles
from .._reading import ReadOptions
from ..text import SPACES, as_integers, matches, split_text


def suits(rows: list[list[str]]) -> bool:
    relations = {row[1] for row in rows if len(row) > 1}
    nodes = {field for row in rows for field in (row[0], *row[2:])}
    has_weights = any(NUMBER.fullmatch(x) and not x.lstrip("-").isdecimal() for x in nodes)
    return not (relations & nodes or has_weights or any(map(NUMBER.fullmatch, relations)))


def read(data: bytes, options: ReadOptions) -> Parsed:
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
    columns = {"source": names[:count], "relation": fields.take(heads + 1)}
    columns["target"] = names[count : 2 * count]
    return graph_from_roles(columns, options, lone=names[2 * count :])
