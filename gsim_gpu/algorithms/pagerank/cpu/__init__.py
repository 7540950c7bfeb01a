"""PageRank on the CPU: the vector updates, and quicker methods for a directed graph."""
