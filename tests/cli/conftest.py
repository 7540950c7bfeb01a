import shlex

import pytest

from gsim_gpu.cli._main import run

from ..support import EXAMPLE


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    """Runs a command line in a scratch folder that holds the example as g.csv."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_bytes(EXAMPLE.read_bytes())

    def call(line, status=0):
        code, (out, err) = run(shlex.split(line)), capsys.readouterr()
        assert code == status, err
        return out, [line for line in err.splitlines() if "compiling" not in line]

    return call
