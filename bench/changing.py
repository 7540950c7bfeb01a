"""Updates, refreshing and warming up: ``python -m bench.changing [PART ...] [GRAPH ...]``.

The parts are those of `PARTS`, and a graph is a name from graphs.py or a file. ``--publish`` writes
the figures into the manual.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from functools import partial

import numpy as np
import psutil
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu._checks import size_text
from tests.support import EXAMPLE, ROOT, quietly

from . import graphs, pages, verify
from .quality import show
from .race import seconds_of
from .report import time_text

FOLLOWERS = {
    "Jaccard": gs.Neighborhood,
    "charge": gs.ChargeSpreading,
    "local PageRank": partial(gs.PersonalizedPageRank, method="local"),
    "adamic_adar": partial(gs.Neighborhood, metric="adamic_adar"),
    "rp3beta": partial(gs.Neighborhood, metric="rp3beta"),
}
REFITS = {
    "local Diffusion": partial(gs.Diffusion, method="local"),
    "SimRank": partial(gs.SimRank, method="linearized"),
    "local SimRank": partial(gs.SimRank, method="local"),
}
TARGETS = {
    "this processor": {},
    "x86-64-v3": {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""},
    "generic": {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
}
UPDATES, PATIENCE = 10_000, 60  # A run of updates ends at this count, or after these seconds.


def timed(work, *arguments, **keywords):
    began = time.perf_counter()
    return work(*arguments, **keywords), time.perf_counter() - began


def random_edges(graph, count, rng, at_hubs=False):
    """Edges between random nodes, or between the ends of random edges, which favours hubs."""
    ends = rng.integers(graph.rows.nnz if at_hubs else graph.n_nodes, size=(count, 2))
    return graph.labels[graph.rows.indices[ends] if at_hubs else ends].tolist()


def updates(name, title):
    graph, make, rng = graphs.load(name), FOLLOWERS[title], np.random.default_rng(0)
    edits = np.reshape(random_edges(graph, 3 * UPDATES, rng), (-1, 3, 2)).tolist()
    sources, times = rng.choice(graph.labels, UPDATES).tolist(), []
    measure, end = make(graph), time.monotonic() + PATIENCE
    measure.top_k(sources[0])
    for step, (edit, source) in enumerate(zip(edits, sources, strict=True)):
        if step % 1000 == 0:  # The query alone is timed in turn with the others, on a like graph.
            unedited = make(graphs.fresh(measure.update(add=edit).graph))
            unedited.top_k(source)
        measure, updating = timed(measure.update, add=edit)
        times.append((updating, timed(measure.top_k, source)[1], timed(unedited.top_k, source)[1]))
        if time.monotonic() > end:
            break
    checked = [*sources[:20], *np.ravel(edit).tolist()]
    found = measure.top_k(checked).scores
    assert_allclose(found, make(graphs.fresh(measure.graph)).top_k(checked).scores, rtol=1e-9)
    if isinstance(measure, gs.Neighborhood):
        places = measure.graph.label_index.positions(checked)
        rows = verify.overlap_rows(measure.graph.to_scipy(), measure.metric, places)
        rows[np.arange(len(places)), places] = 0
        assert_allclose(np.nan_to_num(found), -np.sort(-np.nan_to_num(rows))[:, :10], rtol=1e-9)
    afresh = seconds_of(lambda: make(graph.with_edges(edit)).top_k(sources[1]))[0]
    updating, query, alone = np.mean(times, axis=0)
    figures = updating, updating + query, alone, np.max(times, axis=0)[0], afresh
    ratio = f"{afresh / (updating + query):.3g}×"
    return [title, name, f"{len(times):,}", *map(time_text, figures), ratio]


def refits(name, title):
    graph, make, rng = graphs.load(name), REFITS[title], np.random.default_rng(0)
    measure, times, edited = make(graph), [], []
    for step in range(40):
        edited += (edit := random_edges(graph, 3, rng, at_hubs=step % 2))
        measure, seconds = timed(measure.update, add=edit)
        times.append(seconds)
    fresh, afresh = timed(make, graphs.fresh(measure.graph))
    sources = np.ravel(edited)[::4]
    difference = abs(measure.matrix(sources) - fresh.matrix(sources)).max()
    seconds = np.mean(times)
    return [
        title,
        name,
        *map(time_text, (seconds, afresh)),
        f"{afresh / seconds:.0f}×",
        f"{difference:.0e}",
    ]


def restarts(name):
    graph = graphs.load(name)
    edit = random_edges(graph, 10, np.random.default_rng(0))
    fusion, ranks = gs.SimFusion(graph), gs.pagerank(graph)
    for title, again, afresh in [
        (
            "SimFusion+",
            lambda: fusion.update(edit).vector,
            lambda: gs.SimFusion(graph.with_edges(edit)).vector,
        ),
        (
            "PageRank",
            lambda: gs.pagerank(graph.with_edges(edit), start=ranks),
            lambda: gs.pagerank(graph.with_edges(edit)),
        ),
    ]:
        (seconds, found), (longer, expected) = seconds_of(again), seconds_of(afresh)
        difference = abs(found - expected).max()
        verify.within(difference, 1e-9, "difference")
        yield [
            title,
            name,
            *map(time_text, (seconds, longer)),
            f"{longer / seconds:.1f}×",
            f"{difference:.0e}",
        ]


def refreshes(name, metric):
    graph, line = graphs.load(name), [metric, name]
    for at_hubs in (False, True):
        measure, rng, runs = gs.Neighborhood(graph, metric), np.random.default_rng(0), []
        best = measure.top_k()
        for _ in range(9):
            measure = measure.update(random_edges(graph, 10, rng, at_hubs))
            best, seconds = timed(measure.refresh, best)
            runs.append((seconds, len(best.changed)))
        again, expected = seconds_of(gs.Neighborhood(graphs.fresh(measure.graph), metric).top_k)
        assert_array_equal(best.indices, expected.indices)
        assert_array_equal(best.scores, expected.scores)
        seconds, changed = np.median(runs, axis=0)
        line += [f"{time_text(seconds)}, {again / seconds:.3g}×", f"{changed:,.0f}"]
    return line


def service(name, per_second, seconds=20):
    """One thread asks without pause, while another replaces the measure."""
    graph, rng, times = graphs.load(name), np.random.default_rng(0), []
    latest, stopped = [gs.Neighborhood(graph)], threading.Event()
    sources = rng.choice(graph.labels, 50_000).tolist()
    latest[0].top_k(sources[0])

    def write():
        while per_second and not stopped.wait(1 / per_second):
            latest[0] = latest[0].update(random_edges(graph, 3, rng))

    (writer := threading.Thread(target=write)).start()
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        times.append(timed(latest[0].top_k, sources[len(times) % len(sources)])[1])
    stopped.set()
    writer.join()
    expected = gs.Neighborhood(graphs.fresh(latest[0].graph)).top_k(sources[:200])
    assert_array_equal(latest[0].top_k(sources[:200]).scores, expected.scores)
    return [name, str(per_second), *map(time_text, np.percentile(times, [50, 95, 99, 99.9]))]


def memory(name, count=1_000_000):
    """Each update adds three edges, and removes those of a thousand updates before."""
    graph, rng, sizes = graphs.load(name), np.random.default_rng(0), []
    first = measure = gs.Neighborhood(graph)
    best, recent = first.top_k(), [[]] * 1000
    for step in range(count):
        edit = random_edges(graph, 3, rng)
        measure = measure.update(edit, recent[step % 1000], missing="ignore")
        recent[step % 1000] = edit
        if step % 100 == 0:
            measure.top_k(edit[0][0])
            sizes.append(psutil.Process().memory_info().rss)
    expected = gs.Neighborhood(graphs.fresh(measure.graph)).top_k()
    assert_array_equal(measure.refresh(best).scores, expected.scores)
    peaks = [size_text(part.max()) for part in np.array_split(np.array(sizes), 10)]
    return pages.paragraph(
        f"Over {count:,} updates of Jaccard on {name}, with the first version and its top 10 kept, "
        f"the process peaked at {peaks[0]} in the first tenth, {peaks[4]} in the fifth and "
        f"{peaks[9]} in the last."
    )


def kernel_times():
    """This runs in a process of its own, whose environment names a processor."""
    graph = graphs.load("twitter")
    sources, times = graph.labels[::400], []
    for work in [
        lambda: gs.Neighborhood(graphs.fresh(graph)).top_k().scores,
        lambda: gs.Neighborhood(graphs.fresh(graph), "adamic_adar").top_k().scores,
        lambda: FOLLOWERS["local PageRank"](graph).top_k(sources).scores,
        lambda: gs.pagerank(graphs.fresh(graph)),
    ]:
        seconds, result = seconds_of(work)
        times.append((seconds, float(np.nansum(result**2))))
    print(json.dumps(times))


def warming():
    sums = []
    for target, variables in TARGETS.items():
        with tempfile.TemporaryDirectory() as cache:
            environment = {**os.environ, **variables, "NUMBA_CACHE_DIR": cache}
            run = partial(
                subprocess.run, env=environment, cwd=ROOT, check=True, capture_output=True
            )
            gsim = [sys.executable, "-m", "gsim_gpu"]
            commands = [["top", EXAMPLE, "-k", "3"], ["warm-up"], ["warm-up"]]
            times = [timed(run, [*gsim, *words])[1] for words in commands]
            code = "from bench.changing import kernel_times; kernel_times()"
            seconds, results = zip(
                *json.loads(run([sys.executable, "-c", code]).stdout), strict=True
            )
        sums.append(results)
        assert_allclose(results, sums[0], rtol=1e-9)
        yield [target, *map(time_text, (*times, *seconds))]


def show_updates(own):
    cases = [
        (x, y)
        for x in own or ("twitter", "uniform1000k10")
        for y in list(FOLLOWERS)[: 5 if x == "twitter" else 3]
    ]
    cases += [] if own else [("hepph", y) for y in list(FOLLOWERS)[:3]]
    header = [
        "measure",
        "graph",
        "updates",
        "update",
        "with a query",
        "query alone",
        "slowest update",
        "afresh",
        "ratio",
    ]
    show("updates", header, (updates(*x) for x in cases))


def show_refits(own):
    lines = [refits(x, y) for x in own or ("twitter", "hepph") for y in REFITS]
    lines += [y for x in own or ("twitter", "cnr", "hepph", "uniform1000k10") for y in restarts(x)]
    show("refits", ["measure", "graph", "update", "afresh", "ratio", "largest difference"], lines)


def show_refreshes(own):
    metrics = "jaccard", "adamic_adar", "rp3beta"
    lines = [
        refreshes(x, y)
        for x in own or ("twitter", "gowalla", "cnr")
        for y in metrics[: 3 if x == "twitter" else 1]
    ]
    show(
        "refreshes",
        ["metric", "graph", "random edges", "changed", "edges at hubs", "changed"],
        lines,
    )


def show_service(own):
    lines = [service(x, rate) for x in own or ["twitter"] for rate in (0, 5, 100)]
    show("service", ["graph", "updates a second", "median", "95%", "99%", "99.9%"], lines)


def show_warming(own):
    header = ["compiled for", "first `gsim top`", "first warm-up", "later warm-up"]
    show("warming", [*header, "Jaccard", "adamic_adar", "local PageRank", "PageRank"], warming())


PARTS = {
    "updates": show_updates,
    "refits": show_refits,
    "refreshes": show_refreshes,
    "service": show_service,
    "warming": show_warming,
    "memory": lambda own: pages.show("update memory", memory([*own, "twitter"][0])),
}


def main(arguments):
    words = [x for x in arguments if x != pages.FLAG]
    own = [x for x in words if x not in PARTS]
    if own and words != arguments:
        sys.exit(f"{pages.FLAG} needs the default graphs")
    gs.warm_up()
    for part in [x for x in words if x in PARTS] or PARTS:
        PARTS[part](own)


if __name__ == "__main__":
    with quietly():
        main(sys.argv[1:])
