"""The neighbourhood metrics, as data. A new metric is one entry of `METRICS`.

Two nodes *share* the sum, over their common neighbours, of the product of their weights. A node's
*size* is what it shares with itself, such as its degree or its squared norm. A *normaliser* makes a
score from the shared sum s, the source's size a and the target's size b.

This module imports nothing heavy, since the command's help reads it.
"""

import inspect
from collections.abc import Callable, Mapping
from enum import IntEnum
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, get_args

from .._checks import one_of, real
from .._types import Metric, Weighting
from .._wording import argument, listing
from ..errors import InputError

if TYPE_CHECKING:
    from .._arrays import Floats, Int64s, Numbers
    from ..graph._csr import Csr
    from ._weights import WholeGraph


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


# This gives a weight to each entry of some rows, on the host. None stands for weights of 1.
EdgeWeighting: TypeAlias = "Callable[[Csr, WholeGraph], Floats | None]"


class MetricSpec(NamedTuple):
    normalizer: Normalizer = Normalizer()
    source_weights: "EdgeWeighting | None" = None
    target_weights: "EdgeWeighting | None" = None
    takes_minimum: bool = False  # A common neighbour adds the smaller weight, and not the product.
    # A metric without weights may weigh a neighbour by the number k of nodes that have it. This
    # gives that weight, which is under 2, as a whole number of 1 / ``unit``.
    rarity: "Callable[[float, Int64s], Numbers] | None" = None
    refuses_negative: bool = False

    @property
    def reads_weights(self) -> bool:
        return bool(self.source_weights or self.target_weights)

    @property
    def symmetric(self) -> bool:
        _, of_source, of_target, *_ = self.normalizer
        return self.source_weights is self.target_weights and of_source == of_target

    @property
    def weighs_targets_alone(self) -> bool:
        """Whether a target's weights stay as they are when another row is added."""
        return self.target_weights in (None, edge_weights)

    @property
    def at_most_one(self) -> bool:
        """Whether no score is above 1."""
        formula, of_source, of_target, *_ = self.normalizer
        if formula == Formula.GEOMETRIC:
            return of_source == of_target
        return formula not in (Formula.PLAIN, Formula.UNION)


def edge_weights(rows: "Csr", whole: "WholeGraph") -> "Floats | None":
    return rows.weights


def _inverse_log(unit: float, k: "Int64s") -> "Floats":
    import numpy as np

    return np.rint(unit / np.log(np.maximum(k, 2))) * (k > 1)


def _inverse(unit: float, k: "Int64s") -> "Int64s":
    return int(unit) // k


def _jaccard(shrink: float = 0.0) -> MetricSpec:
    return _tversky(shrink=shrink)


def _sorensen(shrink: float = 0.0) -> MetricSpec:
    return _tversky(0.5, 0.5, shrink)


def _tversky(alpha: float = 1.0, beta: float = 1.0, shrink: float = 0.0) -> MetricSpec:
    """Tversky 1977. Each node's neighbours that the other lacks count against the pair."""
    if min(alpha, beta) < 0:
        given = f"{argument('alpha', alpha)} and {argument('beta', beta)}"
        raise InputError(f"with {given}, the denominator of tversky could be negative")
    return MetricSpec(Normalizer(Formula.LINEAR, alpha, beta, 1 - alpha - beta, shrink))


def _overlap(shrink: float = 0.0) -> MetricSpec:
    return MetricSpec(Normalizer(Formula.SMALLER, shrink=shrink))


def _weighted_jaccard(shrink: float = 0.0) -> MetricSpec:
    normalizer = _jaccard(shrink).normalizer
    weights = edge_weights, edge_weights
    return MetricSpec(normalizer, *weights, takes_minimum=True, refuses_negative=True)


def _cosine(shrink: float = 0.0) -> MetricSpec:
    if shrink:
        return _asymmetric_cosine(0.5, shrink)
    return MetricSpec(Normalizer(Formula.COSINE), edge_weights, edge_weights)


def _asymmetric_cosine(alpha: float = 0.5, shrink: float = 0.0) -> MetricSpec:
    """Aiolli 2013."""
    if not 0 <= alpha <= 1:
        raise InputError(f"{argument('alpha')} of asymmetric_cosine must be in [0, 1], not {alpha}")
    if (alpha, shrink) == (0.5, 0):
        return _cosine()
    normalizer = Normalizer(Formula.GEOMETRIC, alpha, 1 - alpha, 0, shrink)
    return MetricSpec(normalizer, edge_weights, edge_weights)


