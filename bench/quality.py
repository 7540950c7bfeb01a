"""The quality tables and picture in docs/: ``python -m bench.quality [accuracy] [choosing]``."""

import sys
import warnings
from functools import partial

import numpy as np
import pyarrow.parquet as pq

import gsim_gpu as gs
from gsim_gpu.evaluation._tasks import precision
from gsim_gpu.graph._labels import Labels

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
    """Precision@10 of 200 sources against the exact form."""
    columns = []
    for file in GRAPHS.values():
        read = gs.read_graph(DATA / file, directed=False)
        graph, found = gs.Graph(read._rows, Labels(read.n_nodes), False, False), {}
        sources = np.random.default_rng(0).choice(graph.n_nodes, 200, replace=False)

        exact, default = (
            gs.SimRank(graph, method="dense", tol=1e-5),
            gs.SimRank(graph, method="linearized"),
        )
        found["SimRank, linearized"] = precision(default.top_k(sources), exact)
        found["… its largest error"] = float(
            np.abs(default.matrix(sources) - exact.matrix(sources)).max()
        )
        for rank in RANKS:
            found[f"SimRank, rank {rank}"] = precision(
                gs.SimRank(graph, rank=rank).top_k(sources), exact
            )

        exact = gs.Diffusion(graph).matrix(sources)
        for name, rank in {"default": None, **{f"rank {x}": x for x in RANKS}}.items():
            chosen = gs.Diffusion(graph, rank=rank).top_k(sources).indices
            found[f"Diffusion, {name}"] = share_of_best(chosen, -exact, sources)

        restarts = np.eye(graph.n_nodes)[sources]
        ranked = partial(gs.pagerank, graph, personalization=restarts)
        exact = ranked()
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
    exact = np.where(np.arange(exact.shape[1]) == sources[:, None], -np.inf, exact)
    return float((np.take_along_axis(exact, chosen, 1) >= np.sort(exact)[:, [-10]] - 1e-9).mean())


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
