"""Recommending: each neighbour of a source *votes* for the nodes in its own row of a table.

That is the sparse product of the adjacency matrix and the table, of which only each row's best
entries are kept. Votes are added in the order of the source's neighbours, so a score has the same
bits on every backend, whatever else the table holds.
"""

from functools import cache, partial

from ..._arrays import Floats, Nodes
from ..._crossovers import OneIndex
from ...backends._protocol import Backend, Selection
from ...backends.cpu._backend import CpuBackend
from ...backends.cpu._uncompiled import unless_compiling
from ...graph._csr import Csr
from ...graph._patch import AnyRows, PatchedRows, whole
from .direct import most_voted
from .records import VoteCounter, VoteTable

_VOTE_BYTES = 64


def counter_for(backend: Backend, rows: AnyRows) -> VoteCounter:
    by_sorting = partial(most_voted, backend, rows)
    if not isinstance(backend, CpuBackend):
        return by_sorting
    from .cpu import CpuCounter

    by_kernel = cache(lambda: CpuCounter(whole(rows), backend.threads))

    def count(table: VoteTable, sources: Nodes, selection: Selection) -> tuple[Nodes, Floats]:
        if _sorts(backend, rows, sources):
            return by_sorting(table, sources, selection)
        return unless_compiling(
            partial(by_kernel(), table, sources, selection),
            partial(by_sorting, table, sources, selection),
            partial(_count_votes, rows, table, sources),
        )

    return count


def _sorts(backend: Backend, rows: AnyRows, sources: Nodes) -> bool:
    """The kernel needs the whole matrix, which a few sources of an edited graph are not worth."""
    are_few = len(sources) / max(rows.n_rows, 1) < OneIndex.least_source_share
    return not isinstance(backend, CpuBackend) or (isinstance(rows, PatchedRows) and are_few)


def compile_votes(backend: Backend, rows: Csr) -> None:
    """Run the CPU's kernel on a small graph."""
    if isinstance(backend, CpuBackend):
        from .cpu import CpuCounter

        table = VoteTable(rows.indptr, rows.degrees(), rows.indices, rows.values())
        CpuCounter(rows, 1)(table, rows.indices[:1], Selection(1, excluded=rows))


def _count_votes(rows: AnyRows, table: VoteTable, sources: Nodes) -> int:
    return int(table.counts[rows.take(sources).indices].sum())


def workspace_bytes(backend: Backend, rows: AnyRows, table: VoteTable, sources: Nodes) -> float:
    """Say how much a source takes, on average. Sorting lists all the votes of a batch."""
    if not _sorts(backend, rows, sources) or not len(sources):
        return 0
    return _VOTE_BYTES * _count_votes(rows, table, sources) / len(sources)
