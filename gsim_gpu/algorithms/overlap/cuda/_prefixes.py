"""The index for overlap_prefixes.cu, with each source's candidates of the right size."""

from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from ...._arrays import Floats, Int64s, Nodes
from ...._crossovers import PrefixFilter
from ....graph._csr import Csr, pack
from ..._metrics import least_ratio
from ..records import Overlap
from ._plans import DeviceSearch, SearchPlan, plan_of

Planned: TypeAlias = tuple[SearchPlan, dict[str, object]]  # A plan has its prefixes' arguments.


class _Ranked(NamedTuple):
    """Some rows with their neighbours' ranks for columns, and the entries in their prefixes."""

    rows: Csr
    entries: Int64s
    owners: Nodes


class PrefixLists:
    """It serves every threshold from ``min_score`` up."""

    def __init__(self, overlap: Overlap, nodes: Nodes, popularity: Int64s, min_score: float):
        """The ``nodes`` are the targets by id, and so in the order of their degrees."""
        rows, xp = overlap.targets.rows, overlap.targets.rows.xp
        self._ratio = least_ratio(overlap.bound, min_score)
        self._rank = xp.empty(rows.n_cols, np.int32)
        self._rank[xp.argsort(popularity)] = xp.arange(rows.n_cols, dtype=np.int32)
        self._rows, self._targets = rows, self._ranked(rows)
        self._degrees: Floats = rows.degrees(nodes).astype(np.float64)
        id_of = xp.full(rows.n_rows, -1, np.int32)
        id_of[nodes] = xp.arange(len(nodes), dtype=np.int32)
        ranked, entries, owners = self._targets
        listed = xp.flatnonzero(id_of[owners] >= 0)
        # Each key is a neighbour's rank and then an id, so one search finds a list and a size.
        self._keys = pack(ranked.indices[entries[listed]], id_of[owners[listed]])
        self._keys.sort()
        self._candidates = self._keys.astype(np.int32)
        self._planned: WeakKeyDictionary[Csr, Planned] = WeakKeyDictionary()

    def _ranked(self, rows: Csr) -> _Ranked:
        xp, owners, degrees = rows.xp, rows.row_ids(), rows.degrees()
        keys = pack(owners, self._rank[rows.indices])
        keys.sort()
        # The rest of a row is too short to hold all that a pair must share.
        last = rows.indptr[1:] - degrees * self._ratio
        entries = xp.flatnonzero(xp.arange(rows.nnz) <= last[owners])
        ranked = Csr(rows.indptr, keys.astype(np.int32), None, rows.n_cols)
        return _Ranked(ranked, entries, owners[entries])

    def replanned(self, rows: Csr, plan: SearchPlan) -> Planned:
        """Take the sources that have few enough candidates. Also give the kernel's arguments."""
        if rows not in self._planned:
            self._planned[rows] = self._replan(rows, plan)
        return self._planned[rows]

    def _replan(self, rows: Csr, plan: SearchPlan) -> Planned:
        xp, degrees = rows.xp, rows.degrees()
        ranked, entries, owners = self._targets if rows is self._rows else self._ranked(rows)
        least = xp.searchsorted(self._degrees, degrees * self._ratio)
        beyond = xp.searchsorted(self._degrees, degrees / self._ratio, side="right")
        firsts, ends = (
            xp.searchsorted(self._keys, pack(ranked.indices[entries], ids[owners]))
            for ids in (least, beyond)
        )
        ptr = xp.searchsorted(entries, rows.indptr)
        candidates = Csr(ptr, owners, None, 0).whole_sums(ends - firsts)
        gain = plan.paths / xp.maximum(PrefixFilter.candidate_cost * candidates, 1)
        searches = xp.where(
            gain >= PrefixFilter.least_gain, int(DeviceSearch.BY_PREFIX), plan.searches
        )
        return plan_of(searches.astype(np.uint8), plan.paths, degrees), {
            "ranks": ranked.indices,
            "target_ptr": self._rows.indptr,
            "target_ranks": self._targets.rows.indices,
            "prefix_ptr": ptr,
            "firsts": firsts,
            "ends": ends,
            "candidates": self._candidates,
            "least_share": self._ratio,
        }
