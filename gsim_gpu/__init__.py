"""Which nodes of this large graph are most like this one?

Get a `Graph` from `read_graph` or `as_graph`, and make a measure on it, such as `Neighborhood` or
`SimRank`. Every measure answers the queries of `Measure`, such as `Measure.top_k`. To match the
rows of one matrix with those of another, make a `SparseIndex`.

In the examples, ``gs`` is this package, ``np`` is NumPy, ``examples`` is the folder of that name,
``lesmis`` is the graph in its lesmis.csv, and ``folder`` is an empty folder. Names load on first
use, so importing the package costs next to nothing.
"""

from importlib import import_module

__version__ = "0.1.1"

__all__ = [
    "ChargeSpreading",
    "Diffusion",
    "Graph",
    "GsimError",
    "GsimWarning",
    "HittingTime",
    "Katz",
    "Measure",
    "Neighborhood",
    "PRank",
    "PersonalizedPageRank",
    "RelationWeights",
    "Scorer",
    "SimFusion",
    "SimRank",
    "SparseIndex",
    "TopK",
    "TopPairs",
    "as_graph",
    "errors",
    "evaluate",
    "evaluation",
    "generators",
    "learn_relation_weights",
    "linalg",
    "load",
    "pagerank",
    "read_graph",
    "register_measure",
    "save",
    "warm_up",
]

_HOMES = {
    "Graph": "graph._graph",
    "as_graph": "graph._convert",
    "read_graph": "io._read",
    "Measure": "measures._base",
    "Scorer": "measures._scorer",
    "register_measure": "measures._registry",
    "Neighborhood": "measures._neighborhood",
    "SparseIndex": "measures._neighborhood",
    "ChargeSpreading": "measures._charge",
    "Diffusion": "measures._diffusion",
    "SimRank": "measures._simrank",
    "PRank": "measures._prank",
    "SimFusion": "measures._simfusion",
    "PersonalizedPageRank": "measures._ppr",
    "Katz": "measures._katz",
    "HittingTime": "measures._hitting",
    "pagerank": "measures._pagerank",
    "TopK": "measures._results",
    "TopPairs": "measures._results",
    "save": "measures._saving",
    "load": "measures._saving",
    "warm_up": "measures._warming",
    "evaluate": "evaluation._compare",
    "learn_relation_weights": "evaluation._learning",
    "RelationWeights": "evaluation._learning",
    "GsimError": "errors",
    "GsimWarning": "errors",
}
_MODULES = {
    "linalg": "linalg",
    "errors": "errors",
    "generators": "graph.generators",
    "evaluation": "evaluation",
    "typing": "typing",  # It is left out of __all__, where it would hide Python's own.
}

TYPE_CHECKING = False  # Type checkers take this name as true, and importing typing would be slow.
if TYPE_CHECKING:
    from . import errors, evaluation, linalg
    from . import typing as typing
    from .errors import GsimError, GsimWarning
    from .evaluation import evaluate
    from .evaluation._learning import RelationWeights, learn_relation_weights
    from .graph import generators
    from .graph._convert import as_graph
    from .graph._graph import Graph
    from .io._read import read_graph
    from .measures._base import Measure
    from .measures._charge import ChargeSpreading
    from .measures._diffusion import Diffusion
    from .measures._hitting import HittingTime
    from .measures._katz import Katz
    from .measures._neighborhood import Neighborhood, SparseIndex
    from .measures._pagerank import pagerank
    from .measures._ppr import PersonalizedPageRank
    from .measures._prank import PRank
    from .measures._registry import register_measure
    from .measures._results import TopK, TopPairs
    from .measures._saving import load, save
    from .measures._scorer import Scorer
    from .measures._simfusion import SimFusion
    from .measures._simrank import SimRank
    from .measures._warming import warm_up
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            value = import_module(f"{__name__}.{_MODULES[name]}")
        elif name in _HOMES:
            value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        else:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value
        return value


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_MODULES])
