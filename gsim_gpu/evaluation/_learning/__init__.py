"""Learning how much each type of edge should weigh, from nodes that are known to be alike."""

from ._learn import RelationWeights, learn_relation_weights, refuse_unweighted

__all__ = ["RelationWeights", "learn_relation_weights", "refuse_unweighted"]
