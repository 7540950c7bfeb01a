from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from . import graphs, report
from .race import Race

ROWS = []


def pytest_addoption(parser):
    parser.addoption("--graph", help="run every operation on this file instead")
    parser.addoption("--threads", type=int, default=2, help="for us and for every peer")
    parser.addoption("--growth", action="store_true", help="run only the growth and memory series")
    parser.addoption("--tiny", action="store_true", help="small graphs, to test the benchmarks")
    parser.addoption("--results", default="bench/results", help="the folder for the report")


def pytest_configure(config):
    config.addinivalue_line("markers", "on(**targets): graphs by name, with the ratio aimed for")
    config.addinivalue_line("markers", "growth: runs only with --growth")
    graphs.TINY = config.getoption("tiny")


def pytest_collection_modifyitems(config, items):
    items[:] = [
        x for x in items if bool(x.get_closest_marker("growth")) == config.getoption("growth")
    ]


def pytest_generate_tests(metafunc):
    if marker := metafunc.definition.get_closest_marker("on"):
        own = metafunc.config.getoption("graph")
        cases = {own: None} if own else marker.kwargs
        metafunc.parametrize("race", cases.items(), ids=list(cases), indirect=True)


@pytest.fixture
def race(request, benchmark):
    name, target = getattr(request, "param", (None, None))
    threads = request.config.getoption("threads")
    with threadpool_limits(threads):
        yield Race(benchmark, ROWS, name, target, threads)


def pytest_terminal_summary(terminalreporter, config):
    if ROWS:
        folder = Path(config.getoption("results"))
        name = "growth" if config.getoption("growth") else "speed"
        terminalreporter.write_line(report.write(ROWS, config.getoption("threads"), folder, name))
        terminalreporter.write_line(f"\nJSON, table and plot: {folder / name}.*")
