"""Counting votes without a kernel: list them, sort them by source and node, and add each run."""

import numpy as np

from ..._arrays import Floats, Nodes
from ...backends._protocol import Backend, Candidates, Selection
from ...graph._csr import Csr, from_keys, offsets_of, pack, run_starts, segment_ids
from ...graph._patch import AnyRows
from .records import VoteTable


def most_voted(
    backend: Backend, rows: AnyRows, table: VoteTable, sources: Nodes, selection: Selection
) -> tuple[Nodes, Floats]:
    xp, voters = backend.xp, rows.take(sources)
    offsets = offsets_of(table.counts[voters.indices])
    voter = segment_ids(offsets, total := int(offsets[-1]))
    entries = (table.starts[voters.indices] - offsets[:-1])[voter] + xp.arange(total)
    keys = pack(voters.row_ids()[voter], table.nodes[entries])
    order = xp.argsort(keys, kind="stable")
    keys, votes = keys[order], (voters.values()[voter] * table.scores[entries])[order]
    starts = xp.flatnonzero(run_starts(keys))
    runs = Csr(xp.concatenate([starts, xp.full(1, total, np.int64)]), voter, votes, voters.nnz)
    sums = backend.row_sums(runs) if total else votes
    found = from_keys(keys[starts], sums, len(sources), rows.n_cols)
    candidates = Candidates(sums, found.indptr, found.indices, shared_nodes=False)
    return backend.select(candidates, sources, selection)
