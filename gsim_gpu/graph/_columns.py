"""Which columns of a table are the source, the target, the weight and the type."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..errors import InputError
from ._labels import is_integer

_ROLES = {
    "source": r"(source|src|from|start|origin|head)(node|vertex)?(id|name|label)?"
    r"|(node|vertex|id)(1|a|from)|u",
    "target": r"(target|tgt|dst|dest|destination|to|end|tail)(node|vertex)?(id|name|label)?"
    r"|(node|vertex|id)(2|b|to)|v",
    "weight": r"(edge)?weights?|w|wt|wgt|value|strength",
    "type": r"(edge|rel|relation|relationship)?type|relation|relationship|rel",
}


def role_of(name: object) -> str | None:
    plain = re.sub(r"[\W_]", "", str(name).lower())
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain)), None)


@dataclass(frozen=True)
class ColumnChoice:
    """What the user asked for: names, or numbers from 0. None leaves it to the header."""

    source: int | str | None = None
    target: int | str | None = None
    weight: int | str | bool | None = None
    relation: int | str | None = None


@dataclass(frozen=True)
class Columns:
    source: int
    target: int
    weight: int | None
    relation: int | None


def find_columns(
    names: Sequence[str] | None, width: int, choice: ColumnChoice, is_numeric: Callable[[int], bool]
) -> Columns:
    if width < 2:
        raise InputError(f"an edge list needs a source and a target column, but has {width}")
    asked = {
        "source": choice.source,
        "target": choice.target,
        "weight": None if isinstance(choice.weight, bool) else choice.weight,
        "type": choice.relation,
    }
    found = {role: _resolve(x, names, width) for role, x in asked.items() if x is not None}
    if len(set(found.values())) < len(found):
        raise InputError("one column cannot serve two purposes")
    # A full name such as "weight" wins over a looser one such as "value".
    for at, name in sorted(enumerate(names or ()), key=lambda x: x[1].lower() not in _ROLES):
        role = role_of(name)
        if role and role not in found and at not in found.values():
            found[role] = at
    for role in ("source", "target"):
        if role not in found:
            free = [at for at in range(width) if at not in found.values()]
            named = [at for at in free if names is None or not _is_row_number(names[at])]
            if not free:
                raise InputError(f"no {role} column among {', '.join(names or ())}")
            found[role] = (named or free)[0]
    free = [at for at in range(width) if at not in found.values()]
    if "weight" not in found and (choice.weight is True or (names is None and 2 in free)):
        numeric = [at for at in (free if choice.weight is True else [2]) if is_numeric(at)]
        if numeric:
            found["weight"] = numeric[0]
        elif choice.weight is True:
            raise InputError("a weight was asked for, but no further column holds numbers")
    weight = None if choice.weight is False else found.get("weight")
    return Columns(found["source"], found["target"], weight, found.get("type"))


def _is_row_number(name: str) -> bool:
    return name.lower() in ("", "index", "unnamed: 0")


def _resolve(column: object, names: Sequence[str] | None, width: int) -> int:
    if is_integer(column):
        if not 0 <= column < width:
            raise InputError(f"no column {column}: the {width} columns are numbered from 0")
        return int(column)
    for fold in (str, str.casefold):
        for at, name in enumerate(names or ()):
            if fold(name) == fold(str(column)):
                return at
    known = f"the columns are {', '.join(names)}" if names else "there is no header"
    raise InputError(f"no column named {column!r}: {known}")
