"""The built package, installed and run outside the checkout. Dependencies are not fetched again."""

import os
import shutil
import subprocess
import sys
from functools import partial

import pyarrow.parquet as pq
import pytest

import gsim_gpu as gs

from .explorer.driver import exploring
from .needs import needs_packages
from .support import EXAMPLE, ROOT

EXTRAS = """
import networkx as nx, gsim_gpu as gs, sys
from gsim_gpu.backends.cuda._kernels import FOLDER, source_of
assert str(FOLDER) == sys.argv[1] + "/gsim_gpu/kernels"
assert "top_counts_by_ranges" in source_of("overlap_ranges.cu")
assert next(nx.jaccard_coefficient(nx.path_graph(3), backend="gsim"))[2] == 1
gs.evaluate(nx.karate_club_graph(), ["jaccard"]).plot("quality.png")
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["sdist and wheel", "git"])
def test_an_installed_copy_runs_the_main_job(tmp_path, lesmis, origin):
    needs_packages("build", "hatchling", "distributed")
    if origin == "git":
        if not (ROOT / ".git").exists() or not shutil.which("git"):
            pytest.skip("not a git checkout")
        package = f"git+file://{ROOT}"
    else:  # the wheel is built from the sdist
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    site, quiet = tmp_path / "site", ("--no-deps", "--no-index", "--no-build-isolation")
    run(sys.executable, "-m", "pip", "install", *quiet, "--target", site, package)
    assert sorted(path.name.split("-")[0] for path in site.iterdir()) == [
        "bin",
        "gsim_gpu",
        "gsim_gpu",
    ]

    if origin == "git":  # nowhere to write a cache, even for root
        for folder in list(site.rglob("__pycache__")):
            shutil.rmtree(folder)
            folder.touch()
    environment = {**os.environ, "PYTHONPATH": str(site), "XDG_CACHE_HOME": os.devnull}
    environment.pop("NUMBA_CACHE_DIR", None)
    outside = {"cwd": tmp_path, "env": environment}
    top = partial(run, site / "bin" / "gsim", "top", EXAMPLE, **outside)
    assert "compiling" not in top("-o", "out.parquet")
    assert "compiling" in top("-m", "charge", "--epsilon", 0.05)
    assert pq.read_table(tmp_path / "out.parquet") == gs.Neighborhood(lesmis).top_k().to_arrow()
    with exploring(EXAMPLE, command=[site / "bin" / "gsim"], **outside) as explorer:
        assert "<title>gsim" in explorer.request(f"/?token={explorer.token}").text
        for path in (site / "gsim_gpu" / "explorer" / "static").glob("*.[jcs]*"):
            assert explorer.request(f"/static/{path.name}").text == path.read_text()
        assert explorer.request("/static/page.js").status == 200
        assert explorer.get("top", node="Valjean")["results"][0]["label"] == "Javert"
    if origin != "git":
        assert not any("_by_" in path.name for path in site.rglob("*.nbi"))
        assert "compiling" not in top("-m", "charge", "--epsilon", 0.05)
        top("--workers", 1, "-o", "parts")
        assert pq.read_table(tmp_path / "parts") == pq.read_table(tmp_path / "out.parquet")
        run(sys.executable, "-c", EXTRAS, site, **outside)
