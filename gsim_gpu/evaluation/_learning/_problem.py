"""What either way of fitting works on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ...graph._graph import Graph
from ...measures._base import Measure
from ._examples import Examples
from ._weighting import Weighting, from_logs


class Problem(NamedTuple):
    weighting: Weighting
    make: Callable[[Graph], Measure]
    examples: Examples
    rng: np.random.Generator
    report: Callable[[int, int], object]

    def measure(self, logs: Floats) -> Measure:
        """Make the measure, from the logarithms of the weights."""
        return self.make(self.weighting.graph(from_logs(logs)))
