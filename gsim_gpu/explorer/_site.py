"""What is being explored, and the questions that can be asked about it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

import gsim_gpu as gs

Value: TypeAlias = bool | int | float | str | None

# A graph with more nodes or more stored edges than this gets the local methods.
_LARGE_NODES, _LARGE_EDGES = 5000, 200_000
_BM25 = "cosine,weighting=bm25"


class Field(NamedTuple):
    """A parameter that a request may set. None takes free text, which could name a file."""

    name: str
    kind: Literal["number", "integer", "choice"]
    default: Value
    help: str = ""
    choices: tuple[Value, ...] = ()

    def parse(self, text: str) -> Value:
        if not text and self.default is None:
            return None
        if self.kind == "choice":
            by_text = {str(choice).lower(): choice for choice in self.choices}
            if text.lower() in by_text:
                return by_text[text.lower()]
            raise gs.errors.InputError(f"{self.name} must be one of {', '.join(by_text)}")
        try:
            if self.kind == "integer":
                return int(text)
            if math.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
        wanted = "a whole number" if self.kind == "integer" else "a number"
        raise gs.errors.InputError(f"{self.name} must be {wanted}, not {text[:40]!r}")


@dataclass(frozen=True)
class Offer:
    """A measure that the page offers."""

    fields: list[Field]
    make: Callable[..., gs.Measure]  # This takes the fields' values, and ``progress``.
    presets: Mapping[str, Value] = field(default_factory=dict)  # These replace the defaults.
    saved: gs.Measure | None = None  # This is already fitted, with the presets.


class Question(NamedTuple):
    measure: str
    settings: tuple[tuple[str, Value], ...]  # Every field of the measure has a value here.
    node: int
    k: int
    exclude_neighbors: bool
    side: str | None
    others: tuple[int, ...] = ()  # With these, the node is one of a set of seeds.
    recommends: bool = False

    @property
    def nodes(self) -> tuple[int, ...]:
        return self.node, *self.others


@dataclass(frozen=True)
class Site:
    title: str
    graph: gs.Graph
    names: NDArray[np.object_] | None  # Each node has a text, which is empty if it has no name.
    side: str | None
    offers: Mapping[str, Offer]
    first: str | None  # The user chose this measure, so it is shown first.
    command: Callable[[Question], str]
    sides: Sequence[str] = ()  # A bipartite graph has two.

    @property
    def users(self) -> str | None:
        """Name the side whose pages open with recommendations: the first, unless it was chosen."""
        return self.sides[0] if self.sides and self.sides[0] != self.side else None

    def settings(self, measure: str, texts: Mapping[str, str]) -> dict[str, Value]:
        """Give each of a measure's fields a value, from a request's texts or else by default."""
        if measure not in self.offers:
            raise gs.errors.InputError(
                f"measure must be one of {', '.join(self.offers)}, not {measure[:40]!r}"
            )
        offer = self.offers[measure]
        fields = {x.name: x for x in offer.fields}
        if unknown := texts.keys() - fields.keys():
            raise gs.errors.InputError(f"{measure} has no parameter {min(unknown)[:40]!r}")
        chosen = {**offer.presets, **{name: fields[name].parse(x) for name, x in texts.items()}}
        values = {name: chosen.get(name, x.default) for name, x in fields.items()}
        has_local = "method" in fields and "local" in fields["method"].choices
        rules_out_local = "method" in chosen or values.get("rank") or values.get("form") == "star"
        if has_local and self._is_large and not rules_out_local:
            values["method"] = "local"
        return values

    @property
    def _is_large(self) -> bool:
        return self.graph.n_nodes > _LARGE_NODES or len(self.graph.rows.indices) > _LARGE_EDGES

    def first_measures(self) -> list[str]:
        """Choose three measures that suit this graph, as the page's address would write them."""
        weights = self.graph.rows.weights
        if weights is not None and (weights < 0).any():
            usual = ["cosine", "jaccard", "adamic_adar"]
        elif self.sides:  # A plain walk would lead from any item to the same few popular ones.
            usual = ["cosine", "jaccard" if weights is None else "weighted_jaccard", _BM25]
        elif weights is None:
            usual = ["jaccard", "ppr", "simrank"]
        else:
            usual = ["cosine", "weighted_jaccard", "ppr"]
        return list(dict.fromkeys([self.first or usual[0], *usual]))[:3]
