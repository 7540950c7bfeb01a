import pytest

from .ladder import stand_in
from .support import has_gpu, needs_compiler


@pytest.fixture
def emulated(monkeypatch):
    """The CUDA backend on the stand-in for CuPy; gives the device's counters and limits."""
    needs_compiler()
    monkeypatch.setenv("GSIM_BACKEND", "cuda")
    with stand_in.installed() as device:
        yield device


@pytest.fixture(params=["cpu", "emulated", "gpu"])
def backend(request, monkeypatch):
    """Runs a test on every backend, by making each the default. Gives the backend's name."""
    if request.param == "emulated":
        request.getfixturevalue("emulated")
    elif request.param == "gpu":
        if not has_gpu():
            pytest.skip("no GPU")
        monkeypatch.setenv("GSIM_BACKEND", "cuda")
    return "cpu" if request.param == "cpu" else "cuda"
