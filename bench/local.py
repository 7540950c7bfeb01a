"""The local methods' speed and quality: ``python -m bench.local [MEASURE ...] [GRAPH ...]``.

A graph is a name from graphs.py, or a file. The word ``growth`` measures growth instead, and
``precision`` what PageRank gains from asking for 0.95.
``--publish`` writes the figures into the manual.
"""

import sys
import time
from functools import partial

import numpy as np

import gsim_gpu as gs
from gsim_gpu._checks import size_text
from tests.support import quietly

from . import graphs, pages, verify, verify_simrank
from .quality import show
from .race import watched

THREADS = 2
MEASURES = {
    "diffusion": gs.Diffusion,
    "simrank": partial(gs.SimRank, method="linearized"),
    "ppr": gs.PersonalizedPageRank,
}
GRAPHS = (
    "twitter enron hepph gnutella vote facebook bitcoin grqc "
    "users_and_items20k play_counts20k large_hub20k uniform20k"
)
LARGE_GRAPHS = {"simrank": ["uniform1000k"]}
TITLES = {"diffusion": "Diffusion", "simrank": "SimRank", "ppr": "personalised PageRank"}
_RANDOM, _EXTREME = 200, 50
_ALL_UP_TO, _TIMED = 100_000, 30_000  # A larger graph's queries are timed on a sample.


def sources_of(graph, name):
    """Random nodes, then the largest hubs, then leaves of the edges that the measure follows."""
    outward, rng = graph.rows.degrees(), np.random.default_rng(2)
    inward = np.bincount(graph.rows.indices, minlength=graph.n_nodes)
    followed = outward if name == "ppr" else inward
    leaves = np.flatnonzero(followed == followed[followed > 0].min())
    hubs = np.argsort(-(inward + outward), kind="stable")[:_EXTREME]
    return [rng.choice(graph.n_nodes, _RANDOM, replace=False), hubs, rng.choice(leaves, _EXTREME)]


def local_run(graph, name, **options):
    """The fitted measure, and the seconds and memory for the top 10 of all nodes."""
    make = partial(MEASURES[name], method="local", threads=THREADS, **options)
    for directed in (False, True):  # compiles
        make(gs.generators.rmat(13, 8, directed)).top_k(range(200))
    n, times = graph.n_nodes, []
    sources = np.arange(n) if n <= _ALL_UP_TO else np.random.default_rng(0).choice(n, _TIMED)

    def work():
        start = time.perf_counter()
        measure = make(graphs.fresh(graph))
        times.append(time.perf_counter() - start)
        measure.top_k(graph.labels[sources])
        return measure

    measure, seconds, peak = watched(work)
    return measure, times[0] + (seconds - times[0]) * n / len(sources), peak


def exact_run(graph, name, groups):
    """The fitted measure, its answers, and the seconds that it would take for all nodes."""
    start = time.perf_counter()
    measure = MEASURES[name](graphs.fresh(graph), threads=THREADS)
    measure.top_k(graph.labels[groups[2][0]])  # Diffusion fits at its first query.
    fitted = time.perf_counter()
    answers = [measure.top_k(graph.labels[groups[0]])]
    seconds = fitted - start + (time.perf_counter() - fitted) * graph.n_nodes / _RANDOM
    answers += [measure.top_k(graph.labels[group]) for group in groups[1:]]
    check_exact(graph.to_scipy(), name, answers[1])
    return measure, answers, seconds


def check_exact(matrix, name, best):
    """The yardstick is our own exact method, so one of its scores is found by another route."""
    row = np.flatnonzero(best.indices[:, 0] >= 0)[0]
    u, v, score = best.sources[row], best.indices[row, 0], best.scores[row, 0]
    if name == "simrank":
        verify_simrank.Walks(matrix, 5e-4).check([u], [v], [score])
    else:
        route = verify.diffusion_distance if name == "diffusion" else verify.personalized_pagerank
        verify.within(abs(route(matrix, u, v) - score), 1e-7, "error")


