"""Each row's rarest neighbours, and a signature of the whole row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._arrays import Int64s
from ....backends.cpu import _pool
from ....backends.cpu._jit import Indices, Rows, helper, index, kernel, signed, structure
from ....backends.cpu._shortlist import Shortlist, shortlist_for, sort_best
from ....graph._csr import Csr, offsets_of
from ._order import GOLDEN

_ENTRY_COST = 8  # An entry costs as much as this many two-hop paths.


class Prefixes(NamedTuple):
    rows: Rows
    # Each neighbour flips one bit, so two rows differ in at least as many neighbours as bits.
    signatures: NDArray[np.uint64]
    paths: Int64s  # This many two-hop paths lead from each whole row to the targets.


def prefixes_of(rows: Csr, lengths: Int64s, popularity: Indices, threads: int) -> Prefixes:
    ptr, n, longest = offsets_of(lengths), rows.n_rows, int(rows.degrees().max(initial=0))
    out = Prefixes(
        Rows(ptr, np.empty(ptr[-1], np.uint32)), np.empty(n, np.uint64), np.empty(n, np.int64)
    )

    def scratch() -> tuple[Int64s, Shortlist]:
        return np.empty(longest, np.int64), shortlist_for(longest)

    bounds = _pool.balanced(rows.indptr * _ENTRY_COST, threads)
    _pool.run(_take_rarest, bounds, threads, structure(rows), popularity, out, scratch=scratch)
    return out


@helper
def _bound_of_least(keys: Int64s, count: int) -> int:
    """Find a key that at least ``count`` keys do not exceed: the greatest of that many minima."""
    bound, run = 0, len(keys) // count
    for first in range(0, run * count, run):
        least = keys[index(first)]
        for at in range(index(first + 1), index(first + run)):
            least = min(least, keys[at])
        bound = max(bound, least)
    return bound


@kernel
def _take_rarest(
    start: int,
    stop: int,
    rows: Rows,
    popularity: Indices,
    out: Prefixes,
    scratch: tuple[Int64s, Shortlist],
) -> None:
    (keys, found), (ptr, prefixes) = scratch, out.rows
    for row in range(start, stop):
        neighbors, paths, signature = rows.columns[rows.ptr[row] : rows.ptr[row + 1]], 0, index(0)
        for at in range(index(len(neighbors))):
            z = neighbors[at]
            keys[at], paths = signed(popularity[z]) << 32 | z, paths + popularity[z]
            signature ^= index(1) << (index(z) * index(GOLDEN) >> index(58))
        out.paths[row], out.signatures[row] = paths, signature
        length, count = ptr[row + 1] - ptr[row], index(0)
        if length:
            bound = _bound_of_least(keys[: len(neighbors)], length)
            for key in keys[: len(neighbors)]:
                # With equal scores, the keys decide.
                found.nodes[count], found.scores[count] = key, 0.0
                count += index(key <= bound)
        if signed(count) > length:
            sort_best(found, signed(count), length)
        for at in range(length):
            prefixes[index(ptr[row] + at)] = found.nodes[index(at)] & 0xFFFFFFFF
