"""What the measures that visit only a source's surroundings have in common."""

from ._precision import Calibration, CheckedScorer, Methods, checked_precision
from ._pushes import (
    batch_room,
    checked_epsilon,
    edge_costs,
    local_advice,
    pusher_of,
    rule_along,
    starts_of,
    unit_vectors,
    usual_source_bytes,
)
from ._sample import Tie
from ._scorers import USUAL_K, LocalScorer, LocalWalk, SparseScorer, candidates_of
from ._shared_walks import leafy_hubs, sharing_pusher

__all__ = [
    "USUAL_K",
    "Calibration",
    "CheckedScorer",
    "LocalScorer",
    "LocalWalk",
    "Methods",
    "SparseScorer",
    "Tie",
    "batch_room",
    "candidates_of",
    "checked_epsilon",
    "checked_precision",
    "edge_costs",
    "leafy_hubs",
    "local_advice",
    "pusher_of",
    "rule_along",
    "sharing_pusher",
    "starts_of",
    "unit_vectors",
    "usual_source_bytes",
]
