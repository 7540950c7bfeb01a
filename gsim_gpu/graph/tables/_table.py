"""What the judging of a table needs to see of it."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence

from ._words import BLANK, NUMBER

FIRST_ROWS = 300
SPREAD_ROWS = 4000
_WHOLE = re.compile(r"[+-]?[0-9]+(\.0*)?")


class Table(ABC):
    """A table's header, and samples of its columns as text. A missing value is ""."""

    names: list[str] | None
    width: int

    @abstractmethod
    def first(self, column: int) -> list[str]:
        """Give up to `FIRST_ROWS` cells from the top."""

    @abstractmethod
    def spread(self, column: int) -> list[str]:
        """Give about `SPREAD_ROWS` cells from all over, since a sorted table's top misleads."""

    @abstractmethod
    def has_numbers(self, column: int) -> bool: ...

    def is_numeric(self, column: int) -> bool:
        return all_numbers(self.first(column))

    def title(self, column: int) -> str:
        """Name a column in a message."""
        name = self.names[column] if self.names else ""
        return f"column {name[:60]!r}" if name else f"column {column} (from 0)"

    def handle(self, column: int) -> str | int:
        """Give what a user would pass to choose a column."""
        return self.names[column] if self.names and self.names[column] else column


def all_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell not in BLANK]
    return bool(filled) and all(map(NUMBER.fullmatch, filled))


def all_whole(cells: Sequence[str]) -> bool:
    return bool(cells) and all(map(_WHOLE.fullmatch, cells))


def all_distinct(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells)


def is_counter(cells: Sequence[str]) -> bool:
    """Tell whether the cells count the rows, from 0 or from 1."""
    if not cells or cells[0] not in ("0", "1"):
        return False
    return all(cell == str(at) for at, cell in enumerate(cells, int(cells[0])))


def as_number(cell: str) -> float:
    """Read a cell well enough to judge a table by. A blank is NaN, and other text is an error."""
    if cell in BLANK or cell == "-":
        return math.nan
    try:
        return float(cell)
    except ValueError:
        if truth := re.fullmatch("(true)|false", cell, re.I):
            return float(bool(truth[1]))
        if NUMBER.fullmatch(cell):
            return 0.5 if re.search("[1-9]", cell) else 0.0  # It has a comma, so it is no id.
        raise
