"""Fixtures for the tests, and for the examples in docstrings."""

import os
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import gsim_gpu as gs
from gsim_gpu._crossovers import Compiling
from gsim_gpu.measures import _registry
from tests.needs import needs_packages

pytest_plugins = ["tests.uninstalled", "tests.sorting", "tests.time_limit"]

ROOT = Path(__file__).parent
os.environ["GSIM_BACKEND"] = "cpu"  # the `backend` fixture chooses the others
Compiling.least_seconds = 0  # Otherwise an empty cache would leave the kernels untested.
if "PYTEST_XDIST_WORKER" in os.environ:
    # There is a worker for each core already, and spinning BLAS threads would starve the others.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpool_limits(1, "blas")


@pytest.fixture(scope="session")
def lesmis():
    return gs.read_graph(ROOT / "examples" / "lesmis.csv")


@pytest.fixture(scope="session")
def client():
    """A real cluster of two worker processes, on loopback."""
    needs_packages("distributed")
    from distributed import Client

    from gsim_gpu.cli._cluster import local_cluster

    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture(autouse=True)
def _example_names(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        fixture = request.getfixturevalue
        doctest_namespace.update(gs=gs, np=np, lesmis=fixture("lesmis"), folder=fixture("tmp_path"))
        doctest_namespace["examples"] = ROOT / "examples"
        if "client" in request.node.dtest.docstring:
            doctest_namespace["client"] = fixture("client")


@pytest.fixture(autouse=True)
def _forget_measures():
    """Forgets the measures that a test or an example registers."""
    for name in _registry.measure_names():  # The built-in ones register only once, on import.
        _registry.measure_class(name)
    before = dict(_registry._registered)
    yield
    _registry._registered.clear()
    _registry._registered.update(before)
