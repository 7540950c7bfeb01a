"""Running a kernel that visits the surroundings of each source, and gathering what it finds.

Such a kernel works on arrays with a place for every node, and cleans only the places that it
touched. The arrays are kept between calls, so a query costs nothing for the rest of the graph.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import TypeAlias
from weakref import WeakValueDictionary

import numpy as np

from ..._arrays import AnyArray, Int64s
from ..._pulse import pulse
from ...graph._csr import offsets_of
from . import _pool

ROOM = 1 << 18  # A kernel returns once it has found this many entries.
_SIZE_BITS = 6
_BRIEF = 20_000_000  # The calling thread cannot be interrupted, so it takes only so many steps.
_BRIEF_ALLOWANCE = _pool.allowance_of(_BRIEF)

# This is a thread's scratch arrays, and the arrays that receive a value for each entry.
Workspace: TypeAlias = tuple[object, Sequence[AnyArray]]


class Collector:
    def __init__(self, workspace: Callable[[], Workspace], threads: int) -> None:
        self._new_workspace, self._threads = workspace, threads
        self._idle: list[Workspace] = []

    def run(
        self,
        kernel: Callable[..., tuple[int, int]],
        bounds: list[int],
        *arguments: object,
        most: float = math.inf,
    ) -> list[AnyArray]:
        """Gather the entries of all sources in order, or raise MemoryError past ``most`` of them.

        ``kernel(start, stop, *arguments, allowance, *workspace)`` returns the first source that it
        did not finish, and the number of entries that it wrote.
        """
        counts: list[int] = []

        def gather(start: int, stop: int, allowance: Int64s) -> tuple[int, list[list[AnyArray]]]:
            try:
                scratch, found = self._idle.pop()
            except IndexError:
                scratch, found = self._new_workspace()
            parts: list[list[AnyArray]] = []
            while start < stop and sum(counts) <= most and (not parts or allowance[0] > _BRIEF):
                start, filled = kernel(start, stop, *arguments, allowance, scratch, found)
                parts.append([array[:filled].copy() for array in found])
                counts.append(filled)
            self._idle.append((scratch, found))
            return start, parts

        parts: list[list[AnyArray]] = []
        if len(bounds) == 2:  # Most such work is over sooner than another thread would wake.
            pulse()
            reached, parts = gather(bounds[0], bounds[1], _BRIEF_ALLOWANCE)
            left = bounds[1] - reached
            bounds = (
                [reached + at for at in _pool.even(left, _BRIEF, self._threads)] if left else []
            )
        if len(bounds) > 1:
            steps = _pool.allowance_of()
            chunks = _pool.run(gather, bounds, self._threads, steps, allowance=steps)
            parts += chain.from_iterable(own for _, own in chunks)
        if sum(counts) > most:
            raise MemoryError(f"a batch reached more than {most:,} nodes")
        return parts[0] if len(parts) == 1 else self._joined(parts)

    def _joined(self, parts: list[list[AnyArray]]) -> list[AnyArray]:
        """Put the parts end to end, on every thread, since fresh memory is slow to write."""
        offsets = offsets_of(np.array([len(part[0]) for part in parts]))
        wholes = [np.empty(offsets[-1], array.dtype) for array in parts[0]]

        def copy(start: int, stop: int) -> None:
            for at in range(start, stop):
                for whole, array in zip(wholes, parts[at], strict=True):
                    whole[offsets[at] : offsets[at + 1]] = array

        _pool.run(copy, _pool.balanced(offsets, self._threads, 1), self._threads)
        return wholes


_shared: WeakValueDictionary[tuple[object, int, int], Collector] = WeakValueDictionary()


def collector_for(workspace: Callable[[int], Workspace], n: int, threads: int) -> Collector:
    """Get the collector of workspaces for at least ``n`` nodes.

    A measure's pushes and its versions take turns, so sharing their workspaces keeps those in the
    cache. There is room for some more nodes, so that a graph that grows seldom needs new ones.
    """
    step = 1 << max(n.bit_length() - _SIZE_BITS, 0)
    n += -n % step
    key = workspace, n, threads
    return _shared.get(key) or _shared.setdefault(key, Collector(partial(workspace, n), threads))
