import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pytest
import scipy.sparse as sp

import gsim_gpu as gs

from . import graphs, verify
from .race import unchanged

EXAMPLE = Path(__file__).parents[1] / "examples" / "lesmis.csv"


def race_reading(race, folder, n_edges, with_peer):
    n_edges = 1000 if graphs.TINY else n_edges
    us, vs = np.random.default_rng(0).integers(0, n_edges // 10, (2, n_edges), np.int32)
    path, probe = folder / "edges.csv", np.arange(n_edges // 10, dtype=float)
    pyarrow.csv.write_csv(pa.table({"source": us, "target": vs}), path)
    expected = (sp.csr_array((np.ones(n_edges, bool), (us, vs)), (len(probe),) * 2) @ probe).sum()
    del us, vs

    def check(found):
        matrix = found.to_scipy() if isinstance(found, gs.Graph) else found
        labels = found.labels if isinstance(found, gs.Graph) else probe
        return verify.within(abs((matrix @ labels.astype(float)).sum() - expected), 0, "error")

    def pandas():
        table = pd.read_csv(path)
        return sp.csr_array((np.ones(len(table), bool), (table["source"], table["target"])))

    peers = {"pandas + SciPy": lambda: (pandas, unchanged)} if with_peer else {}
    race.run(
        f"read {n_edges / 1e6:g}M edges",
        lambda *_: gs.read_graph(path),
        check,
        peers,
        warm=False,
        cuda=False,
    )
    path.unlink()


def test_read(race, tmp_path):
    race.target = 2
    race_reading(race, tmp_path, 10**7, True)


@pytest.mark.growth
@pytest.mark.parametrize("n_edges", [10**7, 10**8])
def test_read_growth(race, tmp_path, n_edges):
    race_reading(race, tmp_path, n_edges, False)


def test_start(race):
    def output_of(*arguments):
        return subprocess.run([sys.executable, *arguments], capture_output=True, check=True).stdout

    def check(output):
        assert output is None or output.count(b"\n") == 1 + len(
            gs.Neighborhood(gs.read_graph(EXAMPLE)).top_k().to_arrow()
        )
        return "all rows"

    race.target = 1 / 1.5
    imports = lambda: output_of("-c", "import numba, scipy.sparse, pyarrow"), lambda _: None
    race.run(
        "`gsim top` on the example",
        lambda *_: output_of("-m", "gsim_gpu", "top", EXAMPLE),
        check,
        {"three imports": lambda: imports},
        cuda=False,
    )
