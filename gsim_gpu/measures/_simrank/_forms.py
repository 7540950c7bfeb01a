"""The equation of each form of SimRank, for the dense method."""

import numpy as np

from ...algorithms.all_pairs.records import TripleProduct
from ...graph._csr import Csr
from .._all_pairs import Recurrence
from .._context import Context


def recurrence_of(context: Context, decay: float, form: str) -> Recurrence:
    walk = context.walk("in").explicit()
    if form != "star":
        return Recurrence(
            [TripleProduct(walk, walk, decay)], None if form == "classic" else 1 - decay
        )
    n, xp = walk.n_rows, context.xp
    stay = Csr(xp.arange(n + 1), xp.arange(n, dtype=np.int32), None, n)
    return Recurrence(
        [TripleProduct(walk, stay, decay / 2), TripleProduct(stay, walk, decay / 2)], 1 - decay
    )
