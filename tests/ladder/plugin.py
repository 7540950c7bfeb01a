"""``pytest -p tests.ladder.plugin bench --tiny`` runs the benchmarks' GPU path on the stand-in."""

import sys
from types import SimpleNamespace

import pytest
import scipy.sparse.linalg

from . import stand_in
from .device_array import wrap


def _solver(name):
    return lambda matrix, k, **options: wrap(
        getattr(scipy.sparse.linalg, name)(matrix._held, k, **{**options, "tol": 0})
    )


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main():
    sys.modules["cupyx.scipy.sparse.linalg"] = SimpleNamespace(
        eigsh=_solver("eigsh"), svds=_solver("svds")
    )
    with stand_in.installed():
        return (yield)
