"""Which columns of a table are the source, the target, the weight and the type."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..._checks import notice
from ..._wording import argument, did_you_mean, listing
from ...errors import InputError
from .._labels import is_integer
from ._guesses import holds_triples, starts_with_ids
from ._table import Table
from ._words import is_edge_id, is_full_role, is_quantity, is_row_number, plain_name, role_of

_UNIX_TIME = re.compile(r"(9[0-9]{8}|1[0-9]{9})([0-9]{3})?")  # These are the years 1998 to 2033.
_MOST_JUDGED = 16  # Only this many columns are looked at for a weight that was left out.


@dataclass(frozen=True)
class ColumnChoice:
    """What the user asked for: names, or numbers from 0. None leaves it to the header."""

    source: int | str | None = None
    target: int | str | None = None
    weight: int | str | bool | None = None
    relation: int | str | None = None

    @property
    def picks_columns(self) -> bool:
        """Whether anything is chosen that only an edge list has."""
        return (self.source, self.target, self.relation) != (None, None, None)


@dataclass(frozen=True)
class Columns:
    source: int
    target: int
    weight: int | None
    relation: int | None

    @property
    def used(self) -> list[int]:
        return [
            at for at in (self.source, self.target, self.weight, self.relation) if at is not None
        ]


def find_columns(table: Table, choice: ColumnChoice, needs_relation: bool = False) -> Columns:
    """Take each column from the user's choice, or else from its name, its values or its place."""
    names, width = table.names, table.width
    if width < 2:
        raise InputError(f"an edge list needs a source and a target column, but has {width}")
    asked = {
        "source": choice.source,
        "target": choice.target,
        "weight": None if isinstance(choice.weight, bool) else choice.weight,
        "type": choice.relation,
    }
    found = {role: column_at(x, names, width) for role, x in asked.items() if x is not None}
    if len(set(found.values())) < len(found):
        raise InputError("one column cannot serve two purposes")
    # A full name such as "weight" wins over a looser one such as "value".
    for at, name in sorted(enumerate(names or ()), key=lambda x: not is_full_role(x[1])):
        role = role_of(name)
        if role and role not in found and at not in found.values():
            found[role] = at
    _find_ends(table, found)

    free = [at for at in range(width) if at not in found.values()]
    if needs_relation and names is None and "type" not in found and free:
        found["type"] = free.pop(free.index(2) if 2 in free else 0)
    if "weight" not in found and choice.weight is True:
        numeric = [at for at in free if table.has_numbers(at) and not _names_rows(table, at)]
        if not numeric:
            raise InputError("a weight was asked for, but no further column holds numbers")
        found["weight"] = numeric[0]
    elif "weight" not in found and names is None and 2 in free and table.has_numbers(2):
        found["weight"] = 2
    weight = None if choice.weight is False else found.get("weight")
    columns = Columns(found["source"], found["target"], weight, found.get("type"))
    if choice.weight is None:
        _mention_weights(table, columns)
    return columns


def _find_ends(table: Table, found: dict[str, int]) -> None:
    free = [at for at in range(table.width) if at not in found.values()]
    if table.names:
        numbering = [at for at in free if is_row_number(table.names[at])]
    else:
        numbering = [at for at in free[:-2] if not any(table.first(at))]  # It is a sheet's margin.
    free = [at for at in free if at not in numbering]
    if not found.keys() & {"source", "target"}:
        if len(free) > 2 and starts_with_ids(table, free[:3]):
            del free[0]
        if len(free) > 2 and "type" not in found and holds_triples(table, free[:3]):
            found["type"] = free.pop(1)
    free += numbering
    for role in ("source", "target"):
        if role not in found:
            if not free:
                raise InputError(f"no {role} column among {listing(table.names or ())}")
            found[role] = free.pop(0)


def _names_rows(table: Table, at: int) -> bool:
    if table.names is None:
        return False
    return is_row_number(table.names[at]) or is_edge_id(table.names[at])


def _mention_weights(table: Table, found: Columns) -> None:
    """Say which numbers were not used as weights, and if those that were look like times."""
    first = 0 if table.names else min(found.source, found.target)
    left = [at for at in range(first, table.width) if at not in found.used][:_MOST_JUDGED]
    unused = [at for at in left if not _names_rows(table, at) and table.is_numeric(at)]
    if unused:
        names = table.names
        likeliest = max(unused, key=lambda at: bool(names and is_quantity(names[at])))
        has_roles = any(role_of(name) or is_quantity(name) for name in (names or ())[:_MOST_JUDGED])
        could_be_matrix = len(unused) > 1 and table.is_numeric(found.target) and not has_roles
        titles = " and ".join(map(table.title, unused[:2])) + " and others" * (len(unused) > 2)
        taken = (
            "the edges have no weights"
            if found.weight is None
            else f"the weights are {table.title(found.weight)}"
        )
        notice(
            f"{taken}, and the numbers in {titles} were not used; "
            f"to use them, give {argument('weight', table.handle(likeliest))}"
            + f", or if this is a matrix, {argument('format', 'matrix')}"
            * could_be_matrix
        )
    if found.weight is not None and table.names is None:
        cells = table.first(found.weight)
        if cells and all(map(_UNIX_TIME.fullmatch, cells)):
            notice(
                f"{table.title(found.weight)} was read as the weights, but looks like times; "
                f"{argument('weight', False)} leaves it out"
            )


def column_at(column: object, names: Sequence[str] | None, width: int) -> int:
    """Find a column that the user gave by name or by number."""
    if is_integer(column):
        if not 0 <= column < width:
            raise InputError(f"no column {column}: the {width} columns are numbered from 0")
        return int(column)
    for fold in (str, str.casefold, plain_name):
        for at, name in enumerate(names or ()):
            if fold(name) == fold(str(column)):
                return at
    known = f"the columns are {listing(names)}" if names else "there is no header"
    raise InputError(f"no column named {column!r}: {known}{did_you_mean(column, names or ())}")
