"""Measures by name, for saved files, the command and evaluation. Imports nothing heavy."""

from typing import Any

import gsim_gpu

from .._checks import one_of

MEASURES = {
    "neighborhood": "Neighborhood",
    "charge": "ChargeSpreading",
    "diffusion": "Diffusion",
    "simrank": "SimRank",
    "simfusion": "SimFusion",
}
METRICS = (
    *("common", "total", "jaccard", "cosine", "overlap", "sorensen", "weighted_jaccard"),
    *("adamic_adar", "resource_allocation"),
)
NAMES = (*METRICS, *(name for name in MEASURES if name != "neighborhood"))


def measure_class(name: str) -> Any:
    return getattr(gsim_gpu, MEASURES.get(name, "Neighborhood"))


def make_measure(name: str, graph: Any, **arguments: Any) -> Any:
    """A measure from its name, or from the name of a neighbourhood metric."""
    if one_of("measure", name, NAMES) in METRICS:
        arguments["metric"] = name
    return measure_class(name)(graph, **arguments)
