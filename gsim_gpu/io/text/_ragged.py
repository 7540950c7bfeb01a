"""Refusing rows of unequal width, with advice only where following it would be right."""

import numpy as np
import pyarrow.compute as pc

from ..._wording import argument
from ...errors import InputError
from ...graph.tables import NUMBER, SPREAD_ROWS, all_distinct
from ._fields import SPACES, Fields, to_numpy

_TAB = "\t"


def refuse_ragged(fields: Fields, width: int, last_used: int, separator: str) -> None:
    """Refuse rows that differ in width by more than empty fields at their end."""
    widths = fields.widths
    if (widths == width).all():
        return
    filled = to_numpy(pc.binary_length(fields.values)) > 0
    place = np.arange(len(filled)) - np.repeat(fields.offsets[:-1], widths)
    reach = np.maximum.reduceat(np.where(filled, place + 1, 0), fields.offsets[:-1])
    ragged = (reach > width) | (widths < max(last_used + 1, min(width, reach.max())))
    if ragged.any():
        at = int(np.argmax(ragged))
        raise InputError(
            f"line {fields.lines[at]} has {widths[at]} fields where {width} were expected "
            f"(ragged rows){_advice(fields.rows(SPREAD_ROWS), separator)}"
        )


def _advice(rows: list[list[str]], separator: str) -> str:
    rows = [[field for field in row if field] for row in rows]
    heads, cells = [row[0] for row in rows], {field for row in rows for field in row}
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
    if any(not cell.lstrip("-").isdecimal() for cell in numbers):
        return ""  # Fractions are weights, which none of the other formats has.
    relations = {row[1] for row in rows if len(row) > 1}
    nodes = {*heads, *(field for row in rows for field in row[2:])}
    if separator not in "\t ,;|":
        return ""
    # The other readers would not find this separator for themselves.
    splitting = f" and {argument('separator', 'tab' if separator == _TAB else separator)}" * (
        separator != SPACES
    )
    if all(len(row) != 2 for row in rows) and not relations & (nodes | set(numbers)):
        how = argument("format", "sif") + splitting
        return f"; if the second field is a relation, as in SIF, give {how}"
    is_of_one_kind = len(numbers) in (0, len(cells))
    # Widths that differ by only one are more likely those of edges that lack a weight or a time.
    varies = max(map(len, rows)) - min(map(len, rows)) > 1
    if varies and is_of_one_kind and all_distinct(heads) and all(map(all_distinct, rows)):
        how = argument("format", "adjlist") + splitting
        return f"; if each line is a node and then only its neighbours, give {how}"
    return ""
