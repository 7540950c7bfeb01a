"""Which nodes of this large graph are most like this one?

Names load on first use, so that importing the package costs next to nothing.
"""

from importlib import import_module

__version__ = "0.1.1"

_HOMES = {
    "Graph": "graph._graph",
    "as_graph": "graph._convert",
    "read_graph": "io._read",
    "Neighborhood": "measures._neighborhood",
    "ChargeSpreading": "measures._charge",
    "Diffusion": "measures._diffusion",
    "SimRank": "measures._simrank",
    "SimFusion": "measures._simfusion",
    "pagerank": "measures._pagerank",
    "TopK": "measures._results",
    "TopPairs": "measures._results",
    "save": "measures._saving",
    "load": "measures._saving",
    "evaluate": "evaluation._compare",
    "GsimError": "errors",
    "GsimWarning": "errors",
}
_MODULES = {
    "linalg": "linalg",
    "errors": "errors",
    "generators": "graph.generators",
    "evaluation": "evaluation",
}
__all__ = [*_HOMES, *_MODULES]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def __getattr__(name: str) -> "Any":
    if name in _MODULES:
        value = import_module(f"{__name__}.{_MODULES[name]}")
    elif name in _HOMES:
        value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
