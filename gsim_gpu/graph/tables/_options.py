"""What the user said about a table. The fields have the names of the arguments."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

from ..._arrays import Floats
from ..._wording import argument
from ...errors import InputError, InputTypeError
from .._labels import is_integer

Form: TypeAlias = Literal["edgelist", "matrix", "edge_index"]

_OF_COLUMNS = ("source", "target", "relation", "relation_weights", "weight", "bipartite")


@dataclass(frozen=True, eq=False)
class TableOptions:
    """A column is a name or a number from 0. None leaves a choice to the rules."""

    directed: bool | None = None
    bipartite: bool = False
    format: Form | None = None
    source: int | str | None = None
    target: int | str | None = None
    weight: int | str | bool | None = None
    relation: int | str | None = None
    relation_weights: Mapping[Any, float] | None = None
    header: bool | None = None
    weights: Floats | None = None  # These were given as an array, in place of a column.

    def __post_init__(self) -> None:
        for role, column in self.columns.items():
            if not (isinstance(column, str) or is_integer(column)):
                kind = type(column).__name__
                raise InputTypeError(f"{argument(role)} must name or number a column, not a {kind}")

    @property
    def columns(self) -> dict[str, int | str]:
        """The column that was chosen for each role."""
        roles = {x: getattr(self, x) for x in ("source", "target", "weight", "relation")}
        if isinstance(self.weight, bool):
            del roles["weight"]
        return {role: x for role, x in roles.items() if x is not None}

    @property
    def lists_edges(self) -> bool:
        """Whether anything was given that only a list of edges has."""
        return bool(self.columns) or self.relation_weights is not None or self.weights is not None

    def admit(self, holder: str, *names: str) -> None:
        """Refuse every option but these. A direction, and weights on or off, apply to anything."""
        for field in fields(self):
            value, name = getattr(self, field.name), field.name
            is_free = name in ("directed", *names) or (name == "weight" and type(value) is bool)
            is_given = bool(value) if name == "bipartite" else value is not None
            if is_given and not is_free and field.compare:
                shown = "an array of weights" if name == "weights" else argument(name)
                why = ", which has no columns to choose or keep apart" * (name in _OF_COLUMNS)
                raise InputError(f"{shown} does not apply to {holder}{why}")
