"""examples/plugin, installed by pip, adds its measure everywhere through its entry point."""

import json
import subprocess
import sys

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.cli._cluster import local_cluster
from gsim_gpu.cli._main import run
from gsim_gpu.integrations.dask import top_k
from gsim_gpu.measures._registry import measure_class

from .. import reference
from ..needs import OptionalModule, needs_packages
from ..support import EXAMPLE, ROOT, run_python

distributed = OptionalModule("distributed")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    needs_packages("hatchling")
    folder, offline = tmp_path_factory.mktemp("site"), "--no-deps --no-index --no-build-isolation"
    install = [sys.executable, "-m", "pip", "install", *offline.split(), "--target", folder]
    subprocess.run([*install, ROOT / "examples" / "plugin"], check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def workers(site):
    """A cluster that has the package too."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        with (
            local_cluster(1) as cluster,
            distributed.Client(cluster, set_as_default=False) as client,
        ):
            patch.undo()
            yield client


@pytest.fixture
def installed(site, monkeypatch):
    monkeypatch.syspath_prepend(site)


@pytest.fixture
def expected(lesmis):
    scores, graph = np.zeros((77, 77)), nx.Graph(lesmis.to_scipy())
    for u, v, product in nx.preferential_attachment(graph, list(np.ndindex(77, 77))):
        scores[u, v] = product
    return scores


def test_it_answers_saves_and_loads(installed, backend, lesmis, expected, tmp_path, monkeypatch):
    kind = measure_class("attachment")
    kind(lesmis, power=2).save(tmp_path / "fit")
    monkeypatch.setattr(kind, "fit", lambda _: pytest.fail("it was fitted again"))
    loaded = gs.load(tmp_path / "fit")
    assert (type(loaded), loaded.power, loaded.backend) == (kind, 2, backend)
    assert_allclose(loaded.matrix(), expected**2)
    assert_allclose(loaded.pairs(["Valjean"], ["Javert"]), (36 * 17) ** 2)
    assert_array_equal(loaded.top_k().indices, reference.ranked(expected, 10, expected > 0)[0])


def test_the_command_takes_its_options(installed, backend, capsys, tmp_path):
    measure, query = "-m attachment --power 2 --direction in", "--source Javert -k 1"
    assert run(f"top {EXAMPLE} {measure} {query}".split()) == 0
    assert run(f"fit {EXAMPLE} {measure} -o {tmp_path}/fit".split()) == 0
    assert run(f"top {tmp_path}/fit --power 2 {query}".split()) == 0
    assert capsys.readouterr().out.count(f"Javert,1,Valjean,{(36 * 17) ** 2}") == 2
    for line, complaint in {
        f"{EXAMPLE} -m attachment --power x": "'--power': 'x' is not a valid float",
        f"{EXAMPLE} -m attachment --direction both": "'both' is not one of 'out', 'in'",
        f"{EXAMPLE} -m attachment --decay 0.5": "--decay does not apply to --measure attachment",
        f"{EXAMPLE} --power 2": "--power does not apply to --measure jaccard",
        f"{EXAMPLE} -m attach": "attachment, charge",
        f"{tmp_path}/fit --power 3": "--power cannot change the saved attachment measure",
    }.items():
        assert run(f"top {line}".split()) == 2 and complaint in capsys.readouterr().err
    assert run(["top", "--help"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "--power FLOAT attachment: the exponent of each degree (1.0)." in shown


def test_evaluate_takes_its_name(installed, backend, lesmis, capsys):
    (by_name,) = gs.evaluate(lesmis, ["attachment"]).rows
    (by_class,) = gs.evaluate(lesmis, {"attachment": measure_class("attachment")}).rows
    assert run(f"evaluate {EXAMPLE} -m attachment --json".split()) == 0
    (by_command,) = json.loads(capsys.readouterr().out)
    assert 0 < by_name["held_out"] == by_class["held_out"] == by_command["held_out"]


@pytest.mark.slow
def test_dask_takes_it_and_its_file(workers, installed, backend, lesmis, tmp_path):
    measure = measure_class("attachment")(lesmis, power=0.5)
    measure.save(tmp_path / "fit")
    for name, given in {"object": measure, "file": tmp_path / "fit"}.items():
        top_k(given, workers, tmp_path / name, k=3, parts=2)
        assert pq.read_table(tmp_path / name) == measure.top_k(k=3).to_arrow()


@pytest.mark.slow
def test_a_new_process_opens_its_file_only_if_it_is_installed(installed, site, lesmis, tmp_path):
    measure_class("attachment")(lesmis).save(tmp_path / "fit")
    code = "import sys, gsim_gpu as gs; print(type(gs.load(sys.argv[1])).__name__)"
    with_package = run_python(code, tmp_path / "fit", env={"PYTHONPATH": f"{ROOT}:{site}"})
    assert with_package.stdout == "Attachment\n"
    assert "'attachment', which is not installed" in run_python(code, tmp_path / "fit").stderr


def test_a_broken_package_is_named_and_stops_no_other(installed, tmp_path, monkeypatch, capsys):
    (info := tmp_path / "broken-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[gsim_gpu.measures]\nbroken = no_such_module:Broken\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert run(f"top {EXAMPLE} -m broken".split()) == 1
    assert "'broken' (no_such_module:Broken) cannot be loaded" in capsys.readouterr().err
    assert run(f"top {EXAMPLE} -m attachment --power 2".split()) == 0
    assert capsys.readouterr().err.count("notice: the installed measure 'broken'") == 1
    assert run(f"top {EXAMPLE} -m simrank --decay 0.5".split()) == 0
    assert "broken" not in capsys.readouterr().err
