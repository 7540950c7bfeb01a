"""Exact top-k of the metrics whose shared neighbours differ in weight, a source at a time."""

import numpy as np

from ..._arrays import Array
from ._best import begin, finish, offer
from ._jit import index, kernel
from ._overlap_math import BONUS, score_of, weighted_term
from ._top_by_count import look_ahead


def amount_scratch(n_slots: int) -> tuple[Array, ...]:
    return tuple(np.zeros(n_slots + 1, dtype) for dtype in (np.int64, bool, np.uint32))


@kernel
def top_by_amount(
    start: int,
    stop: int,
    sources: Array,
    places: Array,
    rows: tuple,
    lists: tuple,
    table: tuple,
    rules: tuple,
    out: tuple,
    metric: tuple,
    list_weights: Array,
    amounts: Array,
    seen: Array,
    touched: Array,
) -> None:
    (ptr, neighbors), (list_ptr, slots), (slot_nodes, slot_sizes) = rows, lists, table
    formula, term, weights, sizes, units, bonus = metric
    for row in range(start, stop):
        look_ahead(row, stop, sources, rows, lists)
        source, n_touched = sources[row], index(0)
        unit = units[source] if len(units) else 1.0
        for at in range(index(ptr[source]), index(ptr[source + 1])):
            z = neighbors[at]
            gain, weight = (bonus[z], 0.0) if term == BONUS else (0, weights[at])
            for entry in range(index(list_ptr[z]), index(list_ptr[z + 1])):
                slot = slots[entry]
                if term != BONUS:
                    gain = weighted_term(term, weight, list_weights[entry], unit)
                amounts[slot] += gain
                touched[n_touched] = slot
                n_touched += index(not seen[slot])
                seen[slot] = True
        nodes, scores = out[0][places[row]], out[1][places[row]]
        begin(nodes, scores, rules[0])
        for slot in touched[:n_touched]:
            score = score_of(formula, amounts[slot] / unit, sizes[source], slot_sizes[slot])
            amounts[slot], seen[slot] = 0, False
            if score >= scores[0]:
                offer(nodes, scores, slot_nodes[slot], score, source, rules)
        finish(nodes, scores, 1.0)
