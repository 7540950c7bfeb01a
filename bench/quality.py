"""The quality of the answers: ``python -m bench.quality [TABLE ...] [--publish]``."""

import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

import gsim_gpu as gs
from gsim_gpu.graph._labels import Labels
from tests import reference

from . import pages, published, verify_simrank
from .graphs import DATA

RANKS = (8, 32, 128)
UNPLOTTED = ["common", "overlap", "resource_allocation"]
MEASURES = ["jaccard", "cosine", "adamic_adar", *UNPLOTTED]
MEASURES += ["charge", "diffusion", "ppr", "simrank", "prank", "simfusion"]
GRAPHS = {
    "ca-GrQc": "ca-GrQc.txt",
    "wiki-Vote": "wiki-Vote.txt.gz",
    "facebook": "facebook_combined.txt",
}


def show(name, header, rows):
    pages.show(name, pages.table(header, rows))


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
    show(
        "accuracy",
        ["precision@10", *GRAPHS],
        [[name, *(x[name] for x in columns)] for name in columns[0]],
    )

    graph = gs.generators.random_connected(200, 350)
    rows = gs.evaluate(graph, "diffusion", ranks=[10, 20, 50, 100, 199]).rows[1:]
    show(
        "displacement",
        ["rank", *(row["rank"] for row in rows)],
        [["displacement", *(row["displacement"] for row in rows)]],
    )


def share_of_best(chosen, exact, sources):
    """Of the exact top 10's places, the share filled. An unrelated node scores minus infinity."""
    exact = np.where(np.arange(exact.shape[1]) == sources[:, None], -np.inf, exact)
    best, scores = np.sort(exact)[:, -10:], np.take_along_axis(exact, chosen, 1)
    right = (chosen >= 0) & np.isfinite(scores) & (scores >= best[:, :1] - 1e-9)
    return float(right.sum() / np.isfinite(best).sum())


def departments():
    return dict(np.loadtxt(DATA / "email-Eu-core-department-labels.txt", int, skiprows=1).tolist())


def subjects():
    cora = pq.read_table(DATA / "cora_nodes.parquet.gzip").to_pandas()
    return dict(zip(cora["nodeId"], cora["subject"], strict=True))


def choosing():
    every_way = {"forms": ["star", "original"], "method": "local"}
    gs.evaluate(gs.generators.rmat(8, 4), MEASURES, **every_way)  # This loads the kernels.
    for place, file, reading, labels, ranks in (
        ("email", "email-Eu-core.txt.gz", {"directed": False}, departments(), RANKS),
        ("cora", "cora.cites", {"directed": False}, subjects(), ()),
        ("citing to cited", "cora.cites", {"source": 1, "target": 0}, subjects(), ()),
    ):
        graph = gs.read_graph(DATA / file, **reading)
        report = gs.evaluate(graph, MEASURES, ranks=ranks, node_labels=labels, **every_way)
        names = [name for name in report.columns if name != "notes"]
        rounded = [
            [
                round(x, 3 if name == "seconds" else 2) if isinstance(x := row[name], float) else x
                for name in names
            ]
            for row in report.rows
        ]
        show(place, names, rounded)
        if file.startswith("email"):
            drawn = [row for row in report.rows if row["measure"] not in UNPLOTTED]
            if pages.FLAG in sys.argv:
                gs.evaluation.Report(drawn).plot(pages.ROOT / "docs" / "choosing.png")
            sweep = {
                x: partial(gs.ChargeSpreading, alpha=x[0], epsilon=x[1])
                for x in [(0.5, 0.03), (0.5, 0.01), (0.5, 0.003), (0.1, 0.01), (0.9, 0.01)]
            }
            rows = gs.evaluate(graph, sweep, node_labels=labels).rows
            show(
                "charge",
                ["α", "ε", "seconds", "labels"],
                [[*x["measure"], x["seconds"], x["labels"]] for x in rows],
            )


