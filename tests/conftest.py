import pytest

from .ladder import card as cards
from .ladder import stand_in
from .needs import needs_compiler

EMULATED = pytest.param("emulated", marks=pytest.mark.emulated)
GPU = pytest.param("gpu", marks=pytest.mark.gpu)


@pytest.fixture
def emulated(monkeypatch):
    """The CUDA backend on the stand-in for CuPy; gives the device's counters and limits."""
    needs_compiler()
    monkeypatch.setenv("GSIM_BACKEND", "cuda")
    with stand_in.installed() as device:
        yield device


@pytest.fixture
def gpu(monkeypatch):
    """The CUDA backend on a real GPU; gives its launches and the limits on its memory."""
    if not cards.has_gpu():
        pytest.fail("only tests of a GPU were chosen, and there is none", pytrace=False)
    monkeypatch.setenv("GSIM_BACKEND", "cuda")
    with cards.watched() as device:
        yield device


@pytest.fixture(params=[EMULATED, GPU])
def card(request):
    """Runs a test on the emulator and on a GPU. Gives what the fixture of either gives."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["cpu", EMULATED, GPU])
def backend(request):
    """Runs a test on every backend, by making each the default. Gives the backend's name."""
    if request.param == "cpu":
        return "cpu"
    request.getfixturevalue(request.param)
    return "cuda"
