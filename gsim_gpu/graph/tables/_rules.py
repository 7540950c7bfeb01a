"""The rules in their order: what was given, then names, then structure, and last the values."""

from collections.abc import Iterator
from dataclasses import replace

from ...errors import InputError
from ._columns import find_roles
from ._header import find_header, matrix_headings
from ._layouts import find_matrix
from ._options import TableOptions
from ._record import Heading, Reading, Reason, Role, Unclear
from ._table import Sheet, Table


def decide(origin: Sheet | Table, options: TableOptions) -> Reading:
    """Say what a table means, or raise `Unclear`. This gives no notice, so advice can try it."""
    if options.format == "edge_index":
        raise InputError("an edge_index is an array of two rows, and this is a table")
    if options.format == "matrix":
        options.admit("a matrix", "format", "bipartite", "header", "separator", "part")
    is_given = options.format == "edgelist" or options.lists_edges
    try:
        for reading in () if is_given else _headed(origin, options, as_matrix=True):
            if found := find_matrix(reading.table, options):
                cells, is_labelled, reason = found
                roles = {"row label": Role(cells.pop(0), reason)} if is_labelled else {}
                return replace(reading, layout="matrix", reason=reason, roles=roles, cells=cells)
        (reading,) = _headed(origin, options, as_matrix=False)
        if reading.table.width < 2:
            row = f"line {origin.line(0)}" if isinstance(origin, Sheet) else "each row"
            raise InputError(f"{row} has one field, but an edge needs two")
        if options.format == "matrix" and reading.table.first(0):
            raise InputError("its rows do not make a matrix")
        roles = find_roles(reading.table, options, reading.heading)
    except Unclear as error:
        error.reading = reading
        raise
    reason = Reason.NAMED if roles["source"].reason == Reason.NAMED else Reason.STRUCTURE
    return replace(reading, reason=Reason.GIVEN if is_given else reason, roles=roles)


def _headed(origin: Sheet | Table, options: TableOptions, as_matrix: bool) -> Iterator[Reading]:
    """Give a reading with no roles yet for each heading that the table may have."""
    if isinstance(origin, Table):
        reason = Reason.NAMED if origin.names else Reason.STRUCTURE
        yield Reading(origin, options, Heading(origin.names, reason, 0, 1), origin)
    elif origin.rows or not as_matrix:
        for x in matrix_headings(origin, options) if as_matrix else [find_header(origin, options)]:
            yield Reading(origin, options, x, origin.below(x.start, x.names))
