"""Scores of nodes whose charge is too faint to count in whole units.

The kernels count charge in units of 2**-62, so the share on a very light edge is mostly rounding.
A score divides that share by an equally light in-degree, so it can be as large as any other. The
totals that the senders sent are accurate, and the faint scores are worked out again from those.
"""

from itertools import pairwise

import numpy as np

from ..._arrays import Floats, Int32s, Int64s, Nodes, to_host
from ..._checks import notice
from ..._wording import argument
from ...algorithms.charge.records import FULL_CHARGE, Charges
from ...graph._csr import Csr, equal_shares, offsets_of, pack, segment_ids
from ...graph._patch import base_of
from .._context import Context

# A share is off by up to one unit, and an edge carries one share a step.
_ACCURATE = 2.0**30  # A node that got this many units a step has a total good to nine digits.
USABLE = 2.0**10  # One that got this many has a total good to three.
_EDGES_AT_ONCE = 1 << 20


def faint_scores(context: Context, starts: Csr, found: Charges) -> tuple[Int64s, Floats] | None:
    """Find the places in ``found`` whose charge is faint, and their scores, if there are any."""
    xp, rows = context.xp, context.rows()
    if base_of(rows).weights is None:
        return None
    places = xp.flatnonzero(found.received < _ACCURATE * found.steps.max())
    owners = xp.searchsorted(found.offsets, places, side="right") - 1
    faint = found.received[places] < _ACCURATE * found.steps[owners]
    faint &= found.received[places] > 0
    places, owners = places[faint], owners[faint]
    if not len(places):
        return None

    # Sorted by source and then node, so that every backend adds the same terms in the same order.
    keys = pack(owners, found.nodes[places])
    order = xp.argsort(keys)
    places, keys = places[order], keys[order]
    senders, sender_owners, sent = _senders(context, starts, found, owners)
    first_sender = xp.searchsorted(sender_owners, xp.arange(starts.n_rows + 1))
    edges_before = to_host(offsets_of(rows.degrees(senders))[first_sender])
    bounds = equal_shares(edges_before, 1 + int(edges_before[-1]) // _EDGES_AT_ONCE)

    scores = xp.zeros(len(places))
    for first, end in pairwise(to_host(first_sender)[bounds].tolist()):
        edges = rows.take(senders[first:end])
        sender = edges.row_ids() + first
        edge_keys = pack(sender_owners[sender], edges.indices)
        at = xp.minimum(xp.searchsorted(keys, edge_keys), len(keys) - 1)
        wanted = xp.flatnonzero(keys[at] == edge_keys)
        wanted = wanted[xp.argsort(at[wanted], kind="stable")]
        sender, targets = sender[wanted], edges.indices[wanted]
        # Grouped so that neither factor underflows, however far apart the weights are.
        terms = (sent[sender] / context.row_strengths("out")[senders[sender]]) * (
            edges.values()[wanted] / context.row_strengths("in")[targets]
        )
        offsets = xp.searchsorted(at[wanted], xp.arange(len(keys) + 1)).astype(np.int64)
        scores += context.backend.row_sums(Csr(offsets, targets, terms, rows.n_cols))
    return places, scores


def _senders(
    context: Context, starts: Csr, found: Charges, wanted_rows: Int64s
) -> tuple[Nodes, Int32s, Floats]:
    """List each core node of the wanted sources, with its source's row and what it sent."""
    xp = context.xp
    owners, wanted = segment_ids(found.offsets, len(found.nodes)), xp.zeros(starts.n_rows, bool)
    wanted[wanted_rows] = True
    core = xp.flatnonzero(found.core & wanted[owners])
    core = core[xp.argsort(pack(owners[core], found.nodes[core]))]
    nodes, owners = found.nodes[core], owners[core]
    gained = found.charge[core] - first_charges(starts, owners, nodes)
    return nodes, owners, (found.received[core] - gained) / float(FULL_CHARGE)


def first_charges(starts: Csr, owners: Int32s, nodes: Nodes) -> Int64s:
    """Find the charge that each node starts with, in the spread that owns it."""
    xp, seeds, keys = starts.xp, starts.keys(), pack(owners, nodes)
    at = xp.minimum(xp.searchsorted(seeds, keys), len(seeds) - 1)
    return (starts.values() * float(FULL_CHARGE)).astype(np.int64)[at] * (seeds[at] == keys)


def count_blurred(starts: Csr, found: Charges) -> int:
    """Count the sources for which even a sender's charge was faint, which nothing can mend."""
    owners = segment_ids(found.offsets, len(found.nodes))
    blurred = found.core & (found.received < USABLE * found.steps[owners])
    blurred &= first_charges(starts, owners, found.nodes) == 0
    return len(np.unique(to_host(owners[blurred])))


def warn_of_blur(count: int, total: int) -> None:
    if count:
        notice(
            f"for {count:,} of {total:,} sources some charge became too small to represent (the "
            f"unit is 2**-62), so the nodes that it reaches may be scored wrongly: raise "
            + argument("epsilon")
        )