def quality(local, exact, truth):
    """Precision@10, and the largest error of a returned score. A distance's error is relative."""
    labels, sign = local.graph.labels, -1 if local.smaller_is_closer else 1
    best = local.top_k(labels[truth.sources])
    rows, places = np.nonzero(best.indices >= 0)
    same = truth.indices[rows] == best.indices[rows, places][:, None]
    scores, other = np.where(same, truth.scores[rows], 0).sum(axis=1), ~same.any(axis=1)
    nodes = best.indices[rows, places][other]
    scores[other] = exact.pairs(labels[truth.sources[rows[other]]], labels[nodes])
    bars = np.where(truth.indices >= 0, sign * truth.scores, np.inf).min(axis=1)[rows]
    slack = 0.01 * scores if local.name == "simrank" else exact.tol
    right = np.bincount(rows, sign * scores + slack >= bars, len(truth.sources))
    wanted, errors = (truth.indices >= 0).sum(axis=1), np.abs(best.scores[rows, places] - scores)
    precision = float(np.minimum(right, wanted).sum() / max(wanted.sum(), 1))
    return precision, float((errors / scores if sign < 0 else errors).max(initial=0))


def _time(seconds):
    if seconds >= 10 * 3600:
        return f"{seconds / 3600:,.0f} h"
    return f"{seconds / 60:,.0f} min" if seconds >= 600 else f"{seconds:.3g} s"


def compared(graph_name, name):
    graph = graphs.load(graph_name)
    local, seconds, _ = local_run(graph, name)
    exact, answers, exact_seconds = exact_run(graph, name, sources_of(graph, name))
    precisions, errors = zip(*(quality(local, exact, truth) for truth in answers), strict=True)
    speeds = [
        _time(seconds),
        _time(exact_seconds),
        f"{exact_seconds / seconds:,.{int(exact_seconds < 10 * seconds)}f}×",
    ]
    return [graph_name, *speeds, *(f"{x:.3f}" for x in precisions), f"{max(errors):.1g}"]


def loosened(graph_name):
    graph = graphs.load(graph_name)
    default, (local, seconds, _) = (
        local_run(graph, "ppr")[1],
        local_run(graph, "ppr", precision=0.95),
    )
    exact, answers, _ = exact_run(graph, "ppr", sources_of(graph, "ppr"))
    precisions = (f"{quality(local, exact, truth)[0]:.3f}" for truth in answers)
    return [graph_name, _time(default), _time(seconds), f"{default / seconds:.1f}×", *precisions]


def grown(name):
    sizes = ("uniform100k", "uniform1000k")
    small, large = (local_run(graphs.load(x), name, memory_limit="500MB")[1:] for x in sizes)
    times, peaks = f"{_time(small[0])} → {_time(large[0])}", [x[1] or 0 for x in (small, large)]
    return [name, times, f"{large[0] / small[0]:.0f}×", " → ".join(map(size_text, peaks))]


def headline(lines):
    """Sum up each measure's row for the largest real graph."""
    rows = [[TITLES[name], line[1], line[2], line[4]] for name, line in lines.items()]
    return pages.table(["top 10 of every node", "local", "exact", "precision@10"], rows)


def main(arguments):
    words = [x for x in arguments if x != pages.FLAG]
    if words == ["growth"]:
        show("local growth", ["measure", "time", "growth", "peak memory"], map(grown, MEASURES))
        return
    if words == ["precision"]:
        header = [
            "personalised PageRank",
            "default",
            "0.95",
            "speed-up",
            "random",
            "hubs",
            "leaves",
        ]
        names = "twitter enron hepph facebook users_and_items20k"
        show("local loosened", header, map(loosened, names.split()))
        return
    only, own = [x for x in words if x in MEASURES], [x for x in words if x not in MEASURES]
    if own and words != arguments:
        sys.exit(f"{pages.FLAG} needs the default graphs")
    largest = {}
    for name in only or MEASURES:
        lines = [compared(x, name) for x in own or [*GRAPHS.split(), *LARGE_GRAPHS.get(name, ())]]
        header = ["local", "exact", "speed-up", "random", "hubs", "leaves", "largest error"]
        show(f"local {name}", [TITLES[name], *header], lines)
        largest[name] = lines[0]
    if not words:
        pages.show("local headlines", headline(largest))


if __name__ == "__main__":
    with quietly():
        main(sys.argv[1:])
