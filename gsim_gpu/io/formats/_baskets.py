"""Baskets, in which each line lists some items. A basket is known by its row, counted from 0."""

from dataclasses import replace

import numpy as np

from ...graph.tables import Parsed, graph_from_roles
from .._reading import ReadOptions
from ..text import as_integers, find_top, matches, split_text
from ._adjacency_list import are_lists

suits = are_lists


def read(data: bytes, options: ReadOptions) -> Parsed:
    top = find_top(data, options.separator or _mark(data))
    fields = split_text(top.data, top.separator)
    baskets = np.repeat(np.arange(len(fields.lines)), fields.widths) - bool(options.header)
    listed = np.flatnonzero(~matches(fields.values, "^$") & (baskets >= 0))
    items = fields.take(listed)
    items = items if (integers := as_integers(items)) is None else integers
    columns = {"source": baskets[listed], "target": items}
    return graph_from_roles(
        columns, replace(options, bipartite=True), source="basket", target="item"
    )


def _mark(data: bytes) -> str | None:
    """Items have spaces in their names, and many a basket has only one item. So any mark wins."""
    rows = b"\n".join(line.text.encode() for line in find_top(data, None).lines)
    counts = {mark: rows.count(mark.encode()) for mark in "\t;,|"}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None
