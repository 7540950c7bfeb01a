"""Recommending: each neighbour of a source *votes* for the nodes in its own row of a table.

That is the sparse product of the adjacency matrix and the table, of which only each row's best
entries are kept. Votes are added in the order of the source's neighbours, so a score has the same
bits on every backend, whatever else the table holds.
"""

from functools import partial

from ..._arrays import Nodes
from ...backends._protocol import Backend
from ...backends.cpu._backend import CpuBackend
from ...graph._csr import Csr
from .records import VoteCounter, VoteTable

_VOTE_BYTES = 64


def counter_for(backend: Backend, rows: Csr) -> VoteCounter:
    if isinstance(backend, CpuBackend):
        from .cpu import CpuCounter

        return CpuCounter(rows, backend.threads)
    from .cuda import most_voted

    return partial(most_voted, backend, rows)


def workspace_bytes(backend: Backend, rows: Csr, table: VoteTable, sources: Nodes) -> float:
    """Say how much a source takes, on average. A GPU lists all the votes of a batch."""
    if isinstance(backend, CpuBackend) or not len(sources):
        return 0
    return _VOTE_BYTES * int(table.counts[rows.take(sources).indices].sum()) / len(sources)
