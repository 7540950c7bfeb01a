"""What is recorded of a release, and later compared with it. It uses public names only."""

import inspect
from importlib import import_module
from pathlib import Path

import click
import numpy as np

import gsim_gpu as gs

EXAMPLES = Path(__file__).parents[2] / "examples"
MODULES = ("linalg", "generators", "evaluation", "errors")
TYPES = ["even", "odd"] * 6
MEASURES = {
    "neighborhood": lambda graph: gs.Neighborhood(graph, "cosine", "in", threads=1),
    "charge": lambda graph: gs.ChargeSpreading(graph, 0.4, 0.15, dtype="float32"),
    "diffusion": lambda graph: gs.Diffusion(graph, 0.6, memory_limit="1GB"),
    "diffusion-rank": lambda graph: gs.Diffusion(graph, 0.6, rank=12),
    "simrank-dense": lambda graph: gs.SimRank(graph, 0.7, tol=1e-8),
    "simrank-linearized": lambda graph: gs.SimRank(graph, 0.7, method="linearized", tol=1e-8),
    "simrank-rank": lambda graph: gs.SimRank(graph, 0.7, "linear", rank=12),
    "simfusion": lambda graph: gs.SimFusion(graph, TYPES, [[0.7, 0.3], [0.4, 0.6]]),
    # The rest came with 0.1.1.
    "neighborhood-min-degree": lambda graph: gs.Neighborhood(graph, "adamic_adar", min_degree=3),
    "diffusion-local": lambda graph: gs.Diffusion(graph, 0.6, method="local"),
    "simrank-local": lambda graph: gs.SimRank(graph, 0.7, "linear", method="local", epsilon=1e-6),
    "simrank-star": lambda graph: gs.SimRank(graph, 0.7, "star", method="linearized", tol=1e-8),
    "simfusion-original": lambda graph: gs.SimFusion(graph, TYPES, form="original", steps=3),
    "ppr": lambda graph: gs.PersonalizedPageRank(graph, 0.7),
    "ppr-local": lambda graph: gs.PersonalizedPageRank(graph, 0.7, "local"),
    "prank": lambda graph: gs.PRank(graph, 0.7, 0.3, tol=1e-8),
    "own": lambda graph: DegreePower(graph, 0.5),
    "own-fixed": lambda graph: LinearSimRank(graph, decay=0.6, tol=1e-8),
}
DASK_QUERIES = {
    "neighborhood": {"k": 3, "min_score": 0.05, "exclude_neighbors": True},
    "charge": {"k": 3, "sources": list("lkjihgfe")},
    "diffusion": {"k": 3, "targets": list("abcdefg")},
    "simrank-linearized": {"k": 3},
    "simfusion": {"k": 3},
    "neighborhood-min-degree": {"k": 3},
    "diffusion-local": {"k": 3},
    "simrank-local": {"k": 3},
    "simrank-star": {"k": 3, "exclude_neighbors": True},
    "simfusion-original": {"k": 3},
    "ppr": {"k": 3},
    "ppr-local": {"k": 3},
    "prank": {"k": 3},
    "own-fixed": {"k": 3},
}
BLOCK_QUERY = {"k": 3, "metric": "weighted_jaccard", "blocks": 3, "min_score": 0.05}


class DegreePower(gs.Measure):
    """A user's own measure, with a parameter and a fit."""

    def __init__(self, graph, power=1.0, **options):
        self.power = power
        super().__init__(graph, **options)

    def fit(self):
        return {"sizes": self.context.strengths("out") ** self.power}

    def scores(self, sources, targets):
        return self.fitted["sizes"][sources][:, None] * self.fitted["sizes"][targets]


class LinearSimRank(gs.SimRank):
    """A user's subclass, which fixes two of its parent's parameters and passes on the others."""

    def __init__(self, graph, **options):
        super().__init__(graph, form="linear", method="auto", **options)


