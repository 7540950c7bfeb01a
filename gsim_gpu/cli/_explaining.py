"""How a table was understood, as ``gsim info`` shows it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..graph.tables import Reading

_ROWS, _COLUMNS, _CELL = 3, 12, 24
_LAYOUTS = {"edgelist": "a list of edges", "matrix": "a matrix"}


def _of_whole(reason: str) -> str:
    return reason.replace("position", "structure")


def explained(reading: "Reading") -> Iterator[str]:
    """Give the layout and the header, and then a line for each column with its first cells."""
    table, heading = reading.table, reading.heading
    yield f"layout: {_LAYOUTS[reading.layout]} ({_of_whole(reading.reason)})"
    if heading.names is None:
        yield f"header: none ({_of_whole(heading.reason)})"
    elif heading.is_comment:
        yield f"header: the last comment above the rows ({_of_whole(heading.reason)})"
    elif reading.origin is not table:
        yield f"header: line {reading.line(heading.titles)} ({_of_whole(heading.reason)})"
    roles = dict.fromkeys(reading.cells, ("values", str(reading.reason)))
    roles |= {x.column: (role, str(x.reason)) for role, x in reading.roles.items()}
    shown = [at for place, at in enumerate(table.order) if place < _COLUMNS or at in reading.used]
    lines = [["column", "name", "role", "reason", "first rows"]]
    for at in shown:
        unused = (
            ("row number", "named") if table.keys and table.numbers_rows(at) else ("unused", "")
        )
        cells = " | ".join(cell[:_CELL] for cell in table.first(at)[:_ROWS])
        lines.append([str(at), table.name(at)[:_CELL], *roles.get(at, unused), cells])
    widths = [max(len(line[at]) for line in lines) for at in range(len(lines[0]))]
    yield ""
    yield from ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    if table.width > len(shown):
        yield f"and {table.width - len(shown):,} more columns"
