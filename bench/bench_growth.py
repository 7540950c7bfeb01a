"""Each main operation at its usual size and at ten times that, and memory when scaling out."""

import os
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gsim_gpu as gs
from gsim_gpu._checks import size_text
from gsim_gpu.cli._cluster import local_cluster
from gsim_gpu.integrations.dask import top_k_blocks
from tests.needs import OptionalModule

from . import bench_linalg, bench_neighborhood, bench_walks, peers, verify

distributed = OptionalModule("distributed")
pytestmark = pytest.mark.growth


def top_k(race):
    check = verify.top_scores(race.matrix, "jaccard", race.sample(4))
    race.run(
        "top 10 of all",
        lambda graph, options: gs.Neighborhood(graph, **options).top_k().scores,
        check,
    )


def pairs(race):
    us, vs = np.random.default_rng(0).integers(0, race.graph.n_nodes, (2, race.graph.n_nodes))
    expected = (race.matrix[us[:50_000]] * race.matrix[vs[:50_000]]).sum(axis=1)
    race.run(
        "a pair for each node",
        lambda graph, options: gs.Neighborhood(graph, "common", **options).pairs(us, vs),
        lambda found: verify.within(np.abs(found[:50_000] - expected).max(), 0, "error"),
    )


def charge(race):
    sources = race.sample(1000)
    expected = verify.best_charges(race.matrix)(sources[0])
    race.run(
        "charge, 1,000 sources",
        lambda graph, options: gs.ChargeSpreading(graph, **options).top_k(sources).scores,
        lambda found: verify.within(abs(found[0, 0] - expected[0]), 1e-9, "error"),
    )


def pagerank(race):
    walk = peers.row_normalised(race.matrix)

    def check(ranks):
        image = 0.85 * (ranks @ walk)
        residual = np.abs(image + (1 - image.sum()) / len(ranks) - ranks).sum()
        return verify.within(residual / 0.15, 1e-9, "L1 bound")

    race.run("PageRank", lambda graph, options: gs.pagerank(graph, **options), check)


def simfusion(race):
    check = bench_linalg.leading_vector(bench_linalg.unified(race.matrix))
    race.run("SimFusion", lambda graph, options: gs.SimFusion(graph, **options).vector, check)


@pytest.mark.on(uniform1000k10=None, uniform10000k10=None)
def test_to_100m_edges(race, tmp_path):
    for operation in (top_k, pairs, charge, pagerank, simfusion):
        operation(race)
    bench_neighborhood.test_matrix(race)
    bench_linalg.test_matvec(race)
    mapped(race, tmp_path)


@pytest.mark.on(rmat16=None, rmat20=None)
def test_top_k_among_hubs(race):
    top_k(race)


@pytest.mark.on(uniform100k10=None, uniform1000k10=None)
def test_simrank(race):
    bench_walks.test_simrank_linearized(race)


@pytest.mark.on(rmat17x10=None, rmat20x10=None)
def test_eigsh(race):
    race.run(
        "eigsh, k = 32",
        lambda _, options: gs.linalg.eigsh(race.matrix, 32, tol=1e-8, **options),
        verify.eigenpairs(race.matrix, 1.5e-8),
        warm=False,
        cuda=False,
    )


@pytest.mark.on(grid316=None, grid1000=None)
def test_diffusion(race):
    bench_walks.test_diffusion(race)


@pytest.mark.on(rmat17x10=None, rmat20x10=None)
def test_simrank_rank_128(race):
    walk = peers.row_normalised(race.matrix.T)

    def check(factors):  # F is U times the singular values, and X is V' S V
        _, left, core = factors
        squares = np.einsum("ij,ij->j", left, left)
        right = walk.T @ left / squares
        turn = right.T @ left
        verify.within(
            np.abs(0.2 * right.T @ right + 0.8 * turn @ core @ turn.T - core).max(),
            1e-6,
            "X's error",
        )
        errors = np.linalg.norm(walk @ right[:, ::16] - left[:, ::16], axis=0)
        return verify.within(errors.max() / squares.max() ** 0.5, 1e-7, "residual")

    race.run(
        "SimRank, rank 128",
        lambda graph, options: gs.SimRank(graph, form="linear", rank=128, **options).factors,
        check,
        warm=False,
    )


def _resident(field):
    with open("/proc/self/status") as status:
        return int(status.read().split(f"{field}:")[1].split()[0]) * 1024


def _forget_peak():
    with open("/proc/self/clear_refs", "w") as file:
        file.write("5")
    return _resident("VmRSS")


@pytest.mark.parametrize("blocks", [2, 4, 8])
@pytest.mark.on(uniform500k10=None)
def test_blocks(race, tmp_path, blocks):
    edges, sources = race.matrix.tocoo(), race.sample(10)
    table = pa.table({"source": edges.row, "target": edges.col})
    pq.write_table(table, tmp_path / "edges.parquet", row_group_size=500_000)
    pq.write_table(table.slice(0, 9999), tmp_path / "warm.parquet")
    check_rows = verify.top_scores(race.matrix, "jaccard", sources)

    def check(parts):
        found, scores = (
            pq.read_table(parts[0].parent).to_pandas(),
            np.zeros((race.graph.n_nodes, 10)),
        )
        scores[found["source"], found["rank"] - 1] = found["score"]
        return check_rows(scores)

    def ours(*_):
        return top_k_blocks(
            tmp_path / "edges.parquet",
            client,
            tmp_path / os.urandom(4).hex(),
            blocks=blocks,
            backend="cpu",
        )

    with local_cluster(race.threads) as cluster, distributed.Client(cluster) as client:
        top_k_blocks(tmp_path / "warm.parquet", client, tmp_path / "warm", blocks=8)
        idle = client.run(_forget_peak)
        row = race.run(f"top 10 in {blocks} blocks", ours, check, warm=False, cuda=False)
        peaks = client.run(_resident, "VmHWM")
    row["peak_bytes"] = max(peaks[worker] - idle[worker] for worker in idle)
    row["check"] += f"; a worker, over its idle {size_text(max(idle.values()))}"


MAPPED = """
import sys, gsim_gpu as gs
def resident(field):
    return int(open("/proc/self/status").read().split(field + ":")[1].split()[0]) * 1024
gs.ChargeSpreading(gs.generators.grid(9, 9)).top_k(0)
before = resident("RssAnon"), resident("RssFile")
measure = gs.ChargeSpreading(gs.load(sys.argv[1]), backend="cpu")
score = measure.top_k(int(sys.argv[2])).scores[0, 0]
print(score, resident("RssAnon") - before[0], resident("RssFile") - before[1])
"""


def mapped(race, tmp_path):
    source, path, memory = race.sample(1)[0], tmp_path / "graph.gsim", []
    race.graph.save(path)
    expected = verify.best_charges(race.matrix)(source)[0]

    def check(output):
        score, *memory[:] = map(float, output.split())
        return verify.within(abs(score - expected), 1e-9, "error")

    command = [sys.executable, "-c", MAPPED, path, str(source)]
    row = race.run(
        "start, map a saved graph, one charge query",
        lambda *_: subprocess.check_output(command),
        check,
        warm=False,
        cuda=False,
    )
    row["peak_bytes"] = memory[0]
    row["check"] += (
        f"; plus {size_text(memory[1])} mapped, of a {size_text(path.stat().st_size)} file"
    )
    path.unlink()
