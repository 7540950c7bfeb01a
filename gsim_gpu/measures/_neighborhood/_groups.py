"""Groups of nodes that are joined by pairs above a threshold, without listing all those pairs.

A group of 20,000 near copies has 200 million pairs, but 20,000 of them are enough to hold it
together. So each node first gives only its few best pairs. That is all of them, unless its row
came back full, and so a pair can be missing only between two full nodes of different groups.

Those are then sought as in Borůvka's algorithm. The groups are numbered, and for each bit of
that number, each full node looks for one partner among those whose bit is the other. Two groups
always differ in some bit, so a round at least halves the number that should still be joined.

If the metric is not symmetric, a full node may also have missed a partner that is not full.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from ..._arrays import Integers, Nodes, to_host
from ...backends._protocol import Selection
from .._context import Context
from ._scorer import TopSearch

_FIRST_K = 8


def joined_groups(
    context: Context,
    nodes: Nodes,
    search: TopSearch,
    search_among: Callable[[Nodes], TopSearch],
    selection: Selection,
    symmetric: bool,
) -> list[Nodes]:
    """Group the ``nodes``, which ``search`` ranks. The largest is first, and none is of one."""

    def partners(sources: Nodes, among: TopSearch, k: int, title: str | None) -> Nodes:
        def batch(part: slice) -> Nodes:
            return to_host(among(context.backend.array(sources[part]), replace(selection, k=k))[0])

        return np.concatenate(list(context.batches.stream(title, len(sources), 64 * k, batch)))

    if len(nodes) < 2:
        return []
    found = partners(nodes, search, min(_FIRST_K, len(nodes)), "finding duplicates")
    group, full = _joined(np.arange(context.graph.n_nodes), nodes, found), nodes[found[:, -1] >= 0]
    while len(full):
        among = full if symmetric else nodes
        # The groups that have no full node seek nothing, so they can share a number.
        keys = np.where(np.isin(group[among], group[full]), group[among], -1)
        numbers = np.unique(keys, return_inverse=True)[1]
        own_numbers = numbers[among.searchsorted(full)]
        grown = np.zeros(len(full), bool)
        for bit, value in product(range(int(numbers.max()).bit_length()), (0, 1)):
            seeks = own_numbers >> bit & 1 == value
            if not seeks.any():
                continue
            found = partners(full[seeks], search_among(among[numbers >> bit & 1 != value]), 1, None)
            grown[seeks] |= found[:, 0] >= 0
            group = _joined(group, full[seeks], found)
        full = full[np.isin(group[full], group[full[grown]])]
    return _members(group)


def _joined(group: Integers, sources: Nodes, partners: Nodes) -> Integers:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rows, ranks = np.nonzero(partners >= 0)
    ends = group[sources[rows]], group[partners[rows, ranks]]
    links = coo_array((np.ones(len(rows), bool), ends), shape=(len(group), len(group)))
    return connected_components(links, directed=False)[1][group]


def _members(group: Integers) -> list[Nodes]:
    nodes = np.flatnonzero(np.bincount(group)[group] > 1).astype(np.int32)
    nodes = nodes[np.argsort(group[nodes], kind="stable")]
    groups = np.split(nodes, np.flatnonzero(np.diff(group[nodes])) + 1) if len(nodes) else []
    return sorted(groups, key=lambda members: (-len(members), members[0]))
