"""The equations of SimRank's diagonal, kept in a few terms each.

An equation can have a term for every node. Those of at least the row's *unit* are kept as they
are. The smaller ones are replaced by a random sample of them, each worth one unit, plus a constant
that makes the sum exact for the diagonal of that moment. So the sample errs only as far as the
diagonal moves afterwards, and then without bias.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s, Nodes
from ....graph._csr import Csr, offsets_of
from .._jit import Indices, frozen, helper, kernel, structure


class Slots(NamedTuple):
    """Room for the equations that are being written, with a row for each."""

    offsets: Int64s
    columns: Nodes
    terms: Floats
    counts: Int64s  # This much of each row's room is used.
    units: Floats
    sampled_mass: Floats  # This is the sum of the terms that the sample stands for.
    constants: Floats


class Equations:
    """``d + terms @ d + constants = 1``. The terms are in no order within a row."""

    def __init__(self, n: int) -> None:
        self.terms = Csr(np.zeros(n + 1, np.int64), np.zeros(0, np.int32), np.zeros(0), n)
        self.constants, self._units, self._sampled_mass = np.zeros((3, n))

    @contextmanager
    def rewriting(self, nodes: Nodes, widths: Int64s) -> Iterator[Slots]:
        """Give slots to fill with `store`, which then replace the equations of ``nodes``."""
        offsets, rows = offsets_of(widths + 1), len(nodes)
        room = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])
        slots = Slots(offsets, *room, np.zeros(rows, np.int64), *np.zeros((3, rows)))
        yield slots
        self.constants[nodes], self._units[nodes] = slots.constants, slots.units
        self._sampled_mass[nodes] = slots.sampled_mass

        old, counts = self.terms, np.diff(self.terms.indptr)
        kept = counts.copy()
        counts[nodes], kept[nodes] = slots.counts, 0
        starts = offsets_of(counts)
        new = np.empty(starts[-1], np.int32), np.empty(starts[-1])
        _copy_rows(kept, old.indptr, old.indices, old.values(), starts, *new)
        _copy_rows(slots.counts, offsets, *room, starts[nodes], *new)
        self.terms = Csr(starts, *new, old.n_cols)

    def coarseness(self) -> Floats:
        """Bound each equation's standard error from its sample, if the diagonal moves by 1."""
        return np.sqrt(self._units * self._sampled_mass)

    def drift(self, change: Floats) -> Floats:
        """Find the standard error that this change of the diagonal adds to each equation."""
        out, squares = np.zeros(len(change)), change**2
        _sampled_sums(
            *structure(self.terms), frozen(self.terms.values()), self._units, squares, out
        )
        # The sample may have missed the node that moved most.
        return np.sqrt(out + squares.max()) * self._units * (self._sampled_mass > 0)


@helper
def store(
    slots: Slots,
    row: int,
    met: Indices,
    terms: Floats,
    floor: float,
    diagonal: Floats,
    chance: float,
) -> None:
    """Move ``terms[met]`` to a row, with a unit of at least ``floor``. ``chance`` is in [0, 1)."""
    first, unit = slots.offsets[row], floor
    width = slots.offsets[row + 1] - first - 1  # One place is kept spare, for rounding.
    while len(met) > width:
        needed = 0.0
        for other in met:
            needed += min(terms[other], unit)
        if needed <= width * unit:
            break
        unit = 1.05 * needed / width

    at, sampled_mass, constant, until_next = first, 0.0, 0.0, chance * unit
    for other in met:
        term, terms[other] = terms[other], 0.0
        if term < unit:
            sampled_mass += term
            constant += term * diagonal[other]
            until_next -= term
            if until_next >= 0:
                continue
            until_next += unit
            constant -= unit * diagonal[other]
        slots.columns[at], slots.terms[at] = other, max(term, unit)
        at += 1
    slots.counts[row], slots.units[row] = at - first, unit
    slots.sampled_mass[row], slots.constants[row] = sampled_mass, constant


@kernel
def _copy_rows(
    counts: Int64s,
    starts: Int64s,
    columns: Nodes,
    terms: Floats,
    new_starts: Int64s,
    new_columns: Nodes,
    new_terms: Floats,
) -> None:
    for row in range(len(counts)):
        for at in range(counts[row]):
            new_columns[new_starts[row] + at] = columns[starts[row] + at]
            new_terms[new_starts[row] + at] = terms[starts[row] + at]


@kernel
def _sampled_sums(
    offsets: Int64s, columns: Indices, terms: Floats, units: Floats, values: Floats, out: Floats
) -> None:
    for row in range(len(out)):
        for at in range(offsets[row], offsets[row + 1]):
            if terms[at] == units[row]:
                out[row] += values[columns[at]]
