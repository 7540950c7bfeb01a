"""Totals down each column of a panel, in one pass.

A column's result does not depend on the columns beside it, to the last bit.
"""

import numpy as np

from ..._arrays import Floats
from .._protocol import Total
from ._jit import frozen, index, kernel, or_empty

STRIP = 128  # This many rows are taken as one long row, so that any width is vectorised.
_SUM, _PRODUCTS = int(Total.SUM), int(Total.PRODUCTS)


def totals(kind: Total, panel: Floats, other: Floats | None) -> Floats:
    partial = np.zeros((STRIP, panel.shape[1]))
    if panel.size:
        _strip_totals(int(kind), frozen(panel).ravel(), or_empty(other).ravel(), partial.ravel())
    return added_up(partial)


def strip_of(factors: Floats) -> Floats:
    """Repeat a factor for each column, to match a strip of rows."""
    return factors[None].repeat(STRIP, axis=0).ravel()


def added_up(partial: Floats) -> Floats:
    """Add up a strip's rows. NumPy would add a lone column in another order than several."""
    return np.ascontiguousarray(partial.T).sum(axis=1)


@kernel
def _strip_totals(kind: int, a: Floats, b: Floats, partial: Floats) -> None:
    for first in range(index(0), index(len(a)), index(len(partial))):
        count = min(index(len(partial)), index(len(a)) - first)
        if kind == _SUM:
            for at in range(count):
                partial[at] += a[first + at]
        elif kind == _PRODUCTS:
            for at in range(count):
                partial[at] += a[first + at] * b[first + at]
        elif len(b):
            for at in range(count):
                partial[at] += abs(a[first + at] - b[first + at])
        else:
            for at in range(count):
                partial[at] += abs(a[first + at])
