"""What the measures that visit only a source's surroundings have in common."""

from ._pushes import (
    batch_room,
    checked_epsilon,
    edge_costs,
    local_advice,
    nodes_per_source,
    pusher_along,
    pusher_of,
    starts_of,
    unit_vectors,
)
from ._scorers import LocalScorer, LocalWalk, SparseScorer, candidates_of

__all__ = [
    "LocalScorer",
    "LocalWalk",
    "SparseScorer",
    "batch_room",
    "candidates_of",
    "checked_epsilon",
    "edge_costs",
    "local_advice",
    "nodes_per_source",
    "pusher_along",
    "pusher_of",
    "starts_of",
    "unit_vectors",
]
