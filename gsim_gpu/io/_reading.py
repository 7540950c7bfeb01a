"""What every format's reader takes, and how it chooses among several tables in one file."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from .._checks import notice
from .._wording import argument, did_you_mean, listing
from ..errors import InputError
from ..graph.tables import TableOptions
from ._limits import Allowance


@dataclass(frozen=True, eq=False)
class ReadOptions(TableOptions):
    separator: str | None = None
    part: str | None = None
    allowance: Allowance = field(default_factory=Allowance, compare=False)


def chosen_part(
    kind: str, names: Sequence[str], asked: str | None, likely: Collection[str], how: str = ""
) -> str:
    """Choose the sheet or variable that was asked for, or the only one, or the only likely one."""
    how = how or argument("part")
    if asked is not None:
        for fold in (str, str.casefold):
            if found := [name for name in names if fold(name) == fold(asked)]:
                return found[0]
        raise InputError(
            f"no {kind} is named {asked!r}: there are {listing(names)}{did_you_mean(asked, names)}"
        )
    if not names:
        raise InputError(f"it has no {kind} that could hold a graph")
    if len(names) == 1:
        return names[0]
    if len(likely) != 1:
        raise InputError(
            f"it has several {kind}s ({listing(likely or names)}): choose one with {how}"
        )
    (name,) = likely
    others = listing(x for x in names if x != name)
    notice(f"the {kind} {name!r} was read, and not {others}; {how} chooses another")
    return name
