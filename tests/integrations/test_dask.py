import os
import signal
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gsim_gpu as gs
from gsim_gpu.algorithms._metrics import METRICS
from gsim_gpu.integrations.dask import recommend, top_k, top_k_blocks

from ..measures.test_queries import every_measure
from ..measures.test_sides import GRAPH as RATED
from ..support import edges, noticing, quietly


@pytest.mark.slow
@every_measure
def test_equals_one_process(client, tmp_path, lesmis, make):
    measure, query = (
        make(lesmis),
        {"sources": lesmis.labels[::-2], "targets": lesmis.labels[5:], "exclude_neighbors": True},
    )
    top_k(measure, client, tmp_path, 4, **query)
    table, expected = pq.read_table(tmp_path), measure.top_k(k=4, **query).to_arrow()
    assert table.select([0, 1]) == expected.select([0, 1])
    assert table["score"].to_pylist() == pytest.approx(expected["score"].to_pylist(), abs=1e-9)
    assert table == expected or getattr(measure, "rank", None)
    assert not any(
        client.run(lambda dask_worker: [x for x in dask_worker.plugins if "gsim" in x]).values()
    )


@pytest.mark.parametrize("saved", [False, True])
def test_recommending_equals_one_process_and_resumes(client, tmp_path, saved):
    measure, query = gs.Neighborhood(RATED, "rp3beta"), {"side": "user", "neighbors": 3}
    measure.save(tmp_path / "fit")
    given, folder = tmp_path / "fit" if saved else measure, tmp_path / "out"
    recommend(given, client, folder, 4, parts=3, ids="bare", **query)[1].unlink()
    recommend(given, client, folder, 4, ids="bare", **query)
    expected = gs.Neighborhood(RATED, "rp3beta").recommend(k=4, **query).to_arrow(ids="bare")
    assert len(expected) and pq.read_table(folder) == expected
    with pytest.raises(ValueError, match="other parameters"):
        recommend(given, client, folder, 4, side="user", ids="bare")
    assert not len(pq.read_table(recommend(given, client, tmp_path / "none", sources=[])[0]))


def test_a_source_may_be_its_own_answer(client, tmp_path, lesmis):
    measure = gs.PersonalizedPageRank(lesmis, method="local")
    top_k(measure, client, tmp_path, 3, include_self=True)
    assert pq.read_table(tmp_path) == measure.top_k(k=3, include_self=True).to_arrow()
    with pytest.raises(ValueError, match="other parameters"):
        top_k(measure, client, tmp_path, 3)


def test_sources_and_targets_may_be_iterators(client, tmp_path, lesmis):
    measure, sources, targets = gs.Neighborhood(lesmis), lesmis.labels[:20], lesmis.labels[10:]
    top_k(measure, client, tmp_path, 3, sources=iter(sources), targets=iter(targets))
    expected = measure.top_k(sources, 3, targets).to_arrow()
    assert len(expected) and pq.read_table(tmp_path) == expected


def test_a_saved_measure_is_mapped_and_statuses_come_back(client, tmp_path):
    measure = gs.ChargeSpreading(edges((0, 1), (1, 2), (2, 3)), max_steps=2)
    measure.save(tmp_path / "fit")
    with pytest.warns(gs.GsimWarning, match="3 of 4 sources"):
        top_k(tmp_path / "fit", client, tmp_path / "out")
    with quietly():
        assert pq.read_table(tmp_path / "out") == measure.top_k().to_arrow()


def test_a_rerun_resumes_and_another_job_is_refused(client, tmp_path, lesmis):
    measure = gs.Neighborhood(lesmis)
    parts = top_k(measure, client, tmp_path, parts=5)
    kept = [path.stat().st_ino for path in parts[2:]]
    parts[0].unlink(), parts[1].write_bytes(b"PAR1")
    assert top_k(measure, client, tmp_path) == parts
    assert [path.stat().st_ino for path in parts[2:]] == kept and pq.read_table(
        tmp_path
    ) == measure.top_k().to_arrow()
    with pytest.raises(ValueError, match="another graph"):
        top_k(gs.Neighborhood(lesmis.with_edges(add=[("Napoleon", "Marius")])), client, tmp_path)
    for other, options in (
        (gs.Neighborhood(lesmis, "cosine"), {}),
        (measure, {"k": 3}),
        (measure, {"sources": ["Marius"]}),
    ):
        with pytest.raises(ValueError, match="other parameters"):
            top_k(other, client, tmp_path, **options)
    (tmp_path / "_manifest.json").unlink()
    with pytest.raises(ValueError, match="holds other files"):
        top_k(measure, client, tmp_path)


