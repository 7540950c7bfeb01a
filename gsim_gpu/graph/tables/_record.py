"""The record of what a table means. The graph, the notices and the advice all come from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from ._options import Form, TableOptions
from ._table import Sheet, Table

ENDS = ("source", "target")


class Reason(StrEnum):
    """What a finding rests on. An earlier one wins."""

    GIVEN = "given"
    NAMED = "named"
    STRUCTURE = "by position"
    GUESSED = "guessed"


class Heading(NamedTuple):
    """What stands above the rows. The numbers are places among a sheet's first rows."""

    names: list[str] | None
    reason: Reason
    titles: int = 0
    start: int = 0  # The rows begin here. With no header, those just before it hold counts.

    @property
    def is_comment(self) -> bool:
        return self.names is not None and self.start == self.titles


class Role(NamedTuple):
    column: int
    reason: Reason


@dataclass(frozen=True)
class Reading:
    origin: Sheet | Table
    options: TableOptions
    heading: Heading
    table: Table  # These are the rows under the heading.
    layout: Form = "edgelist"
    reason: Reason = Reason.STRUCTURE  # This is the layout's.
    # The keys are source, target, weight, relation and "row id", or in a matrix "row label".
    roles: dict[str, Role] = field(default_factory=dict)
    cells: list[int] = field(default_factory=list)  # These columns hold a matrix's values.

    def column(self, role: str) -> int | None:
        return self.roles[role].column if role in self.roles else None

    @property
    def ends(self) -> tuple[int, int]:
        return self.roles["source"].column, self.roles["target"].column

    @property
    def used(self) -> list[int]:
        """The columns that the edges are made from."""
        found = map(self.column, (*ENDS, "weight", "relation"))
        return [at for at in found if at is not None]

    def line(self, row: int) -> int:
        return self.origin.line(row) if isinstance(self.origin, Sheet) else row + 1


class Unclear(Exception):
    """The rules give no reading. Each way out is a purpose, and what it would take."""

    reading: Reading  # The rules got this far.

    def __init__(self, cause: str, *ways: tuple[str, Mapping[str, object]]) -> None:
        self.cause, self.ways = cause, ways
