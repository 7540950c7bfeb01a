"""What NetworkX reads about the backend on every ``import networkx``, so it imports nothing."""

FUNCTIONS = (
    "adamic_adar_index",
    "jaccard_coefficient",
    "pagerank",
    "resource_allocation_index",
    "simrank_similarity",
)


def get_info() -> dict[str, object]:
    return {
        "backend_name": "gsim",
        "project": "gsim_gpu",
        "package": "gsim_gpu",
        "short_summary": "Node similarity on CUDA or a tuned CPU path.",
        "functions": {name: {} for name in FUNCTIONS},
    }