@pytest.mark.parametrize("own_rows", [True, False])
def test_an_index_gives_the_table_of_one_process(client, tmp_path, lesmis, own_rows):
    matrix = lesmis.to_scipy()
    index, rows = gs.SparseIndex(matrix[:50], "dot", weighting="bm25"), matrix[20:]
    index.save(tmp_path / "index")
    rows, given = (None, index) if own_rows else (rows, tmp_path / "index")
    excluded = np.random.default_rng(0).random((50 if own_rows else 57, 50)) < 0.3
    query = {"sources": rows, "min_score": 1, "excluded": excluded}
    parts = top_k(given, client, tmp_path / "out", 3, parts=3, **query)
    parts[1].unlink()
    assert top_k(given, client, tmp_path / "out", 3, **query) == parts
    assert pq.read_table(tmp_path / "out") == index.top_k(rows, 3, 1, excluded).to_arrow()
    with pytest.raises(ValueError, match="other parameters"):
        top_k(given, client, tmp_path / "out", 3, **{**query, "excluded": ~excluded})
    with pytest.raises(ValueError, match="side applies to a measure"):
        top_k(given, client, tmp_path / "out", side="user")


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["cosine", "rp3beta"])
def test_blocks_weigh_by_the_whole_graph(client, tmp_path, metric):
    table, options = partitioned(tmp_path / "edges", True, False), {"weighting": "bm25"}
    top_k_blocks(tmp_path / "edges", client, tmp_path / "out", metric=metric, blocks=3, **options)
    expected = gs.Neighborhood(table, metric, **options).top_k().to_arrow()
    assert pq.read_table(tmp_path / "out") == expected


def test_a_worker_refuses_a_saved_measure_that_was_replaced(client, tmp_path, monkeypatch):
    path, register = tmp_path / "fit.gsim", client.register_plugin

    def replacing(*arguments):
        gs.Neighborhood(edges((0, 2), (1, 0))).save(path)
        return register(*arguments)

    gs.Neighborhood(edges((0, 2), (1, 2))).save(path)
    monkeypatch.setattr(client, "register_plugin", replacing)
    with pytest.raises(gs.errors.InputError, match="finds another graph or fit"):
        top_k(path, client, tmp_path / "out")
    assert not list((tmp_path / "out").glob("*.parquet"))


def test_a_url_is_refused_as_the_output(client, tmp_path, monkeypatch, lesmis):
    monkeypatch.chdir(tmp_path)
    for call, given in ((top_k, gs.Neighborhood(lesmis)), (top_k_blocks, "edges")):
        with pytest.raises(gs.errors.InputError, match="is a URL"):
            call(given, client, "memory://out")
    assert not list(tmp_path.iterdir())


def test_no_sources(client, tmp_path, lesmis):
    top_k(gs.Neighborhood(lesmis), client, tmp_path, sources=[])
    assert pq.read_table(tmp_path).shape == (0, 4)


@pytest.mark.slow
def test_a_worker_killed_midway_changes_nothing(client, tmp_path):
    graph, before = gs.generators.rmat(12), set(client.run(os.getpid).values())
    measure = gs.Neighborhood(
        graph, progress=lambda done, _: done == 3 and os.kill(min(before), signal.SIGKILL)
    )
    top_k(measure, client, tmp_path, parts=40)
    client.wait_for_workers(2)
    assert min(before) not in client.run(os.getpid).values()
    assert pq.read_table(tmp_path) == gs.Neighborhood(graph).top_k().to_arrow()


def partitioned(folder, weighted, text):
    rng = np.random.default_rng(0)
    us, vs = (rng.random((2, 900)) ** 2 * 150).astype(int) * 7
    columns = {"src": us.astype(str) if text else us, "dst": vs.astype(str) if text else vs}
    table = pa.table({**columns, "weight": rng.integers(1, 9, 900) / 4} if weighted else columns)
    folder.mkdir()
    for at in range(3):
        pq.write_table(table.slice(300 * at, 300), folder / f"{at}.parquet", row_group_size=200)
    return table


@pytest.mark.slow
@pytest.mark.parametrize(("case", "metric"), list(enumerate(METRICS)))
def test_blocks_equal_one_process(client, tmp_path, case, metric):
    table, direction = (
        partitioned(tmp_path / "edges", case % 3 == 0, case % 2),
        ["out", "both", "in", "both"][case % 4],
    )
    top_k_blocks(
        tmp_path / "edges",
        client,
        tmp_path / "out",
        6,
        metric=metric,
        direction=direction,
        blocks=4,
    )
    with quietly():
        assert (
            pq.read_table(tmp_path / "out")
            == gs.Neighborhood(table, metric, direction).top_k(k=6).to_arrow()
        )