def links():
    """Each cell has our AUC, and then the published one."""
    rows = []
    for name, theirs in published.AUCS.items():
        graph = gs.read_graph(DATA.parent / "links" / f"{name}.mat", directed=False)
        ours = gs.evaluation.link_prediction(
            graph, published.LINK_MEASURES, splits=published.SPLITS[name]
        )
        pairs = zip(ours.values(), theirs, strict=True)
        rows.append([name, *(f"{100 * x['auc']:.1f} ({y:.1f})" for x, y in pairs)])
    show("links", ["graph", *published.LINK_MEASURES], rows)

    graph = gs.read_graph(DATA.parent / "links" / "Power.mat", directed=False)
    methods = {x: partial(gs.PersonalizedPageRank, method=x) for x in ("exact", "local")}
    exact, local = (x["auc"] for x in gs.evaluation.link_prediction(graph, methods).values())
    text = f"On the power grid, `ppr` has an AUC of {exact:.2f}, and its local method {local:.2f}."
    pages.show("local links", pages.paragraph(text))


def recommending():
    train, test = (
        gs.read_graph(DATA.parent / f"large/gowalla/{x}.txt.gz", format="adjlist", bipartite=True)
        for x in ("train", "test")
    )
    rows = []
    for name, (parameters, neighbors) in published.RECOMMENDERS.items():
        best = gs.Neighborhood(train, **parameters).recommend(None, 20, "source", neighbors)
        scores = gs.evaluation.ranking_scores(best, test)
        rows.append([name, neighbors, f"{scores['recall']:.4f}", f"{scores['ndcg']:.4f}"])
    rows.append(["LightGCN, as published", None, *(f"{x:.4f}" for x in published.LIGHT_GCN)])
    show("recommending", ["measure", "neighbors", "recall", "NDCG"], rows)


def sets():
    """The local PageRank of sets, and with a penalty, against the exact method."""
    rows, rng = [], np.random.default_rng(0)
    for name, file in GRAPHS.items():
        graph, row = gs.read_graph(DATA / file, directed=False), [name]
        for size, penalty in ((20, 0), (1, 1), (20, 1)):
            seeds = [rng.choice(graph.labels, size, replace=False) for _ in range(200)]
            make = partial(gs.PersonalizedPageRank, graph, degree_penalty=penalty)
            exact = make().top_k_near_each(seeds, graph.n_nodes).to_scipy().toarray()
            chosen, nobody = make(method="local").top_k_near_each(seeds).indices, np.full(200, -1)
            scaled = exact / np.maximum(exact.max(axis=1, keepdims=True), 1e-300)
            row.append(share_of_best(chosen, np.where(exact > 0, scaled, -np.inf), nobody))
        rows.append(row)
    show(
        "local sets",
        ["precision@10", "20 seeds", "one seed, penalty 1", "20 seeds, penalty 1"],
        rows,
    )


def learning():
    """Real edges as one relation, with random ones as another; then a real knowledge graph."""
    rng, rows = np.random.default_rng(0), []

    def with_noise(file, classes, times):
        real = np.unique(np.sort(np.loadtxt(DATA / file, int), axis=1), axis=0)
        ends = np.vstack([real, rng.choice(list(classes), (times * len(real), 2))])
        relations = np.where(np.arange(len(ends)) < len(real), "real", "noise")
        return pd.DataFrame({"source": ends[:, 0], "target": ends[:, 1], "relation": relations})

    umls = pd.read_csv(DATA / "umls-train.txt", sep="\t", names=["source", "relation", "target"])
    email = with_noise("email-Eu-core.txt.gz", departments(), 1), departments()
    cases = [("email-Eu-core", *email, x) for x in ("cosine", "ppr", "simrank", "diffusion")]
    cases.append(("Cora", with_noise("cora.cites", subjects(), 5), subjects(), "cosine"))
    parents = umls[umls.relation == "isa"].groupby("source").target.max()
    cases.append(("UMLS", umls, parents, "cosine"))
    for name, edges, classes, measure in cases:
        gs.learn_relation_weights(edges, classes, measure=measure, directed=False, samples=3)
        started = time.perf_counter()
        fit = gs.learn_relation_weights(edges, classes, measure=measure, directed=False)
        seconds, noise = time.perf_counter() - started, fit.weights.get("noise")
        figures = (
            round(seconds, 1),
            noise and round(noise, 3),
            round(fit.before, 2),
            round(fit.after, 2),
        )
        rows.append([name, len(fit.weights), measure, *figures])
    show(
        "learning",
        ["graph", "relations", "measure", "seconds", "weight of noise", "before", "after"],
        rows,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GsimWarning)
    for table in (accuracy, choosing, links, recommending, sets, learning):
        if table.__name__ in sys.argv or sys.argv[1:] in ([], [pages.FLAG]):
            table()
