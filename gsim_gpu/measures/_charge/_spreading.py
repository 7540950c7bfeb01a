"""Charge spreading's parameters, turned into the whole units that the kernels count in."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import to_host
from ...algorithms.charge import spreader_for
from ...algorithms.charge.records import FULL_CHARGE, ChargeRule, Charges, Spreader
from ...graph._csr import Csr
from ...graph._patch import PatchedValues, base_of
from .._context import Context, walkable
from ._faint import USABLE, count_blurred

_SHARES = 2**53  # Every whole number of these is exact as a fraction.


class Spreading(NamedTuple):
    alpha: float
    epsilon: float
    sends_excess: bool
    max_steps: int
    tol: float

    def spreader(self, context: Context) -> Spreader:
        threshold, largest = int(min(self.epsilon, 1) * FULL_CHARGE), 0
        if self.epsilon:
            largest = int(min(1 / self.epsilon, 2**31)) + 1
            while largest * self.epsilon >= 1:
                largest -= 1
        rule = ChargeRule(
            alpha=self.alpha,
            threshold=threshold,
            kept=threshold if self.sends_excess else 0,
            min_excess=math.ceil(self.tol * FULL_CHARGE) if self.sends_excess else 0,
            max_saturated=largest,
            max_steps=self.max_steps,
        )
        rows, strengths = context.rows(), None
        if base_of(rows).weights is not None:
            strengths = context.row_strengths("out")
            walkable(strengths.store if isinstance(strengths, PatchedValues) else strengths)
        return spreader_for(context.backend, rows, strengths, rule, context.memory.budget)

    def count_blurred(self, starts: Csr, found: Charges) -> int:
        """Count the sources whose charge became too faint, which takes a very small epsilon."""
        can_blur = self.epsilon * FULL_CHARGE < USABLE * self.max_steps
        return count_blurred(starts, found) if can_blur else 0


def in_whole_shares(context: Context, starts: Csr) -> Csr:
    """Round the weights so that none is 0, and each row adds up to 1 exactly."""
    if starts.weights is None:
        return starts
    host = starts.moved(to_host)
    shares = np.maximum((host.values() * _SHARES).astype(np.int64), 1)
    largest = np.lexsort((-shares, host.row_ids()))[host.indptr[:-1]]
    shares[largest] += _SHARES - host.whole_sums(shares)
    return starts.with_weights(context.backend.array(shares / _SHARES))
