"""The tests and the hardware run, with only the packages that a rented GPU machine has."""

import json
import os
import re
import shutil
import subprocess

import pytest

from bench.hardware.crossovers import TRIALS
from bench.hardware.operations import OPERATIONS

from ..bare import bare_python
from ..needs import needs_compiler
from ..shapes import SHAPES
from ..support import EXAMPLE, ROOT

pytestmark = pytest.mark.slow
ABSENT = "dask distributed polars igraph openpyxl starlette uvicorn playwright hatchling torch"


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    python = bare_python(tmp_path_factory.mktemp("bare"))
    inherited = ("GSIM_", "PYTEST_", "PYTHONPATH")
    environment = {x: y for x, y in os.environ.items() if not x.startswith(inherited)}

    def run(*words, status=0, cwd=ROOT, **variables):
        command, env = [python, *map(str, words)], environment | variables
        done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=env)
        assert done.returncode == status, done.stdout[-6000:] + done.stderr[-3000:]
        return done.stdout + done.stderr

    return run


def test_the_packages_and_the_project_are_absent(bare, tmp_path):
    code = "import sys, importlib.util as x; print(*filter(x.find_spec, sys.argv[1:]))"
    assert bare("-c", code, "numba", "gsim_gpu", *ABSENT.split(), cwd=tmp_path) == "numba\n"


def test_everything_is_collected(bare):
    printed = bare("-m", "pytest", "--collect-only", "-q", "tests", "bench", "gsim_gpu")
    assert int(re.search(r"(\d+) tests collected", printed)[1]) > 7000


def test_a_test_is_skipped_for_its_package_unless_that_is_required(bare):
    chosen = "-m", "pytest", "-q", "tests/graph/test_conversions.py"
    assert re.search(r"(?s)this needs the package polars.*\d+ passed", bare(*chosen))
    assert "this needs the package polars" in bare(*chosen, status=1, GSIM_NEEDS="packages")


def test_networkx_finds_the_backend(bare):
    printed = bare("-m", "pytest", "-q", "tests/integrations/test_networkx.py", "-m", "not gpu")
    assert " passed" in printed and "skipped" not in printed


def test_a_run_that_wants_a_gpu_is_never_green_without_one(bare):
    chosen, hidden = (
        ("-m", "pytest", "-q", "tests/backends/test_products.py"),
        {"CUDA_VISIBLE_DEVICES": ""},
    )
    assert "tests of real hardware did not run" in bare(*chosen, "-m", "not emulated", **hidden)
    assert "there is none" in bare(*chosen, "-m", "gpu", "-x", status=1, **hidden)
    assert "asks for a GPU" in bare(*chosen, status=4, GSIM_NEEDS="gpu", **hidden)


@pytest.fixture
def rehearse(bare, tmp_path):
    def rehearse(part, *options):
        needs_compiler()
        # Other tests share the cores, so a part may take longer than it would alone.
        common = "--rehearse", "--minutes", 40, "--out", tmp_path
        bare("-m", "bench.hardware", *common, "--part", part, *options)
        results, report = ((tmp_path / x).read_text() for x in ("results.json", "report.md"))
        assert "seconds" not in results and not re.search(r"\d (s|ms|µs)\b|\d×", report)
        assert "No GPU was used" in report and f"## {part.capitalize()}: passed" in report
        return json.loads(results)["parts"][part]["jobs"], report

    return rehearse


def passed(job):
    return [check for check in job["checks"] if check["status"] == "passed"]


def test_the_first_part_is_rehearsed(rehearse):
    jobs, report = rehearse("right")
    assert all(job["status"] == "passed" for job in jobs.values())
    assert all(len(passed(jobs[f"at scale, {shape}"])) > 20 for shape in SHAPES)
    assert len(passed(jobs["doctor"])) > 10 and len(passed(jobs["boundary cases"])) > 30
    assert "| a product gives the same bits every time | passed |" in report


def test_the_second_part_is_rehearsed(rehearse):
    jobs, report = rehearse("fast", "--data", EXAMPLE)
    for name in OPERATIONS:
        contenders = {check["figures"]["contender"] for check in passed(jobs[name])}
        assert {"GPU", "GPU with transfers", "CPU", "CPU threads, 1"} <= contenders
    assert {x["figures"]["operation"] for x in passed(jobs["real graphs"])} == set(OPERATIONS)
    assert {x["figures"].get("method") for x in passed(jobs["crossovers"])} >= set(TRIALS)
    assert "| dense-ranges | top 10 |" in report
    assert "torch is not installed" in report and "the peer failed" not in report


def test_the_third_part_is_rehearsed(rehearse):
    jobs, report = rehearse("why")
    assert jobs["nvcc"]["status"] == ("passed" if shutil.which("nvcc") else "skipped")
    for name in ("sanitiser, memcheck", "ncu 3"):
        assert jobs[name]["status"] == "skipped" and passed(jobs[name])
    assert "| ncu " in report and "| compute-sanitizer " in report and "| push_vectors |" in report
