import pytest

from gsim_gpu.measures import _registry

from .ladder import stand_in
from .support import has_gpu, needs_compiler


@pytest.fixture
def emulated(monkeypatch):
    """The CUDA backend on the stand-in for CuPy; gives the device's counters and limits."""
    needs_compiler()
    monkeypatch.setenv("GSIM_BACKEND", "cuda")
    with stand_in.installed() as device:
        yield device


@pytest.fixture
def registry():
    """Forgets the measures that a test registers."""
    _registry.measure_names()  # the built-in ones register only once, on import
    before = dict(_registry._registered)
    yield
    _registry._registered.clear()
    _registry._registered.update(before)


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