def by(*columns):
    return lambda frame, path: frame.to_parquet(path, partition_cols=list(columns))


def typed(*kinds):
    return lambda frame, path: frame.assign(Type=np.resize(kinds, len(frame))).to_parquet(path)


def counted(frame, path):
    frame = frame.drop(columns="user").rename_axis("user")
    frame.to_parquet(path, row_group_size=7)


def with_empty_rows(frame, path):
    frame.astype({"user": str, "item": str}).reindex(range(len(frame) + 2)).to_parquet(path)


FOLDERS = {
    "by source": by("user"),
    "by target and weight": by("item", "weight"),
    "by a hidden name": lambda frame, path: by("_day")(frame.assign(_day=frame.user % 2), path),
    "index": lambda frame, path: frame.set_index("user").to_parquet(path),
    "index that counts": counted,
    "undirected": typed("Undirected"),
    "mixed": typed("Undirected", "Directed", "Directed"),
    "empty rows": with_empty_rows,
}


@pytest.mark.parametrize("name", FOLDERS)
def test_blocks_read_what_read_graph_reads(client, tmp_path, name):
    ends = np.random.default_rng(0).integers(6, size=(3, 20))
    frame = pd.DataFrame({"user": ends[0], "item": ends[1], "weight": ends[2] % 2 + 0.5})
    FOLDERS[name](frame, tmp_path / "edges")
    graph, notice = noticing(gs.read_graph, tmp_path / "edges")
    arguments = tmp_path / "edges", client, tmp_path / "out"
    own = noticing(top_k_blocks, *arguments, metric="cosine", blocks=2)[1]
    assert pq.read_table(tmp_path / "out") == gs.Neighborhood(graph, "cosine").top_k().to_arrow()
    assert graph.weighted and all((x in own) == (x in notice) for x in ("mixes", "2 in all"))


def test_blocks_resume_and_refuse_other_edges(client, tmp_path):
    table, arguments = (
        partitioned(tmp_path / "edges", False, False),
        (tmp_path / "edges", client, tmp_path / "out"),
    )
    top_k_blocks(*arguments, blocks=3, min_score=0.2)[1].unlink()
    assert (
        len(top_k_blocks(*arguments, min_score=0.2)) == len(os.listdir(tmp_path / "out")) - 1 == 3
    )
    assert pq.read_table(tmp_path / "out") == gs.Neighborhood(table).top_k(min_score=0.2).to_arrow()
    pq.write_table(table.slice(0, 5), tmp_path / "edges" / "0.parquet")
    with pytest.raises(ValueError, match="another graph"):
        top_k_blocks(*arguments, min_score=0.2)


def test_a_local_cluster_listens_on_loopback_only(client):
    import psutil

    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    addresses = {
        x.laddr.ip
        for process in processes
        for x in process.net_connections()
        if x.status == "LISTEN"
    }
    assert addresses == {"127.0.0.1"}


def test_charge_warns_before_the_last_part(client, tmp_path):
    measure = gs.ChargeSpreading(gs.generators.grid(9, 9), max_steps=3)
    with pytest.raises(gs.GsimWarning, match="of the first"):
        top_k(measure, client, tmp_path, parts=6)
    assert len(list(tmp_path.glob("part-*"))) == 1


def test_a_file_swapped_for_a_smaller_one_never_reaches_a_kernel(client, tmp_path, monkeypatch):
    gs.Neighborhood(edges((0, 1))).save(tmp_path / "fit")
    larger = gs.Neighborhood(gs.generators.grid(30, 30))
    monkeypatch.setattr("gsim_gpu.integrations.dask.load", lambda _: larger)
    with pytest.raises(ValueError, match="another graph"):
        top_k(tmp_path / "fit", client, tmp_path / "out")


def test_blocks_keep_a_score_equal_to_the_threshold(client, tmp_path):
    table = pa.table({"src": list("xxyy"), "dst": list("pqpq"), "weight": [0.1, 0.1, 0.2, 0.2]})
    pq.write_table(table, tmp_path / "edges")
    options = {"metric": "weighted_jaccard", "min_score": 0.5, "blocks": 2}
    top_k_blocks(tmp_path / "edges", client, tmp_path / "out", **options)
    assert pq.read_table(tmp_path / "out")["target"].to_pylist() == ["y", "x"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [gs.PersonalizedPageRank, gs.Diffusion])
def test_workers_choose_the_same_thresholds_for_a_precision(client, tmp_path, kind):
    make = partial(kind, gs.generators.rmat(8, 6), method="local", precision=0.9)
    top_k(make(), client, tmp_path, parts=3)
    assert pq.read_table(tmp_path) == make().top_k().to_arrow()
