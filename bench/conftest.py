from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

import gsim_gpu as gs
from gsim_gpu.backends.cpu._pool import default_threads

from . import forcing, graphs, manual, pages, report
from .race import Race

ROWS = []


def pytest_addoption(parser):
    parser.addoption("--graph", help="run every operation on this file instead")
    parser.addoption(
        "--threads", type=int, default=default_threads(), help="for us and for every peer"
    )
    parser.addoption("--growth", action="store_true", help="run only the growth and memory series")
    parser.addoption("--tiny", action="store_true", help="small graphs, to test the benchmarks")
    parser.addoption("--results", default="bench/results", help="the folder for the report")
    parser.addoption(
        "--force",
        action="append",
        default=[],
        choices=forcing.SETTINGS,
        help="use one side of a choice between methods, wherever it applies",
    )
    parser.addoption(pages.FLAG, action="store_true", help="write the figures into the manual")


def pytest_configure(config):
    config.addinivalue_line("markers", "on(**targets): graphs by name, with the ratio aimed for")
    config.addinivalue_line("markers", "growth: runs only with --growth")
    graphs.TINY = config.getoption("tiny")
    partial = [x for x in ("tiny", "graph", "force", "keyword") if config.getoption(x)]
    if config.getoption("publish") and partial:
        raise pytest.UsageError(f"{pages.FLAG} needs a whole run at the default settings")


def pytest_sessionstart(session):
    gs.warm_up(backend="cpu")  # Otherwise a small graph could be timed without its kernels.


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
    with threadpool_limits(threads), forcing.forced(*request.config.getoption("force")):
        yield Race(benchmark, ROWS, name, target, threads)
    if ROWS:  # A run that is cut short still leaves what it has measured.
        report.write(ROWS, _machine(request.config), *_destination(request.config))


def _machine(config):
    return {**report.machine(config.getoption("threads")), "forced": config.getoption("force")}


def _destination(config):
    return Path(config.getoption("results")), "growth" if config.getoption("growth") else "speed"


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    if ROWS:
        folder, name = _destination(config)
        terminalreporter.write_line(report.write(ROWS, _machine(config), folder, name))
        report.plot(ROWS, folder / f"{name}.png")
        terminalreporter.write_line(f"\nJSON, table and plot: {folder / name}.*")
        if config.getoption("publish"):
            if {"failed", "error", "skipped"} & terminalreporter.stats.keys() or exitstatus:
                terminalreporter.write_line("Nothing was published, since the run is not whole.")
            else:
                manual.publish(name, ROWS, _machine(config))
