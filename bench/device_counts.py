"""Counts what the CUDA backend asks of a device, and prints the figures as one JSON object.

The backend's own code runs on the tests' stand-in for CuPy, so this needs g++ but no GPU. A launch
is one of our kernels, one that CuPy makes for an array expression, or a call of cuBLAS.
A read is any time that the host waits for the device.
``--publish`` writes the figures into the manual.
"""

import json
import sys
from collections import Counter
from contextlib import contextmanager
from unittest import mock

import numpy as np

import gsim_gpu as gs
from gsim_gpu.backends.cuda import _kernels
from gsim_gpu.backends.cuda._products import CudaProduct
from gsim_gpu.linalg._basis import Basis
from tests.ladder import emulator, stand_in
from tests.ladder.nvrtc import FILES

from . import pages

SCALE = 12  # of the R-MAT graphs that are solved; the counts hardly depend on it
MEANINGS = {
    "lanczos_reads_per_step": "reads for each step of `eigsh`, from the first step to the last",
    "lanczos_reads_per_step_with_set_up": "the same for the whole call",
    "pagerank_launches_per_product": "launches for each sparse product, from the first to the last",
    "pagerank_launches_per_product_with_set_up": "the same for the whole call",
    "simrank_source_launches": "launches for one source's top 10 by linearized SimRank",
    "simrank_source_reads": "reads for the same query",
    "shared_memory_path_share": "the share of a top 10's two-hop paths counted in shared memory",
    "list_searches_per_path": "binary searches for each of those paths, set-up included",
    "threshold_path_share": "entries that `top_pairs(min_score=0.9)` visits, over all the paths",
    "source_launches": "launches for one source's top 10 by Jaccard, once the index is built",
    "source_reads": "reads for the same query",
    "idle_diagonal_launches": "launches of walks for SimRank's diagonal with under 132 blocks",
}
# An edited kernel counts each time that it reaches one of these places.
SEARCHES = ["partition_point(i64 low, i64 high, Before before) {"]
VISITS = [
    "const int a = one.ranks[i], b = other.ranks[j];",
    "const int id = candidates[firsts[prefix + list] + done], node = nodes[id];",
    "i64 gain(int source, i64 own, const double* target_weights, i64 target_at) const {",
]
SAMPLE = 40  # The kernels of a whole top 10 run for one source in so many.


@contextmanager
def marking(owner, name, mark):
    """Call ``mark`` at each call of a method, or at each item that a generator method yields."""
    original = getattr(owner, name)

    def call(*arguments):
        result = original(*arguments)
        if hasattr(result, "__next__"):
            return (mark() or item for item in result)
        mark()
        return result

    with mock.patch.object(owner, name, call):
        yield


def lanczos(device, graph, k=6):
    """The reads for each step, from the first step to the last, and for the whole call."""
    start, reads = device.reads, []
    with marking(Basis, "steps", lambda: reads.append(device.reads)):
        gs.linalg.eigsh(graph, k, backend="cuda")
    # The first step's own read comes before its mark.
    return (reads[-1] - reads[0] + 1) / len(reads), (device.reads - start) / len(reads)


def pagerank(device, graph):
    """The launches for each product, from the first product to the last, and for the whole call."""
    start, launches = device.all_launches, []
    with marking(CudaProduct, "__call__", lambda: launches.append(device.all_launches)):
        gs.pagerank(graph, backend="cuda")
    between = (launches[-1] - launches[0]) / (len(launches) - 1)
    return between, (device.all_launches - start) / len(launches)


