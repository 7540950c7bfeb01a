"""The graph, its labels, conversions and generators."""
