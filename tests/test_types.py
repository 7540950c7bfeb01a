"""What a user's type checker sees."""

import ast
import inspect
import re
import subprocess
import sys
from importlib import import_module
from typing import get_args

import pytest

import gsim_gpu as gs
from gsim_gpu.algorithms._metrics import METRICS
from gsim_gpu.io.formats import FORMATS, FormatName, named_format
from gsim_gpu.measures._catalog import BUILT_IN, BY_METRIC
from gsim_gpu.measures._registry import describe, measure_class

from .needs import needs_packages
from .support import ROOT

# A comment gives the end of the type that is revealed, or the code of the error.
SCRIPT = """
import numpy as np
import gsim_gpu as gs

g = gs.read_graph("edges.csv")
best = gs.Neighborhood(g).top_k()
reveal_type(best)  # TopK
reveal_type(best.indices[:1].dtype)  # _32Bit]]
reveal_type(next(gs.SimRank(g).iter_top_k("a")))  # TopK
reveal_type(gs.SimFusion(g, {"a": "x"}, {("x", "x"): 1}).update(add=[("a", "b", 2)]))  # SimFusion
reveal_type(gs.generators.grid(2, 2))  # Graph
reveal_type(gs.linalg.eigsh(np.eye(3))[0].dtype)  # float64]
reveal_type(gs.evaluate(g, ["jaccard"]))  # Report
gs.pagerank([[0, 1], [1, 0]], personalization={"a": 1}, dtype="float32")
gs.Diffusion(np.eye(3), dtype=np.float32).matrix(np.arange(2), ["a", ("b", 1)])
gs.Graph.from_edges(np.arange(3), ["a", "b", "c"], [1, 2, 3], nodes="abc")
gs.Neighborhood(g, metric="jacard")  # arg-type
gs.SimRank(g, method="sparse")  # arg-type
gs.ChargeSpreading(g, backend="gpu")  # arg-type
gs.read_graph("edges.csv", format="mtxx")  # arg-type
gs.Neighborhood("edges.csv")  # arg-type
gs.Neighbourhood(g)  # attr-defined
gs.Measure(g)  # abstract
"""


@pytest.mark.slow
def test_mypy_sees_real_types_and_accepts_the_example_plugin(tmp_path):
    needs_packages("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    files = [tmp_path / "script.py", "examples/plugin/gsim_attachment.py"]
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", *files]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    said = re.findall(
        r'^(.*):(\d+): (?:note: Revealed type is "(.*)"|error: .*\[(.*)\])$', report, re.M
    )
    found = {int(line): revealed or code for _, line, revealed, code in said}
    lines = enumerate(SCRIPT.split("\n"), 1)
    expected = {at: line.split("  # ")[1] for at, line in lines if "  # " in line}
    assert all(file.endswith("script.py") for file, *_ in said), report
    assert found.keys() == expected.keys(), report
    assert all(found[at].endswith(expected[at]) for at in expected), report


def test_checkers_are_shown_the_objects_that_load_lazily():
    shown = {}
    for node in ast.walk(ast.parse(inspect.getsource(gs))):
        if isinstance(node, ast.ImportFrom) and node.level:
            home = import_module(f".{node.module or ''}", "gsim_gpu")
            shown.update({x.name: (home, x.name) for x in node.names})
    assert shown.keys() == {*gs.__all__, "typing"} == set(dir(gs))
    assert all(getattr(gs, name) is getattr(*place) for name, place in shown.items())


def test_the_names_of_formats_are_those_in_the_table():
    assert {named_format(name).name for name in get_args(FormatName)} == set(FORMATS)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_catalog_says_what_the_constructors_say(name):
    # A metric is chosen as a measure is, and brings the options for its own parameters.
    by_metric = ("metric", "alpha", "beta", "shrink", "weighting") if name == BY_METRIC else ()
    declared = describe(measure_class(name)).parameters
    assert BUILT_IN[name].parameters == [x for x in declared if x.name not in by_metric]


def test_every_measure_and_metric_is_listed():
    public = [getattr(gs, name) for name in gs.__all__]
    assert {x.name for x in public if isinstance(x, type) and gs.Measure in x.__bases__} == set(
        BUILT_IN
    )
    assert get_args(gs.typing.Metric) == tuple(METRICS)
