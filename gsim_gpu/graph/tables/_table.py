"""What the rules need to see of a table, whatever it came from."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from operator import eq
from statistics import median

import numpy as np

from ..._arrays import Floats
from ._words import BLANK, DATE, NUMBER, tags_of

FIRST_ROWS = 300
SPREAD_ROWS = 4000
JUDGED_COLUMNS = 64
ENOUGH_ROWS = 10  # In fewer rows than this, numbers can be alike by chance.
_FAR_FEWER = 4
_KINDS = {
    "whole": re.compile(r"[+-]?[0-9]+(\.0*)?(e\+[0-9]+)?|[0-9]\.[0-9]{6,}e\+[0-9]+"),
    "date": DATE,
    "fraction": NUMBER,
    "truth": re.compile("true|false", re.I),
}


class Table(ABC):
    """A table's header, and samples of its columns as text. A missing value is ""."""

    names: list[str] | None
    keys: Sequence[object] | None  # A frame's columns have these even if they are only numbers.
    width: int
    order: Sequence[int]  # This has a frame's index first, wherever that is stored.
    index: Sequence[int] = ()
    is_pivot = False

    @abstractmethod
    def first(self, column: int) -> list[str]:
        """Give up to `FIRST_ROWS` cells from the top."""

    @abstractmethod
    def spread(self, column: int) -> list[str]:
        """Give about `SPREAD_ROWS` cells from all over, since a sorted table's top misleads."""

    @abstractmethod
    def has_rows(self, count: int) -> bool:
        """Tell whether it has just so many rows."""

    def sample(self, column: int) -> set[str]:
        """Give as many of a column's values as are cheap to find."""
        return {*self.first(column), *self.spread(column)}

    def has_numbers(self, column: int) -> bool:
        return any(map(NUMBER.fullmatch, self.first(column)))

    def is_numeric(self, column: int) -> bool:
        return all_numbers(self.first(column))

    def kind(self, column: int) -> str:
        cells = set(self.first(column)) - BLANK
        return next((x for x in _KINDS if cells and all(map(_KINDS[x].fullmatch, cells))), "text")

    def count(self, column: int) -> int:
        return len(set(self.spread(column)))

    def likeness(self, first: int, second: int) -> float:
        """Find the share of two columns' values that both have. Two ends tend to share many."""
        a, b = (set(self.spread(at)) - {""} for at in (first, second))
        return len(a & b) / max(len(a | b), 1)

    def has_far_fewer(self, column: int, *others: int) -> bool:
        return _FAR_FEWER * self.count(column) <= min(map(self.count, others))

    def have_one_range(self, *columns: int) -> bool:
        """Tell whether the columns hold whole numbers of about one size."""
        samples = [{*filter(_KINDS["whole"].fullmatch, self.spread(at))} for at in columns]
        low, high = sorted(abs(median(map(float, x or {"0"}))) + 1 for x in samples)
        return high <= 3 * low and all(self.kind(at) == "whole" for at in columns)

    def hold_one_kind(self, a: int, b: int) -> bool:
        """Tell whether two columns' values look drawn from one set of nodes."""
        if self.kind(a) == "text":
            return self.likeness(a, b) > 0
        is_even = not (self.has_far_fewer(a, b) or self.has_far_fewer(b, a))
        # Unrelated small numbers are often equal in a row, and an edge is seldom a loop.
        is_chance = len(self.first(a)) < ENOUGH_ROWS and any(map(eq, self.first(a), self.first(b)))
        return is_even and not is_chance and self.have_one_range(a, b)

    def has(self, column: int, *tags: str) -> bool:
        return not tags_of(self.name(column)).isdisjoint(tags)

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def numbers_rows(self, column: int) -> bool:
        """Tell whether the column is an index with no name, or a sheet's empty margin."""
        if self.keys:
            return "row number" in tags_of(str(self.keys[column]))
        return not any(self.first(column))

    def title(self, column: int) -> str:
        """Name a column in a message."""
        name = self.name(column)
        return f"column {name[:60]!r}" if name else f"column {column} (from 0)"


class Sheet(ABC):
    """The first rows of a text table, among which the header has yet to be found."""

    rows: list[list[str]]
    comment: list[str]  # These are the fields of the last comment above the rows.
    is_remark: bool  # The comment could be a sentence, and as wide as the table only by chance.

    @abstractmethod
    def line(self, row: int) -> int: ...

    @abstractmethod
    def text(self, row: int) -> str: ...

    @abstractmethod
    def below(self, start: int, names: list[str] | None) -> Table: ...


def all_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell not in BLANK]
    return bool(filled) and all(map(NUMBER.fullmatch, filled))


def all_distinct(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells)


def is_counter(cells: Sequence[str]) -> bool:
    """Tell whether the cells count the rows, from 0 or from 1."""
    if not cells or cells[0] not in ("0", "1"):
        return False
    return all(cell == str(at) for at, cell in enumerate(cells, int(cells[0])))


def as_numbers(columns: Sequence[Sequence[str]], strays: int | None = None) -> Floats | None:
    """Read cells well enough to judge a table by. A stray word is let by, for a reader to name."""
    values = np.ones((min(map(len, columns), default=0), len(columns)))
    strays = max(values.size // 100, values.size > 5) if strays is None else strays
    for at, cells in enumerate(columns):
        found = list(map(_as_number, cells[: len(values)]))
        if (strays := strays - found.count(None)) < 0 or found.count(None) == len(found) > 0:
            return None
        values[:, at] = [1 if x is None else x for x in found]
    return values


def _as_number(cell: str) -> float | None:
    if cell in BLANK or cell == "-":
        return np.nan
    try:
        return float(cell)
    except ValueError:
        if NUMBER.fullmatch(cell):
            return 0.5 if re.search("[1-9]", cell) else 0  # It has a comma, so it is no id.
        return {"true": 1, "false": 0}.get(cell.lower())
