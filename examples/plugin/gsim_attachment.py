"""Preferential attachment, as an example of a measure in a package of its own."""

from typing import Literal, Unpack

import gsim_gpu as gs
from gsim_gpu.typing import Fitted, Floats, GraphLike, MeasureOptions, Nodes


class Attachment(gs.Measure):
    """The product of two nodes' weighted degrees, each raised to a power."""

    name = "attachment"
    positive_only = True
    option_help = {"power": "the exponent of each degree", "direction": "which edges count"}

    def __init__(
        self,
        graph: GraphLike,
        power: float = 1.0,
        direction: Literal["out", "in"] = "out",
        **options: Unpack[MeasureOptions],
    ) -> None:
        self.power, self.direction = power, direction
        super().__init__(graph, **options)

    def fit(self) -> Fitted:
        degrees = self.graph.to_scipy().sum(axis=1 if self.direction == "out" else 0)
        return {"sizes": degrees**self.power}

    def scores(self, sources: Nodes, targets: Nodes) -> Floats:
        sizes: Floats = self.fitted["sizes"]
        return sizes[sources][:, None] * sizes[targets]

    def pair_scores(self, us: Nodes, vs: Nodes) -> Floats:
        sizes: Floats = self.fitted["sizes"]
        return sizes[us] * sizes[vs]
