"""Writing an equation of SimRank's diagonal in a few terms, as `Slots` describes."""

from ...._arrays import Floats
from ..._protocol import Slots
from .._jit import Indices, helper


@helper
def store(
    slots: Slots,
    row: int,
    met: Indices,
    terms: Floats,
    least_unit: float,
    diagonal: Floats,
    chance: float,
) -> None:
    """Move ``terms[met]`` to a row of the slots. ``chance`` is in [0, 1)."""
    first, unit = slots.offsets[row], least_unit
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
    slots.units[row], slots.sampled_mass[row], slots.constants[row] = unit, sampled_mass, constant
