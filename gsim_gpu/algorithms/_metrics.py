"""The neighbourhood metrics, as data. A new metric is one entry of `METRICS`.

Two nodes *share* the sum, over their common neighbours, of the product of their weights. A node's
*size* is what it shares with itself, such as its degree or its squared norm. A *normaliser* makes a
score from the shared sum s, the source's size a and the target's size b.

This module imports nothing heavy, since the command's help reads it.
"""

import inspect
from collections.abc import Callable, Mapping
from enum import IntEnum
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from .._checks import one_of
from .._wording import argument
from ..errors import InputError

if TYPE_CHECKING:
    from .._arrays import Floats, Int64s, Numbers
    from ..graph._csr import Csr


class Formula(IntEnum):
    """The shape of a normaliser, with h for its ``shrink``. overlap.cuh has the same list."""

    PLAIN = 0  # s
    LINEAR = 1  # s / (of_source * a + of_target * b + of_shared * s + h)
    GEOMETRIC = 2  # s / (a**of_source * b**of_target + h)
    COSINE = 3  # s / sqrt(a * b), computed so that equal fractions tie exactly
    SMALLER = 4  # s / (min(a, b) + h)
    UNION = 5  # a + b - s


class SizeBound(NamedTuple):
    """An upper bound on a score from counts, for two degrees in the ratio r, which is at most 1.

    It is ``x / (slope + bend * x)``, where x is r, or the root of r if ``rooted``. A slope of 0
    means that there is no bound.
    """

    slope: float = 0.0
    bend: float = 0.0
    rooted: bool = False


def best_score(bound: SizeBound, ratio: float) -> float:
    x = ratio**0.5 if bound.rooted else ratio
    return float(x / max(bound.slope + bound.bend * x, 1e-300))


def least_ratio(bound: SizeBound, score: float) -> float:
    """Invert a bound. The result also bounds the share of either degree that the pair shares."""
    score = min(max(score, 1e-100), 1e100)
    ratio = bound.slope * score / max(1 - bound.bend * score, bound.slope * score, 1e-300)
    return (ratio * ratio if bound.rooted else ratio) * (1 - 1e-12)


class Normalizer(NamedTuple):
    formula: int = Formula.PLAIN
    of_source: float = 0.0
    of_target: float = 0.0
    of_shared: float = 0.0
    shrink: float = 0.0

    def bound(self) -> SizeBound:
        """Derive the bound from the fact that two nodes share at most the smaller degree."""
        if self.formula == Formula.COSINE:
            return SizeBound(1.0, rooted=True)
        slope = min(self.of_source, self.of_target)
        if (
            self.formula == Formula.LINEAR and slope >= 1e-3
        ):  # A smaller one would be lost in rounding.
            return SizeBound(slope, self.of_shared + slope)
        return SizeBound()


# This gives a weight to each entry of some rows, on the host. Its second argument counts, for each
# column, the nodes that have it as a neighbour. None stands for weights of 1.
EdgeWeighting: TypeAlias = "Callable[[Csr, Numbers], Floats | None]"


class MetricSpec(NamedTuple):
    normalizer: Normalizer = Normalizer()
    source_weights: "EdgeWeighting | None" = None
    target_weights: "EdgeWeighting | None" = None
    takes_minimum: bool = False  # A common neighbour adds the smaller weight, and not the product.
    # A metric without weights may weigh a neighbour by the number k of nodes that have it. This
    # gives that weight, which is under 2, as a whole number of 1 / ``unit``.
    rarity: "Callable[[float, Int64s], Numbers] | None" = None

    @property
    def reads_weights(self) -> bool:
        return bool(self.source_weights or self.target_weights)

    @property
    def symmetric(self) -> bool:
        _, of_source, of_target, *_ = self.normalizer
        return self.source_weights is self.target_weights and of_source == of_target


def edge_weights(rows: "Csr", counts: "Numbers") -> "Floats | None":
    return rows.weights


def _inverse_log(unit: float, k: "Int64s") -> "Floats":
    import numpy as np

    return np.rint(unit / np.log(np.maximum(k, 2))) * (k > 1)


_JACCARD = Normalizer(Formula.LINEAR, 1, 1, -1)

# An entry's arguments are the metric's parameters, with their defaults.
METRICS: dict[str, Callable[..., MetricSpec]] = {
    "common": lambda: MetricSpec(),
    "total": lambda: MetricSpec(Normalizer(Formula.UNION)),
    "jaccard": lambda: MetricSpec(_JACCARD),
    "cosine": lambda: MetricSpec(Normalizer(Formula.COSINE), edge_weights, edge_weights),
    "overlap": lambda: MetricSpec(Normalizer(Formula.SMALLER)),
    "sorensen": lambda: MetricSpec(Normalizer(Formula.LINEAR, 0.5, 0.5)),
    "weighted_jaccard": lambda: MetricSpec(
        _JACCARD, edge_weights, edge_weights, takes_minimum=True
    ),
    "adamic_adar": lambda: MetricSpec(rarity=_inverse_log),
    "resource_allocation": lambda: MetricSpec(rarity=lambda unit, k: int(unit) // k),
}


def metric_defaults(name: str) -> Mapping[str, float]:
    """List a metric's parameters, each with its default."""
    return _defaults_of(METRICS[one_of("metric", name, METRICS)])


@cache
def _defaults_of(entry: Callable[..., MetricSpec]) -> Mapping[str, float]:
    return {x.name: x.default for x in inspect.signature(entry).parameters.values()}


def metric_spec(name: str, **parameters: float) -> MetricSpec:
    if unused := parameters.keys() - metric_defaults(name).keys():
        raise InputError(f"{argument(min(unused))} does not apply to the metric {name}")
    spec = METRICS[name](**parameters)
    formula, of_source, of_target, of_shared, shrink = spec.normalizer
    terms = (of_source, of_target, of_source + of_target + of_shared) * (formula == Formula.LINEAR)
    if min(shrink, 0, *terms) < 0:
        given = " and ".join(argument(*pair) for pair in parameters.items())
        raise InputError(f"with {given}, the denominator of {name} could be negative")
    return spec


def weighted_metrics() -> list[str]:
    return [name for name, entry in METRICS.items() if entry().reads_weights]
