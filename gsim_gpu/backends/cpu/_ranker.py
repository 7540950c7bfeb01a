"""Top-k of a neighbourhood metric: puts the targets in order of degree, and runs a kernel."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._arrays import Array
from ...graph._csr import offsets_of
from .._protocol import Overlap, Selection, Term
from . import _pool
from ._best import blank_result, rules_of
from ._bitmaps import bitmaps_of
from ._jit import frozen, or_empty, structure
from ._lists import inverted, walk_lengths
from ._overlap_math import metric_of
from ._top_by_amount import amount_scratch, top_by_amount
from ._top_by_count import count_scratch, top_by_count

_SOURCE_COST = 64  # of one with no neighbours, in list entries
_BYTE_COUNTED = 254  # the largest degree of a source whose counters fit a byte


class Ranker:
    def __init__(self, overlap: Overlap, targets: Array, threads: int) -> None:
        self._overlap, self._threads = overlap, threads
        degrees = overlap.rows.degrees(targets)
        narrow = degrees.astype(np.min_scalar_type(degrees.max(initial=0)))  # sorts by radix
        nodes = targets[np.argsort(narrow, kind="stable")[np.count_nonzero(degrees == 0) :]]
        self._lists = inverted(overlap.rows, nodes, threads)
        self._table = frozen(nodes), frozen(overlap.sizes[nodes])

    @cached_property
    def _bitmaps(self) -> tuple[Array, Array]:
        return bitmaps_of(self._lists, self._threads)

    def top_k(self, sources: Array, selection: Selection) -> tuple[Array, Array]:
        overlap, lists, threads = self._overlap, self._lists, self._threads
        out, rules = blank_result(len(sources), selection.k), rules_of(selection)
        walked = structure(lists) + (self._bitmaps if overlap.term == Term.COUNT else ())
        shared = structure(overlap.rows), walked, self._table, rules, out
        work = walk_lengths(overlap.rows, sources, lists, threads)

        def run(task: Any, places: Array, scratch: Callable[[], tuple], *own: Any) -> None:
            bounds = _pool.balanced(offsets_of(work[places] + _SOURCE_COST), threads, 16)
            askers = frozen(sources[places]), places
            _pool.run(task, bounds, threads, *askers, *shared, *own, scratch=scratch)

        if overlap.term != Term.COUNT:
            scratch = partial(amount_scratch, lists.n_cols)
            own = metric_of(overlap), or_empty(lists.weights)
            run(top_by_amount, np.arange(len(sources)), scratch, *own)
            return out
        degrees = overlap.rows.degrees(sources)
        for places in map(np.flatnonzero, (degrees <= _BYTE_COUNTED, degrees > _BYTE_COUNTED)):
            if len(places):
                scratch = partial(count_scratch, lists.n_cols, int(degrees[places].max()))
                run(top_by_count, places, scratch, int(overlap.formula), work[places])
        return out
