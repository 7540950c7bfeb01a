"""Side tables of weights: between the types of nodes, and for the types of edges."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...graph.tables import NUMBER, role_of
from .._arrow import text_column
from ..text import as_weights
from ._cells import Cells, opened


def read_type_weights(source: Any, memory_limit: int | str | None) -> dict[tuple[str, str], float]:
    with opened(source, memory_limit) as cells:
        if cells.width < 3:
            raise InputError("its rows must be a type, a type and a weight")
        if cells.first_line and not NUMBER.fullmatch((row := cells.first_row())[2]):
            types = {*cells.column(0)[1:], *cells.column(1)[1:]}
            if types and not set(row[:2]) <= types:
                cells.take_header()
        roles = [role_of(name) for name in cells.names or ()]
        order = [0, 1, 2]
        if {"source", "target", "weight"} <= set(roles):
            order = [roles.index(role) for role in ("source", "target", "weight")]
        pairs = zip(cells.column(order[0]), cells.column(order[1]), strict=True)
        return dict(zip(pairs, weights_in(cells, order[2]), strict=True))


def read_relation_weights(source: Any, memory_limit: int | str | None) -> dict[str, float]:
    with opened(source, memory_limit) as cells:
        filled = [at for at in range(cells.width) if any(cells.column(at))]
        if len(filled) < 2:
            raise InputError("its rows must be a relation and a weight")
        if cells.first_line and not any(x[-1:].isdecimal() for x in cells.first_row()[1:]):
            cells.take_header()
        roles = [role_of(name) for name in cells.names or ()]
        value = roles.index("weight") if "weight" in roles else filled[-1]
        key = roles.index("type") if "type" in roles else [x for x in filled if x != value][-1]
        found: dict[str, float] = {}
        for name, weight in zip(cells.column(key), weights_in(cells, value), strict=True):
            if found.setdefault(name, weight) != weight:
                raise InputError(f"the relation {name!r} is listed with two weights")
        # Our CSV puts a quote before a name that a spreadsheet would take for a formula.
        return {name.removeprefix("'"): weight for name, weight in found.items()} | found


def weights_in(cells: Cells, at: int) -> list[float]:
    texts = cells.column(at)
    return as_weights(text_column(texts), np.arange(len(texts)) + 1 + cells.skipped, ";").tolist()
