"""The built-in measures, with the type, the default and the help of each parameter.

Importing a measure loads NumPy, which would make the command's help several times slower. So the
command reads this table, and a test holds it to the constructors. The measure ``x`` is in ``_x``.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from .._types import Direction, ValuesByNode, Weighting, WeightsByPair
from ..algorithms._metrics import metric_defaults, metric_spec
from ._parameters import Parameter

BY_METRIC = "neighborhood"  # Users choose this measure by the name of one of its metrics.


class Description(NamedTuple):
    """What the command needs to know about a measure to offer its options."""

    name: str
    parameters: list[Parameter]
    option_help: Mapping[str, str]


def _described(name: str, **options: tuple[object, object, str]) -> tuple[str, Description]:
    parameters = [Parameter(x, kind, default) for x, (kind, default, _) in options.items()]
    return name, Description(name, parameters, {x: text for x, (*_, text) in options.items()})


BUILT_IN = dict(
    [
        _described(
            "charge",
            alpha=(float, 0.5, "the share sent in a step"),
            epsilon=(float, 1e-3, "the charge above which a node sends some on"),
            rule=(Literal["threshold", "excess"], "threshold", "what is sent"),
            max_steps=(int, 10_000, "the most steps"),
            tol=(float, 1e-6, "the excess at which that rule settles"),
        ),
        _described(
            "diffusion",
            mu=(float, 0.5, "the weight of each further step"),
            rank=(int | None, None, "approximate at this rank"),
            tol=(float, 1e-8, "the error of a distance"),
            method=(Literal["exact", "local"], "exact", "how it is computed"),
            epsilon=(float | None, None, "the local method's threshold"),
            seed=(int, 0, "the random seed"),
            precision=(float | None, None, "choose the local thresholds to reach this precision"),
        ),
        _described("hitting", steps=(int, 10, "the most steps of a walk")),
        _described(
            "katz",
            beta=(float | None, None, "the weight of each step (half of its limit)"),
            tol=(float, 1e-9, "the relative error of a score"),
        ),
        _described(
            "neighborhood",
            direction=(Direction, "out", "which edges count"),
            min_degree=(int, 0, "leave out nodes with fewer neighbours"),
        ),
        _described(
            "ppr",
            damping=(float, 0.85, "the chance that a walk goes on"),
            method=(Literal["exact", "local"], "exact", "how it is computed"),
            epsilon=(float | None, None, "the local method's threshold"),
            tol=(float, 1e-9, "the total error of a source's scores"),
            degree_penalty=(float, 0.0, "divide each score by this power of the node's degree"),
            precision=(float | None, None, "choose the local thresholds to reach this precision"),
        ),
        _described(
            "prank",
            decay=(float, 0.8, "the weight of each further step"),
            balance=(float, 0.5, "the share of in-neighbours, against out-neighbours"),
            tol=(float, 1e-3, "the error of a score"),
        ),
        _described(
            "simfusion",
            types=(ValuesByNode | None, None, "rows of node and type"),
            type_weights=(WeightsByPair | None, None, "rows of type, type and weight"),
            smoothing=(float | None, None, "added to every entry (1/n^2)"),
            tol=(float, 1e-10, "the eigenvector's residual"),
            form=(
                Literal["plus", "original", "closed"],
                "plus",
                "one of plus, closed and original, which alone ranks differently for each source",
            ),
            steps=(int | None, None, "the length of the original form's walks (2)"),
        ),
        _described(
            "simrank",
            decay=(float, 0.8, "the weight of each further step"),
            form=(
                Literal["classic", "linear", "star"],
                "classic",
                "one of classic, linear and star (SimRank*)",
            ),
            rank=(int | None, None, "approximate at this rank"),
            method=(Literal["auto", "dense", "linearized", "local"], "auto", "how it is computed"),
            tol=(float, 1e-3, "the error of a score"),
            epsilon=(float | None, None, "the local method's threshold"),
            seed=(int, 0, "the random seed"),
            steps=(int | None, None, "stop the dense method after this many steps"),
            precision=(float | None, None, "choose the local thresholds to reach this precision"),
        ),
    ]
)


_METRIC_HELP = {
    "asymmetric_cosine": {"alpha": "the source's share of the norms"},
    "tversky": {
        "alpha": "the weight of the source's other neighbours",
        "beta": "the weight of the target's other neighbours",
    },
    "rp3beta": {"alpha": "the power of each step's chance", "beta": "the penalty on popularity"},
}
_SHARED_HELP = {
    "shrink": "added to the denominator, to trust few neighbours less",
    "weighting": "bm25 favours rare neighbours and damps heavy edges",
}


def metric_description(name: str) -> Description:
    """Describe the parameters that one neighbourhood metric adds to those of them all."""
    parameters = [Parameter(x, float, y) for x, y in metric_defaults(name).items()]
    if metric_spec(name).reads_weights:
        parameters.append(Parameter("weighting", Weighting | None, None))
    return Description(name, parameters, _SHARED_HELP | _METRIC_HELP.get(name, {}))
