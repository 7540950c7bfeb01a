"""Counts what the CUDA backend asks of a device, and prints the figures as one JSON object.

The backend's own code runs on the tests' stand-in for CuPy, so this needs g++ but no GPU. A launch
is one of our kernels, one that CuPy makes for an array expression, or a call of cuSPARSE or cuBLAS.
A read is any time that the host waits for the device.
``--publish`` writes the figures into the manual.
"""

import json
import sys
from contextlib import contextmanager
from unittest import mock

import numpy as np

import gsim_gpu as gs
from gsim_gpu.backends.cuda._products import CudaProduct
from gsim_gpu.linalg._basis import Basis
from tests.ladder import stand_in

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
}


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
    counts = []
    for source in order[[-1, -len(order) // 4, -len(order) // 2]]:
        launches, reads = device.all_launches, device.reads
        measure.top_k(source)
        counts.append((device.all_launches - launches, device.reads - reads))
    return np.max(counts, axis=0).tolist()


def shared_memory_share(device, graph):
    """The share of all two-hop paths that the top 10 of every node counts in shared memory."""
    pattern = graph.to_scipy().astype(bool).astype(np.int64)
    paths, counted = pattern @ pattern.sum(axis=0), {}

    def note(kernel, arguments):
        if kernel.startswith("top_by"):
            sources = arguments["sources"][arguments["rows"]]
            counted[kernel] = counted.get(kernel, 0) + int(paths[sources].sum())
        return kernel.startswith("top_by")  # The host alone decides, so these need not run.

    with mock.patch.object(device, "intercept", note):
        gs.Neighborhood(graph, backend="cuda").top_k()
    assert sum(counted.values()) == paths.sum()
    return 1 - counted.get("top_by_hub", 0) / int(paths.sum())


def counts():
    rmat, n = gs.generators.rmat, 2**SCALE
    graphs = [rmat(SCALE), gs.generators.uniform(n, 5 * n), gs.generators.grid(64, n // 64)]
    directed = [rmat(SCALE, directed=True), gs.generators.uniform(n, 5 * n, directed=True)]
    with stand_in.installed() as device:
        gs.pagerank([[1]], backend="cuda")  # This tries the device, which is done only once.
        steps = np.max([lanczos(device, graph) for graph in graphs], axis=0)
        products = np.max([pagerank(device, graph) for graph in graphs + directed], axis=0)
        source = np.max([simrank_source(device, graph) for graph in graphs + directed], axis=0)
        share = shared_memory_share(device, rmat(16))
    return {
        "lanczos_reads_per_step": round(float(steps[0]), 3),
        "pagerank_launches_per_product": round(float(products[0]), 2),
        "simrank_source_launches": int(source[0]),
        "simrank_source_reads": int(source[1]),
        "shared_memory_path_share": round(share, 4),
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
