"""The quality tables and picture in docs/: ``python -m bench.quality [accuracy] [choosing]``."""

import sys
import warnings
from functools import partial

import numpy as np
import pyarrow.parquet as pq

import gsim_gpu as gs
from gsim_gpu.graph._labels import Labels
from tests import reference

from . import verify_simrank
from .graphs import DATA

RANKS = (8, 32, 128)
GRAPHS = {
    "ca-GrQc": "ca-GrQc.txt",
    "wiki-Vote": "wiki-Vote.txt.gz",
    "facebook": "facebook_combined.txt",
}


def show(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    for line in lines:
        print(
            "|", " | ".join(f"{x:.3g}" if isinstance(x, float) else str(x or "") for x in line), "|"
        )
    print(flush=True)


def accuracy():
    """Precision@10 of 200 sources against the formulas in plain NumPy and SciPy."""
    columns = []
    for file in GRAPHS.values():
        read = gs.read_graph(DATA / file, directed=False)
        graph, found = gs.Graph(read.rows, Labels(read.n_nodes), False, False), {}
        sources = np.random.default_rng(0).choice(graph.n_nodes, 200, replace=False)

        exact = verify_simrank.all_pairs(graph.to_scipy(), 1e-5)[sources]
        related, default = (
            np.where(exact > 0, exact, -np.inf),
            gs.SimRank(graph, method="linearized"),
        )
        found["SimRank, linearized"] = share_of_best(
            default.top_k(sources).indices, related, sources
        )
        found["… its largest error"] = float(np.abs(default.matrix(sources) - exact).max())
        for rank in RANKS:
            chosen = gs.SimRank(graph, rank=rank).top_k(sources).indices
            found[f"SimRank, rank {rank}"] = share_of_best(chosen, related, sources)

        exact = reference.diffusion(graph)[sources]
        for name, rank in {"default": None, **{f"rank {x}": x for x in RANKS}}.items():
            chosen = gs.Diffusion(graph, rank=rank).top_k(sources).indices
            found[f"Diffusion, {name}"] = share_of_best(chosen, -exact, sources)
        chosen = gs.Diffusion(graph, 0.99).top_k(sources).indices
        exact = reference.diffusion(graph, 0.99)[sources]
        found["Diffusion, μ = 0.99"] = share_of_best(chosen, -exact, sources)

        restarts = np.eye(graph.n_nodes)[sources]
        ranked = partial(gs.pagerank, graph, personalization=restarts)
        walk = reference.normalised(graph.to_scipy().toarray())
        exact = np.linalg.solve(np.eye(len(walk)) - 0.85 * walk.T, 0.15 * restarts.T).T
        for rank in RANKS:
            scores = ranked(rank=rank) - restarts
            found[f"personalised PageRank, rank {rank}"] = share_of_best(
                np.argsort(-scores)[:, :10], exact, sources
            )
        columns.append(found)
    show(["precision@10", *GRAPHS], [[name, *(x[name] for x in columns)] for name in columns[0]])

    graph = gs.generators.random_connected(200, 350)
    rows = gs.evaluate(graph, "diffusion", ranks=[10, 20, 50, 100, 199]).rows[1:]
    show(
        ["rank", *(row["rank"] for row in rows)],
        [["displacement", *(row["displacement"] for row in rows)]],
    )


def share_of_best(chosen, exact, sources):
    """Of the exact top 10's places, the share filled. An unrelated node scores minus infinity."""
    exact = np.where(np.arange(exact.shape[1]) == sources[:, None], -np.inf, exact)
    best, scores = np.sort(exact)[:, -10:], np.take_along_axis(exact, chosen, 1)
    right = (chosen >= 0) & np.isfinite(scores) & (scores >= best[:, :1] - 1e-9)
    return float(right.sum() / np.isfinite(best).sum())


def choosing():
    cora = pq.read_table(DATA / "cora_nodes.parquet.gzip").to_pandas()
    classes = {
        "email-Eu-core.txt.gz": dict(
            np.loadtxt(DATA / "email-Eu-core-department-labels.txt", int, skiprows=1).tolist()
        ),
        "cora.cites": dict(zip(cora["nodeId"], cora["subject"], strict=True)),
    }
    for file, labels in classes.items():
        graph = gs.read_graph(DATA / file, directed=False)
        report = gs.evaluate(graph, ranks=RANKS, node_labels=labels)
        names = [name for name in report.columns if name != "notes"]
        rounded = [
            [
                round(x, 3 if name == "seconds" else 2) if isinstance(x := row[name], float) else x
                for name in names
            ]
            for row in report.rows
        ]
        show(names, rounded)
        if file.startswith("email"):
            report.plot("docs/choosing.png")
            sweep = {
                x: partial(gs.ChargeSpreading, alpha=x[0], epsilon=x[1])
                for x in [(0.5, 0.03), (0.5, 0.01), (0.5, 0.003), (0.1, 0.01), (0.9, 0.01)]
            }
            rows = gs.evaluate(graph, sweep, node_labels=labels).rows
            show(
                ["α", "ε", "seconds", "labels"],
                [[*x["measure"], x["seconds"], x["labels"]] for x in rows],
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GsimWarning)
    for table in (accuracy, choosing):
        if table.__name__ in sys.argv or len(sys.argv) == 1:
            table()
