"""Warms one name up in a new process, uses it in many ways, and prints each kernel that was new."""

import importlib
import pkgutil
import warnings
from itertools import product
from pathlib import Path

import numpy as np

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu.measures._registry import is_metric, make_measure

from .. import shapes

SETTINGS = {
    "tversky": [{"alpha": 0.0}, {"alpha": 0.4, "shrink": 1}],
    "cosine": [{}, {"shrink": 5}, {"weighting": "bm25", "direction": "both"}],
    "jaccard": [{}, {"direction": "in", "min_degree": 2}],
    "charge": [{"epsilon": 0.01, "max_steps": 20}, {"epsilon": 0.01, "rule": "excess"}],
    "diffusion": [{}, {"method": "local"}, {"rank": 3}],
    "ppr": [{}, {"tol": 1e-14}, {"damping": 0}, {"method": "local", "degree_penalty": 0.1}],
    "simfusion": [{}, {"form": "original"}, {"form": "closed"}, {"types": "three"}],
    "simrank": [
        {"method": method, "form": form, "decay": 0.5, "tol": 0.05}
        for method, form in product(("dense", "linearized", "local"), ("classic", "linear", "star"))
        if (method, form) != ("local", "star")
    ]
    + [{"rank": 3, "tol": 0.05}],
}
SHAPES = "power_law", "uniform", "citations", "rated", "users_and_items", "periodic"


def kernels():
    modules = pkgutil.walk_packages(gs.__path__, "gsim_gpu.")
    for module in (
        x for x in modules if "@" in Path(x.module_finder.find_spec(x.name).origin).read_text()
    ):
        if module.name.split(".")[1] in ("algorithms", "backends", "io"):
            for name, value in vars(importlib.import_module(module.name)).items():
                if "KernelCache" in type(getattr(value, "_cache", None)).__name__:
                    yield f"{value.__module__}.{name}", value


def unused_kernels():
    # These are called only by other kernels, whose machine code includes theirs.
    inner = "_gauss_seidel._sums", "_gauss_seidel._scale", "_gauss_seidel._restep"
    return {name for name, x in kernels() if not x.signatures and not name.endswith(inner)}


def ready():
    return {f"{name}#{at}" for name, x in kernels() for at in range(len(x.signatures))}


def use(measure):
    nodes = measure.graph.labels[:20]
    measure.top_k(nodes[:1]), measure.top_k(nodes, 50, nodes, True), measure.matrix(nodes)
    measure.pairs(nodes, nodes[::-1]), measure.pairs(nodes[:1], nodes[:1])
    measure.top_k_near(nodes[:3])
    if not measure.smaller_is_closer:
        measure.recommend(nodes[-1:], neighbors=3)
    if isinstance(measure, gs.Neighborhood):
        measure.top_k_like({nodes[0]: 2.0}), measure.top_k_like(nodes)


def use_large_neighborhoods(name, settings):
    """A hub of 70,000 needs the widest counters, in whichever index its graph gets."""
    hub = [(0, node) for node in range(1, 70_000)]
    for graph in (shapes.power_law(4096, 0), shapes.rated(shapes.cliques(4096, 0), 0)):
        for method in ("no-neighbor-order", "bitmap-index"):
            with forced("neighbor-order", method):
                measure = make_measure(name, graph.with_edges(hub), **settings)
                measure.top_k(range(200)), measure.top_k(0), measure.matrix(0)
        measure = make_measure(name, graph, **settings)
        measure.top_pairs(10, 0.9), measure.duplicates()
        measure.update(add=[(1, 2)]).refresh(measure.top_k())
    rows = shapes.documents(400, 0).to_scipy()
    gs.SparseIndex(rows, name).top_k(rows[:5]), gs.SparseIndex(rows > 0, name).matrix(rows[:5])


def work(name, folder):
    graphs = [shapes.SHAPES[shape](600, 0) for shape in SHAPES]
    graphs += [shapes.DEGENERATE[x]() for x in ("no edges", "zero weights")]
    (folder / "edges.txt").write_text("".join(f"{x} {x % 1000}\n" for x in range(500_000)))
    gs.read_graph(folder / "edges.txt").save(folder / "graph.gsim")
    for graph, ways in product(graphs, ([], ["tiled-product", "counting-transpose", "bicgstab"])):
        with forced(*ways, "local-refit", "krylov"):
            if name == "pagerank":
                ranks = gs.pagerank(graph, personalization=np.eye(3, graph.n_nodes))
                gs.pagerank(graph, start=ranks[0]), gs.pagerank(graph, rank=2)
                continue
            for settings in SETTINGS.get(name, [{}]):
                use_one(
                    name, graph, {**settings, "dtype": "float32" if ways else "float64"}, folder
                )
    for settings in SETTINGS.get(name, [{}]) if is_metric(name) else ():
        use_large_neighborhoods(name, settings)


def use_one(name, graph, settings, folder):
    if "types" in settings:
        settings["types"] = np.arange(graph.n_nodes) % 3
    use(measure := make_measure(name, graph, **settings))
    measure.save(folder / "fit.gsim")
    use(loaded := gs.load(folder / "fit.gsim"))
    use(loaded.update(add=[(0, 1), (2, 0)]))


def main(name, folder):
    warnings.simplefilter("ignore", gs.GsimWarning)
    gs.warm_up([name])
    before = ready()
    with forced("compiling"):
        work(name, Path(folder))
    print(*sorted(ready() - before))
