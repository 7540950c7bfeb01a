"""Types of arguments. This module imports nothing heavy, since the command's help reads it."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Protocol, TypeAlias, get_args

BackendName: TypeAlias = Literal["auto", "cpu", "cuda"]
Direction: TypeAlias = Literal["out", "in", "both"]
Metric: TypeAlias = Literal[
    "common",
    "total",
    "jaccard",
    "cosine",
    "overlap",
    "sorensen",
    "weighted_jaccard",
    "adamic_adar",
    "resource_allocation",
    "dot",
    "asymmetric_cosine",
    "tversky",
    "rp3beta",
]
Weighting: TypeAlias = Literal["bm25"]
Missing: TypeAlias = Literal["error", "ignore"]
Ids: TypeAlias = Literal["full", "bare"]

FilePath: TypeAlias = str | os.PathLike[str]
Progress: TypeAlias = bool | Callable[[int, int], object] | None

Label: TypeAlias = Hashable
LabelsLike: TypeAlias = Label | Iterable[Label]
Seeds: TypeAlias = Mapping[Any, float] | LabelsLike
Edge: TypeAlias = Sequence[Label]  # An edge is (u, v) or (u, v, weight).


class Shaped(Protocol):
    """A matrix or a table, from NumPy, SciPy, CuPy, pandas or Arrow."""

    @property
    def shape(self) -> tuple[int, ...]: ...


MatrixLike: TypeAlias = Shaped | Sequence[Sequence[float]]

# The command reads a parameter of either of these types from a file. Their keys are Any because
# a type checker would not take a dict[str, ...] for a Mapping[Hashable, ...].
ValuesByNode: TypeAlias = Annotated[
    Mapping[Any, Hashable] | Iterable[Hashable], "rows of node and value"
]
WeightsByPair: TypeAlias = Annotated[
    Mapping[tuple[Any, Any], float] | Mapping[Any, Mapping[Any, float]] | MatrixLike,
    "rows of two names and a weight",
]

DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
OPPOSITE: dict[Direction, Direction] = {"out": "in", "in": "out", "both": "both"}
