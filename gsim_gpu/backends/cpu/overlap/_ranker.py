"""Top-k of a neighbourhood metric: puts the targets in order of degree, and runs a kernel."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ...._arrays import Int64s, Nodes
from ....graph._csr import offsets_of
from ..._protocol import Overlap, Selection, Term
from .. import _pool
from .._best import Results, blank_results, rules_of
from .._jit import frozen, structure
from ._bitmaps import Bitmaps, bitmaps_of
from ._lists import inverted, lists_of, walk_lengths
from ._metric import metric_of
from ._search import Slots, Sources
from ._top_by_amount import amount_scratch, top_by_amount
from ._top_by_count import count_scratch, top_by_count

_SOURCE_COST = 64  # Even a source with no neighbours costs as much as this many list entries.
_BYTE_COUNTED = 254  # Up to this degree, a source's counters fit in a byte.


class Ranker:
    def __init__(self, overlap: Overlap, targets: Nodes, threads: int) -> None:
        self._overlap, self._threads = overlap, threads
        degrees = overlap.rows.degrees(targets)
        # NumPy sorts small integer types by radix, which is faster.
        narrow = degrees.astype(np.min_scalar_type(degrees.max(initial=0)))
        nodes = targets[np.argsort(narrow, kind="stable")[np.count_nonzero(degrees == 0) :]]
        self._lists = inverted(overlap.rows, nodes, threads)
        self._slots = Slots(frozen(nodes), frozen(overlap.sizes[nodes]))
        self._rows, self._walked = structure(overlap.rows), lists_of(self._lists)

    @cached_property
    def _bitmaps(self) -> Bitmaps:
        return bitmaps_of(self._lists, self._threads)

    def top_k(self, sources: Nodes, selection: Selection) -> Results:
        overlap, lists, threads = self._overlap, self._lists, self._threads
        out = blank_results(len(sources), selection.k)
        shared = self._rows, self._walked, self._slots, rules_of(selection), out
        work = walk_lengths(overlap.rows, sources, lists, threads)

        def run(
            task: Callable[..., None], places: Int64s, scratch: Callable[[], object], *own: object
        ) -> None:
            bounds = _pool.balanced(offsets_of(work[places] + _SOURCE_COST), threads, 16)
            chosen = Sources(frozen(sources[places]), places)
            _pool.run(task, bounds, threads, chosen, *shared, *own, scratch=scratch)

        if overlap.term != Term.COUNT:
            amounts = partial(amount_scratch, lists.n_cols)
            run(top_by_amount, np.arange(len(sources)), amounts, metric_of(overlap))
            return out
        degrees = overlap.rows.degrees(sources)
        for places in map(np.flatnonzero, (degrees <= _BYTE_COUNTED, degrees > _BYTE_COUNTED)):
            if len(places):
                counts = partial(count_scratch, lists.n_cols, int(degrees[places].max()))
                run(top_by_count, places, counts, self._bitmaps, int(overlap.formula), work[places])
        return out