def _rp3beta(alpha: float = 1.0, beta: float = 0.3) -> MetricSpec:
    """Paudel et al. 2016: a step to a neighbour, and one back that avoids popular targets."""
    if alpha < 0:
        raise InputError(f"{argument('alpha')} of rp3beta must be 0 or more, not {alpha}")
    steps = partial(_step_there, alpha), partial(_step_back, alpha, beta)
    return MetricSpec(Normalizer(), *steps, refuses_negative=True)


def _step_there(alpha: float, rows: "Csr", whole: "WholeGraph") -> "Floats":
    from ._weights import step_weights

    return step_weights(rows, None, alpha, 0.0)


def _step_back(alpha: float, beta: float, rows: "Csr", whole: "WholeGraph") -> "Floats":
    from ._weights import step_weights

    return step_weights(rows, whole.column_sums, alpha, beta)


# An entry's arguments are the metric's parameters, with their defaults.
METRICS: dict[str, Callable[..., MetricSpec]] = {
    "common": lambda: MetricSpec(),
    "total": lambda: MetricSpec(Normalizer(Formula.UNION)),
    "jaccard": _jaccard,
    "cosine": _cosine,
    "overlap": _overlap,
    "sorensen": _sorensen,
    "weighted_jaccard": _weighted_jaccard,
    "adamic_adar": lambda: MetricSpec(rarity=_inverse_log),
    "resource_allocation": lambda: MetricSpec(rarity=_inverse),
    "dot": lambda: MetricSpec(Normalizer(), edge_weights, edge_weights),
    "asymmetric_cosine": _asymmetric_cosine,
    "tversky": _tversky,
    "rp3beta": _rp3beta,
}


def metric_defaults(name: str) -> Mapping[str, float]:
    """List a metric's parameters, each with its default."""
    return _defaults_of(METRICS[one_of("metric", name, METRICS)])


@cache
def _defaults_of(entry: Callable[..., MetricSpec]) -> Mapping[str, float]:
    return {x.name: x.default for x in inspect.signature(entry).parameters.values()}


def metric_spec(name: str, **parameters: float) -> MetricSpec:
    if unused := parameters.keys() - metric_defaults(name).keys():
        users = [x for x in METRICS if min(unused) in metric_defaults(x)]
        raise InputError(
            f"{argument(min(unused))} does not apply to the metric {name}, but to {listing(users)}"
        )
    return METRICS[name](**parameters)


class ChosenMetric(NamedTuple):
    """A metric as the user set it up."""

    name: Metric
    # Shrinking and weighting are listed only if used, so that older saved jobs still match.
    parameters: dict[str, float | str]
    spec: MetricSpec
    weighting: Weighting | None

    @property
    def refuser(self) -> str | None:
        """The name of whatever cannot take negative weights."""
        return self.name if self.spec.refuses_negative else self.weighting


def chosen_metric(
    name: Metric,
    alpha: float | None = None,
    beta: float | None = None,
    shrink: float | None = None,
    weighting: Weighting | None = None,
) -> ChosenMetric:
    """Check a user's arguments, and fill in the metric's defaults."""
    numbers = {x: default for x, default in metric_defaults(name).items() if x != "shrink"}
    numbers |= {x: real(x, y) for x, y in (("alpha", alpha), ("beta", beta)) if y is not None}
    if shrink is not None and (shrink := real("shrink", shrink, 0, closed=True)):
        numbers["shrink"] = shrink
    spec, parameters = metric_spec(name, **numbers), dict[str, float | str](numbers)
    if weighting is not None:
        parameters["weighting"] = one_of("weighting", weighting, get_args(Weighting))
        if not spec.reads_weights:
            raise InputError(
                f"{argument('weighting')} does not apply to the metric {name}, which ignores "
                f"weights, but to {listing(weighted_metrics())}"
            )
    return ChosenMetric(name, parameters, spec, weighting)


def weighted_metrics() -> list[str]:
    return [name for name, entry in METRICS.items() if entry().reads_weights]
