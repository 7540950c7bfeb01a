"""Exact top-k of the metrics whose shared neighbours differ in weight, a source at a time.

A source walks the list of each of its neighbours, adds an integer to every slot that it meets, and
then scores the slots that it touched.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Int64s, Mask
from .._best import Results, Rules, begin, finish, offer
from .._jit import Indices, Rows, index, kernel
from ._lists import Lists
from ._metric import BONUS, MetricArrays, score_of, unit_of, weighted_term
from ._search import Slots, Sources, look_ahead


class AmountScratch(NamedTuple):
    amounts: Int64s
    seen: Mask
    touched: Indices


def amount_scratch(n_slots: int) -> AmountScratch:
    size = n_slots + 1  # The kernel writes one place ahead in ``touched``, to avoid a branch.
    return AmountScratch(np.zeros(size, np.int64), np.zeros(size, bool), np.zeros(size, np.uint32))


@kernel
def top_by_amount(
    start: int,
    stop: int,
    sources: Sources,
    rows: Rows,
    lists: Lists,
    slots: Slots,
    rules: Rules,
    out: Results,
    metric: MetricArrays,
    scratch: AmountScratch,
) -> None:
    amounts, seen, touched, term = scratch.amounts, scratch.seen, scratch.touched, metric.term
    for row in range(start, stop):
        look_ahead(row, stop, sources.nodes, rows, lists)
        source, n_touched = sources.nodes[row], index(0)
        unit = unit_of(metric, source)
        for at in range(index(rows.ptr[source]), index(rows.ptr[source + 1])):
            z = rows.columns[at]
            gain, weight = (metric.bonus[z], 0.0) if term == BONUS else (0, metric.weights[at])
            for entry in range(index(lists.ptr[z]), index(lists.ptr[z + 1])):
                slot = lists.slots[entry]
                if term != BONUS:
                    gain = weighted_term(term, weight, lists.weights[entry], unit)
                amounts[slot] += gain
                touched[n_touched] = slot
                n_touched += index(not seen[slot])
                seen[slot] = True
        best = begin(out, sources.places[row], rules.min_score)
        for slot in touched[:n_touched]:
            shared = amounts[slot] / unit
            score = score_of(metric.formula, shared, metric.sizes[source], slots.sizes[slot])
            amounts[slot], seen[slot] = 0, False
            if score >= best.scores[0]:
                offer(best, slots.nodes[slot], score, source, rules)
        finish(best, 1.0)
