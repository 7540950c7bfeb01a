"""Options for a message to suggest. Each is given only once the rules have followed it."""

from dataclasses import replace
from typing import Any

from ..._wording import argument
from ...errors import InputError
from ._record import ENDS, Reading, Unclear
from ._rules import decide
from ._table import JUDGED_COLUMNS, Table, all_distinct, as_numbers
from ._words import BLANK, NUMBER


def advice(reading: Reading, purpose: str, **wanted: Any) -> str:
    """Word the options that change the reading so, as the end of a sentence. "" if none do.

    A role is wanted as a column's place. Unless the ends or the layout are what changes, they stay.
    """
    options, table, changed = reading.options, reading.table, {"format", *ENDS} & wanted.keys()
    if any(getattr(options, x) is not None for x in wanted.keys() & {"format", "header"}):
        return ""
    columns = {role: at for role, at in wanted.items() if type(at) is int}
    ends = {x: reading.roles[x].column for x in ENDS if x in reading.roles and not changed}
    ends = {} if set(ends.values()) & set(columns.values()) else ends
    for more in ({}, ends, {"bipartite": True}, {**ends, "weight": False}):
        given = {**more, **wanted}
        if "header" not in wanted:  # Without the header, its names would be gone.
            given |= {x: _handle(table, at) for x, at in given.items() if type(at) is int}
        try:
            found = decide(reading.origin, replace(options, **given))
        except (InputError, Unclear):
            continue
        if all(found.column(x) == at for x, at in (ends | columns).items()) and _is_sound(found):
            return f"; {purpose}, give {' and '.join(argument(*item) for item in given.items())}"
    return ""


def _handle(table: Table, at: int) -> str | int:
    """Give what chooses a column. The command would take a name of digits for a place."""
    name = table.name(at)
    return name if name and not name.isdecimal() and (table.names or []).index(name) == at else at


def _is_sound(reading: Reading) -> bool:
    """Tell whether the sampled rows would make a graph."""
    table, options = reading.table, reading.options
    cells = {role: table.sample(found.column) for role, found in reading.roles.items()}
    if reading.layout == "matrix":
        values = as_numbers(list(map(table.first, reading.cells[:JUDGED_COLUMNS])), strays=0)
        if (labels := reading.column("row label")) is not None:
            return values is not None and all_distinct(table.first(labels))
        fits = table.keys or options.bipartite or table.has_rows(len(reading.cells))
        return values is not None and bool(fits)
    known = set(map(str, options.relation_weights or ()))
    if (
        "" in cells["source"] | cells["target"]
        or known
        and not cells.get("relation", {""}) <= known
    ):
        return False
    return all(x not in BLANK and NUMBER.fullmatch(x) for x in cells.get("weight", ()))