def edge_columns():
    """Twelve nodes, with weights that leave no two scores tied."""
    us = np.repeat(np.arange(12), 3)
    vs = (us * np.tile([1, 5, 7], 12) + np.tile([1, 2, 4], 12)) % 12
    names = np.array(list("abcdefghijkl"))
    weights = 1 + np.arange(36) ** 2 % 37 / 8
    return {"source": names[us].tolist(), "target": names[vs].tolist(), "weight": weights.tolist()}


def graph():
    return gs.Graph.from_edges(*edge_columns().values())


def results():
    """An instance of each class that a user gets back."""
    measure = gs.Neighborhood(graph(), "cosine")
    best = measure.top_k(k=2)
    assert best["a"]  # fills its caches, which a pickle then holds
    return {
        "graph": graph(),
        "numbered-graph": gs.generators.grid(2, 3),
        "bipartite-graph": gs.read_graph(EXAMPLES / "ratings.csv", bipartite=True, weight="rating"),
        "relation-weights": gs.RelationWeights({"mail": 1.0, "chat": 0.25}, 0.5, 0.75, "a share"),
        "top-k": best,
        "top-pairs": measure.top_pairs(4),
        "spread": gs.ChargeSpreading(graph(), epsilon=0.15).spread("a"),
        "report": gs.evaluate(graph(), ["jaccard"]),
        "operator": gs.linalg.SparsePlusLowRank(np.eye(3), np.ones((3, 1)), np.ones((3, 1))),
        "error": gs.errors.ConvergenceError("stopped", 0.5),
    }


def contents(item):
    """What a user can read from an object, as JSON values."""
    if hasattr(item, "top_k"):
        return {"graph": contents(item.graph), "repr": repr(item), "scores": item.matrix().tolist()}
    if isinstance(item, gs.Graph):
        weights = item.to_scipy().toarray().tolist()
        labels = [list(x) if isinstance(x, tuple) else x for x in item.labels.tolist()]
        return {"repr": repr(item), "labels": labels, "weights": weights}
    if hasattr(item, "to_arrow"):
        return item.to_arrow().to_pydict()
    return {name: np.asarray(x).tolist() for name, x in vars(item).items()}


def public_objects():
    """By dotted name: every public function, class, method and property."""
    homes = {f"gs.{name}": getattr(gs, name) for name in MODULES}
    homes.update(gs=gs, dask=import_module("gsim_gpu.integrations.dask"))
    found = {}
    for prefix, home in homes.items():
        classes = [name for name, x in vars(home).items() if isinstance(x, type)]
        for name in getattr(home, "__all__", classes):
            found[f"{prefix}.{name}"] = item = getattr(home, name)
            if isinstance(item, type) and not issubclass(item, Exception):
                members = [member for member in dir(item) if member[0] != "_"]
                found.update({f"{prefix}.{name}.{x}": getattr(item, x) for x in members})
    return found


def parameters_of(item):
    """Rows of name, kind and default; None for what cannot be called."""
    if not callable(item) or (isinstance(item, type) and issubclass(item, Exception)):
        return None
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)]
        for x in inspect.signature(item).parameters.values()
    ]


def bases_of_errors():
    return {
        name: [base.__name__ for base in kind.__mro__]
        for name, kind in vars(gs.errors).items()
        if isinstance(kind, type)
    }


def attributes():
    """The public attributes of an instance of each class."""
    items = {**results(), **{name: make(graph()) for name, make in MEASURES.items()}}
    return {name: [x for x in dir(item) if x[0] != "_"] for name, item in items.items()}


def flags(group):
    """For each command: how each flag, and each argument by its place, takes its values."""
    found = {}
    for command in group.list_commands(click.Context(group)):
        own, place = found.setdefault(command, {}), 0
        for option in group.get_command(click.Context(group), command).params:
            spellings = [*option.opts, *option.secondary_opts]
            if isinstance(option, click.Argument):
                spellings, place = [f"argument {place}"], place + 1
            default = option.default if isinstance(option.default, int | float | str) else None
            for spelling in spellings:
                own[spelling] = {
                    "values": 0 if getattr(option, "is_flag", False) else option.nargs,
                    "repeatable": option.multiple,
                    "required": option.required,
                    "default": default or None,
                    "choices": list(getattr(option.type, "choices", ())),
                }
    return found
