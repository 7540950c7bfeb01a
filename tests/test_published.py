"""The benchmarks write their own figures into the manual."""

import re
import shutil

import pytest

from bench import graphs, local, manual, pages

from .support import ROOT, run_python

MACHINE = {
    "threads": 2,
    "cores": 4,
    "cpu": "a CPU",
    "memory": "8 GB",
    "python": "3.11",
    "numpy": "2",
}


@pytest.fixture
def copies(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "PAGES", [tmp_path / page.name for page in pages.PAGES])
    for folder in (ROOT, ROOT / "docs"):
        for page in folder.glob("*.md"):
            shutil.copy(page, tmp_path)
    return lambda name: (tmp_path / name).read_text()


def row(operation, graph, ratio=2.0, **more):
    facts = {"seconds": 0.5, "ratio": ratio, "peers": {"peer": 0.5 * ratio}, "peak_bytes": 3e6}
    return {"operation": operation, "graph": graph, "edges": 7, "check": "exact", **facts, **more}


def whole_run():
    return [
        *(
            row(operation, name + suffix, ratio=at + 1.0, edges=1000 * at)
            for operation, (_, _, suffix) in manual.HEADLINES.items()
            for at, name in enumerate(graphs.REAL)
        ),
        *(row(operation, name) for operation in manual.BY_SHAPE for name in graphs.GENERATED),
        *(row(x, name) for x in (manual.TF_IDF, manual.NEW_ROWS) for name in graphs.TEXTS),
        *(row(operation, "enron") for operation in manual.CALLS),
        *(row(f"top {k} of all, cosine of ratings", "movielens", k / 4) for k in (10, 100)),
        row("top 10 of all, jaccard", "rmat16", 7.25),
        row("explorer", "twitter", action="a click", count=60, median_seconds=0.25),
    ]


def prose(text):
    return re.sub(r"<!-- figures.*?<!-- end -->", "", text, flags=re.S)


def test_a_run_rewrites_its_figures_and_nothing_else(copies):
    before = prose(copies("benchmarks.md")), prose(copies("README.md"))
    manual.publish("speed", whole_run(), MACHINE)
    sizes = [
        row("mat-vec", "grid10"),
        row("mat-vec", "grid99", 3.0),
        row("top 10 in 4 blocks", "a"),
    ]
    manual.publish("growth", sizes, MACHINE)
    assert before == (prose(copies("benchmarks.md")), prose(copies("README.md")))
    assert "| PageRank | 1.0–13× | 11–13× |" in copies("README.md")
    for line in (
        "| cora | 12,000 | 500 ms, 13× |",
        "| enron | 500 µs | 500 µs |",
        "| a click | 60 | 250 ms | 500 ms |",
        "| top 10 of all, jaccard | rmat16 | 500 ms | 3.62 s peer | 7.2× | 3 MB | exact |",
        "| mat-vec | grid10 → grid99 | 500 ms → 500 ms | 3 MB → 3 MB | 2.0× → 3.0× | exact |",
    ):
        assert line in copies("benchmarks.md")


def test_a_run_that_lacks_a_row_writes_nothing(copies):
    before = copies("benchmarks.md")
    with pytest.raises(KeyError):
        manual.publish("speed", whole_run()[:-2], MACHINE)
    with pytest.raises(LookupError, match="0 pages"):
        pages.publish("no such figures", "")
    assert copies("benchmarks.md") == before


def test_every_place_for_figures_is_filled_by_a_benchmark():
    code = "".join(path.read_text() for path in (ROOT / "bench").glob("*.py"))
    text = "".join(page.read_text() for page in pages.PAGES)
    places = re.findall(r"<!-- figures: (.*?) -->\n(.*?)<!-- end -->", text, re.S)
    assert len(places) == len(dict(places)) > 20
    for name, figures in places:
        assert figures and (f'"{name}"' in code or name.removeprefix("local ") in local.MEASURES), (
            name
        )


@pytest.mark.slow
def test_a_forced_run_is_labelled_and_never_published(tmp_path):
    code = "import sys, pytest; sys.exit(pytest.main(sys.argv[1:]))"
    line = f"bench --tiny -k matvec --force=tiled-product --results={tmp_path} -p no:cacheprovider"
    assert run_python(code, *line.split(), cwd=ROOT).returncode == 0
    assert '"tiled-product"' in (tmp_path / "speed.json").read_text()
    assert "needs a whole run" in run_python(code, *line.split(), "--publish", cwd=ROOT).stderr
