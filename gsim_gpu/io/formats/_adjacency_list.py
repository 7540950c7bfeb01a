"""Adjacency lists, in which each line names a node and then its neighbours.

In a bipartite graph, the first field is of one side and all the others are of the other side.
"""

import re

import numpy as np

from ...errors import InputError
from ...graph.tables import NUMBER, Parsed, all_distinct, graph_from_roles
from .._reading import ReadOptions
from ..text import SPACES, as_integers, matches, split_text

_JUDGED_BYTES = 1 << 20


def suits(rows: list[list[str]]) -> bool:
    return are_lists(rows) and all_distinct([row[0] for row in rows])


def are_lists(rows: list[list[str]]) -> bool:
    """Tell whether the rows list nodes, and are not edges of which some lack a weight or a time."""
    cells, widths = {field for row in rows for field in row}, set(map(len, rows))
    numbers = list(filter(NUMBER.fullmatch, cells))
    are_ids = not numbers or len(numbers) == len(cells) and all(x.isdecimal() for x in numbers)
    return are_ids and max(widths) - min(widths) > 1


def read(data: bytes, options: ReadOptions) -> Parsed:
    first_row = re.search(rb"(?m)^[ \t]*[^#%\s].*", data)
    commas = first_row is not None and b"," in first_row[0]
    # Some programs write "1: 2 3".
    if first_row is not None and re.match(rb"\s*[^\s:]+:(\s|$)", first_row[0]):
        data = re.sub(rb"(?m)^([ \t]*[^\s:]+):(?=\s)", rb"\1," if commas else rb"\1", data)
    # One tab may part a node from a list, but with more the names may hold spaces.
    has_tabs = re.search(rb"\t[^\t\n]+\t", data[:_JUDGED_BYTES])
    commas = commas and not has_tabs
    fields = split_text(
        data, options.separator or ("\t" if has_tabs else "," if commas else SPACES)
    )
    starts, is_listed = fields.offsets[:-1], ~matches(fields.values, "^$")
    if not is_listed[starts].all():
        raise InputError(f"line {fields.lines[~is_listed[starts]][0]} names no node")
    is_listed[starts] = False
    owners = np.repeat(np.arange(len(starts)), fields.widths)[is_listed]
    texts = fields.take(starts), fields.take(np.flatnonzero(is_listed))
    whole = [as_integers(column) for column in texts]
    if not options.bipartite and any(x is None for x in whole):
        whole = [None, None]
    heads, targets = (text if x is None else x for text, x in zip(texts, whole, strict=True))
    sources = fields.take(starts[owners]) if whole[0] is None else heads[owners]
    return graph_from_roles({"source": sources, "target": targets}, options, lone=heads)
