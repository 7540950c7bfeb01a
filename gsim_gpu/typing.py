"""Names for annotating code that uses the package, or that adds a measure to it."""

from ._arrays import Floats, Nodes, Scores
from ._types import BackendName, Direction, Label, LabelsLike, Metric, Seeds, Weighting
from .graph._convert import GraphLike
from .measures._base import Fitted
from .measures._context import MeasureOptions
from .measures._query import Query

__all__ = [
    "BackendName",
    "Direction",
    "Fitted",
    "Floats",
    "GraphLike",
    "Label",
    "LabelsLike",
    "MeasureOptions",
    "Metric",
    "Nodes",
    "Query",
    "Scores",
    "Seeds",
    "Weighting",
]