def simrank_source(device, graph):
    """The launches and reads of one source's top 10, after a first query, at worst of a few."""
    fitted = gs.SimRank(graph, method="linearized", tol=1e-2, backend="cpu").fitted
    measure = gs.SimRank(graph, method="linearized", backend="cuda", fitted=fitted)
    order = np.argsort(graph.rows.degrees())
    measure.top_k(order[-2])
    return worst_costs(device, measure, order[[-1, -len(order) // 4, -len(order) // 2]])


@contextmanager
def tallying(device, places):
    """Give a function that says how often the kernels have passed these places."""
    edited = set()

    def edit(source):
        for place in places:
            source = source.replace(place, f"{place} ++emulator::tallies[0];")
        edited.add(source)
        return source

    def total():
        return sum(emulator.tallies(source)[0] for source in edited)

    assert all(any(x in _kernels.source_of(file) for file in FILES) for x in places)
    for file in FILES:
        if file.startswith("overlap"):
            emulator.tallies(edit(_kernels.source_of(file)))[0] = 0
    with mock.patch.object(device, "edit_source", edit):
        yield total


def paths_of(graph):
    pattern = graph.to_scipy().astype(bool).astype(np.int64)
    return pattern @ pattern.sum(axis=0)


def whole_top_ten(device, graph):
    """The share of paths that is counted in shared memory, and the searches for each path."""
    paths, counted, sampled, searched = paths_of(graph), Counter(), [], []
    searchsorted = stand_in.cupy.searchsorted

    def search(values, wanted, **options):
        searched.append(wanted.size)
        return searchsorted(values, wanted, **options)

    def note(kernel, arguments):
        if kernel.startswith("top_"):
            rows = arguments["rows"]
            counted[kernel] += int(paths[arguments["sources"][rows]].sum())
            rows[:] = np.where(np.arange(len(rows)) % SAMPLE, idle, rows)
            sampled.append(paths[arguments["sources"][rows]].sum())

    idle = np.flatnonzero(paths == 0)[0]  # This source stands in for those that are not sampled.
    with (
        tallying(device, SEARCHES) as tally,
        mock.patch.object(device, "intercept", note),
        mock.patch.object(stand_in.cupy, "searchsorted", search),
    ):
        gs.Neighborhood(graph, backend="cuda").top_k()
    assert counted.total() == paths.sum()
    in_global = counted["top_counts_by_global_table"] / counted.total()
    return 1 - in_global, tally() / sum(sampled) + sum(searched) / paths.sum()


def threshold_share(device, graph):
    with tallying(device, VISITS) as tally:
        found = gs.Neighborhood(graph, backend="cuda").top_pairs(min_score=0.9)
    expected = gs.Neighborhood(graph, backend="cpu").top_pairs(min_score=0.9)
    assert found.to_arrow() == expected.to_arrow()
    return tally() / paths_of(graph).sum()


def jaccard_source(device, graph):
    """The launches and reads of one source's top 10, after a first query, at worst of a few."""
    measure, order = gs.Neighborhood(graph, backend="cuda"), np.argsort(graph.rows.degrees())
    measure.top_k(order[-2])
    return worst_costs(device, measure, order[[-1, -len(order) // 4, -len(order) // 2]])


def worst_costs(device, measure, sources):
    counts = []
    for source in sources:
        launches, reads = device.all_launches, device.reads
        measure.top_k(source)
        counts.append((device.all_launches - launches, device.reads - reads))
    return np.max(counts, axis=0).tolist()


def idle_diagonal_launches(device, graph):
    grids = []

    def note(kernel, _):
        if kernel.startswith("meet"):
            grids.append(device.grid.blocks)

    with mock.patch.object(device, "intercept", note):
        gs.SimRank(graph, method="linearized", backend="cuda")
    assert grids
    return sum(blocks < device.card["multiProcessorCount"] for blocks in grids)


def counts():
    rmat, n = gs.generators.rmat, 2**SCALE
    graphs = [rmat(SCALE), gs.generators.uniform(n, 5 * n), gs.generators.grid(64, n // 64)]
    directed = [rmat(SCALE, directed=True), gs.generators.uniform(n, 5 * n, directed=True)]
    with stand_in.installed(card="H100") as device:
        gs.pagerank([[1]], backend="cuda")  # This tries the device, which is done only once.
        steps = np.max([lanczos(device, graph) for graph in graphs], axis=0)
        products = np.max([pagerank(device, graph) for graph in graphs + directed], axis=0)
        source = np.max([simrank_source(device, graph) for graph in graphs + directed], axis=0)
        idle, large, by_card = idle_diagonal_launches(device, rmat(14)), rmat(16), []
        threshold = threshold_share(device, large)
        for card in ("64 kB", "227 kB"):
            stand_in.change_card(card)
            by_card.append([*whole_top_ten(device, large), *jaccard_source(device, large)])
    (share, *_), (_, searches, launches, reads) = np.min(by_card, axis=0), np.max(by_card, axis=0)
    return {
        "lanczos_reads_per_step": round(float(steps[0]), 3),
        "pagerank_launches_per_product": round(float(products[0]), 2),
        "simrank_source_launches": int(source[0]),
        "simrank_source_reads": int(source[1]),
        "shared_memory_path_share": round(float(share), 4),
        "list_searches_per_path": round(float(searches), 5),
        "threshold_path_share": round(float(threshold), 4),
        "source_launches": int(launches),
        "source_reads": int(reads),
        "idle_diagonal_launches": idle,
        "lanczos_reads_per_step_with_set_up": round(float(steps[1]), 3),
        "pagerank_launches_per_product_with_set_up": round(float(products[1]), 2),
    }


def table(found):
    rows = [[f"`{name}`", meaning, str(found[name])] for name, meaning in MEANINGS.items()]
    return pages.table(["figure", "what it counts", "count"], rows)


if __name__ == "__main__":
    print(json.dumps(found := counts(), indent=2))
    if pages.FLAG in sys.argv:
        pages.publish("device counts", table(found))
