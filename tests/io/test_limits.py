"""A small or a malformed file may not take more memory than the limit."""

# ruff: noqa: E501  (a case is easier to read on one line)

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
import scipy.io

import gsim_gpu as gs
from gsim_gpu.backends.cpu import _control_groups, _memory, _pool

from ..support import EXAMPLE, made, peak_megabytes, read, run_python
from .test_other_tools import workbook

ROWS = b"1 2\n" * 3_000_000
LAUGHS = '<!DOCTYPE x [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">]>'


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def changed_sheet(change):
    with zipfile.ZipFile(io.BytesIO(workbook(a=[[1, 2]]))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet2.xml"
    return zipped({**members, name: change(members[name])})


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zeros(n):
    return pa.table({"src": np.zeros(n, np.int8), "dst": np.zeros(n, np.int8)})


def clique(n):
    names = " ".join(f"n{at}" for at in range(n))
    return f"digraph {{ {{{names}}} -> {{{names}}} }}".encode()


SWELLING = {
    "line": lambda: b"1 2\n" + b"1 " * 40_000_000,
    "json line": lambda: b"[" + b"[]," * 4_000_000 + b"[]]",
    "xml line": lambda: b"<graphml>" + b"<a/>" * 3_000_000,
    "gz": lambda: gzip.compress(ROWS) * 40,
    "gz of line ends": lambda: gzip.compress(b"\n" * 10**7) * 40,
    "gz of zeros": lambda: gzip.compress(bytes(10**7)) * 40,
    "gz twice": lambda: gzip.compress(gzip.compress(ROWS) * 40),
    "bz2": lambda: bz2.compress(b"\n" * 10**7) * 40,
    "xz": lambda: lzma.compress(ROWS, preset=0) * 40,
    "zst": lambda: pa.compress(ROWS, "zstd", asbytes=True) * 40,
    "zip": lambda: zipped({"a.csv": ROWS}),
    "mtx": lambda: b"%%MatrixMarket matrix coordinate pattern general\n40000000 40000000 0\n",
    "dimacs": lambda: b"p edge 40000000 0\n",
    "pajek": lambda: b"*Vertices 1000000\n",
    "dl": lambda: b"dl n=1000000 format=edgelist1\ndata:\n",
    "triples": lambda: gzip.compress(b"<a> <b> <c> .\n" * 1_000_000) * 40,
    "x.baskets.gz": lambda: gzip.compress(b"a,b,c\nd\n" * 1_000_000) * 40,
    "dot": lambda: clique(5000),
    "parquet": lambda: written(lambda file: pq.write_table(zeros(5_000_000), file)),
    "feather": lambda: written(lambda file: pyarrow.feather.write_feather(zeros(40_000_000), file, "zstd")),
    "npz": lambda: written(lambda file: np.savez_compressed(file, np.zeros((2500, 2500)))),
    "mat": lambda: written(lambda file: scipy.io.savemat(file, {"A": np.zeros((2500, 2500))}, do_compression=True)),
    "xlsx": lambda: changed_sheet(lambda xml: xml.replace(b"</row>", b"</row>" + b"<row/>" * 3_000_000)),
    "far cells": lambda: changed_sheet(
        lambda xml: xml.replace(b"</row>", b"</row>" + b'<row><c r="XFD1"><v>1</v></c></row>' * 5000)
    ),
}  # fmt: skip


@pytest.mark.slow
def test_a_file_that_swells_is_refused_within_the_limit(tmp_path):
    for name, make in SWELLING.items():
        (tmp_path / name).write_bytes(make())
    (tmp_path / "folder").mkdir()  # No one of its parts is over the limit.
    for at in range(400):
        (tmp_path / "folder" / f"{at}.csv.gz").write_bytes(gzip.compress(ROWS[:400_000]))
    setup = "import pathlib, openpyxl, scipy.io, pyarrow.parquet, pyarrow.feather, pyarrow.compute"
    setup += f"\ngs.read_graph({str(EXAMPLE)!r})"
    work = f"""
for path in pathlib.Path({str(tmp_path)!r}).iterdir():
    try:
        gs.read_graph(path, memory_limit="100MB")
        raise SystemExit(f"{{path.name}} was read")
    except gs.errors.MemoryLimitError as error:
        assert "limit of 100 MB" in str(error) and path.name in str(error), error
"""
    assert peak_megabytes(setup, work) < 100


def test_a_higher_limit_admits_the_same_file():
    data = gzip.compress(b"1 2\n" * 600_000)
    with pytest.raises(MemoryError, match="raise memory_limit"):
        read(data, memory_limit="64MB")
    assert read(data, memory_limit="1GB").n_edges == 1


def test_a_bomb_is_refused_however_much_memory_is_free(monkeypatch):
    monkeypatch.setattr("gsim_gpu.io._limits.free_memory", lambda: 10**12)
    with pytest.raises(MemoryError, match="limit of 1 GB"):
        read(gzip.compress(ROWS) * 8)


@pytest.mark.slow
def test_an_ordinary_file_is_read_whatever_the_limit():
    us, vs = np.random.default_rng(0).integers(0, 10**9, (2, 400_000))
    text = "".join(map("{} {}\n".format, us, vs)).encode()
    for data in (text, gzip.compress(text, 1)):
        assert read(data, memory_limit="1kB").n_edges == 400_000


def test_no_table_has_an_enormous_row():
    with pytest.raises(gs.errors.InputError, match="line 2 is over the limit of 4 MB"):
        read(b"1 2\n" + b"1 " * 3_000_000, memory_limit="10GB")


@pytest.mark.slow
def test_repeated_text_in_parquet_is_not_written_out(tmp_path):
    labels = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 100_000])
    pq.write_table(pa.table({"src": labels, "dst": labels}), tmp_path / "a", store_schema=False)
    work = f"assert gs.read_graph({str(tmp_path / 'a')!r}).n_edges == 1"
    assert peak_megabytes("import pyarrow.parquet, pandas", work) < 100


@pytest.mark.parametrize(
    "content",
    [
        LAUGHS.replace("x", "graphml", 1) + "<graphml><graph><node id='&b;'/></graph></graphml>",
        ("<?xml version='1.0'?>" + LAUGHS + "<gexf><graph/></gexf>").encode("utf-16"),
        '<!DOCTYPE gexf [<!ENTITY e SYSTEM "other.txt">]><gexf><graph>&e;</graph></gexf>',
        '<!DOCTYPE gexf [<!ATTLIST node label CDATA "long">]><gexf><graph/></gexf>',
        lambda: changed_sheet(lambda xml: LAUGHS.encode() + xml),
    ],
    ids=["graphml", "utf-16", "external", "default", "xlsx"],
)
def test_xml_may_not_declare_what_expands(content):
    with pytest.raises(gs.errors.InputError, match="declares .*XML"):
        read(made(content))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_default_limit_respects_ulimit(kind):
    done = run_python(f"""
import resource, psutil, gsim_gpu as gs
measure = gs.Neighborhood(gs.generators.grid(130, 130), threads=1)
used = psutil.Process().memory_info()
limit = (used.vms if "AS" in {kind!r} else used.data) + 10**9
resource.setrlimit(resource.{kind}, (limit, limit))
try:
    measure.matrix()
except gs.errors.MemoryLimitError as error:
    print(str(error).split("limit of ")[1].split(":")[0])
""")
    size, unit = done.stdout.split()
    assert 500 < float(size) <= 600 and unit == "MB"


@pytest.fixture
def group(tmp_path, monkeypatch):
    """Gives a function that puts this process in a group within another, which has some files."""

    def join(controllers, files):
        (tmp_path / "cgroup").write_text(f"9:pids:/\n0:{controllers}:/job/step\n")
        job = tmp_path / controllers.rpartition(",")[2] / "job"
        (job / "step").mkdir(parents=True)
        for name, text in files.items():
            (job / name).write_text(text + "\n")
        for cached in caches:
            cached.cache_clear()

    caches = _control_groups._memory_limits, _control_groups.cpu_quota
    monkeypatch.setattr(_control_groups, "_PROC", str(tmp_path))
    monkeypatch.setattr(_control_groups, "_MOUNT", str(tmp_path))
    yield join
    for cached in caches:
        cached.cache_clear()


@pytest.mark.parametrize(
    ("controllers", "files"),
    [
        ("", {"memory.max": "5000", "step/memory.max": "max", "memory.stat": "anon 1000\nfile 9"}),
        ("", {"memory.max": "9000", "memory.high": "5000", "memory.stat": "anon 400\nshmem 600\nshmem_thp 7"}),
        ("cpu,memory", {"memory.limit_in_bytes": "5000", "step/memory.limit_in_bytes": str(2**63 - 4096), "memory.stat": "rss 1\nshmem 2\ntotal_rss 900\ntotal_shmem 100"}),
    ],
)  # fmt: skip
def test_the_default_limit_respects_a_control_group_above(group, controllers, files):
    group(controllers, files)
    assert _memory.free_memory() == 4000


@pytest.mark.parametrize(
    ("controllers", "files", "threads"),
    [
        ("", {"cpu.max": "250000 100000", "step/cpu.max": "max 100000"}, 3),
        ("", {"cpu.max": "900000 100000", "step/cpu.max": "20000 100000"}, 1),
        ("", {"cpu.max": "max 100000"}, 64),
        ("cpuacct,cpu", {"cpu.cfs_quota_us": "400000", "cpu.cfs_period_us": "100000"}, 4),
        ("cpuacct,cpu", {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_the_threads_respect_a_quota(group, monkeypatch, controllers, files, threads):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    group(controllers, files)
    assert _pool.default_threads() == threads
