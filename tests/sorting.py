"""Sorts the tests by what they need and how long they take, and says what a run left untested."""

import subprocess
import sys

import pytest

from .ladder.card import has_gpu
from .needs import is_installed, is_required, needs_packages

_NO_GPU = "this needs a GPU"
# These cannot be imported without packages that a machine may lack.
NEEDED_TO_IMPORT = {
    "gsim_gpu/explorer": ("starlette", "uvicorn"),
    "gsim_gpu/cli/_explored.py": ("starlette", "uvicorn"),
    "gsim_gpu/integrations/_dask_index.py": ("distributed",),
    "gsim_gpu/integrations/_dask_measure.py": ("distributed",),
    "gsim_gpu/integrations/_dask_worker.py": ("distributed",),
    "gsim_gpu/integrations/sklearn.py": ("sklearn",),
    "tests/integrations/test_sklearn.py": ("sklearn",),
    "tests/explorer/test_parts.py": ("starlette", "uvicorn"),
    "tests/explorer/test_page.py": ("playwright",),
}


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    if is_required("gpu") and not has_gpu():
        raise pytest.UsageError("GSIM_NEEDS asks for a GPU: `gsim doctor` says why none is usable")
    options = session.config.option
    if getattr(options, "numprocesses", None) and not options.collectonly:
        # If this fails, so will a test, which explains it better.
        subprocess.run([sys.executable, "-m", "tests.precompile"], cwd=session.config.rootpath)


@pytest.hookimpl(tryfirst=True)
def pytest_make_collect_report(collector):
    if isinstance(collector, pytest.Module):
        for path, packages in NEEDED_TO_IMPORT.items():
            if collector.nodeid.startswith(path) and not all(map(is_installed, packages)):
                collector.collect = lambda packages=packages: needs_packages(*packages)


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    for item in items:
        fixtures = getattr(item, "fixturenames", ())
        if "emulated" in fixtures:
            item.add_marker("emulated")
        repeats_cpu = "backend" in fixtures and item.get_closest_marker("emulated")
        if "client" in fixtures or (
            repeats_cpu and not item.get_closest_marker("quick_on_emulator")
        ):
            item.add_marker("slow")  # A cluster is slow to start, and the emulator is slow to run.
    yield  # The options choose among the tests here.
    on_gpu = [item for item in items if item.get_closest_marker("gpu")]
    # A run of nothing else must not look green, so then each is left to fail.
    if len(on_gpu) < len(items) and on_gpu and not has_gpu():
        for item in on_gpu:
            item.add_marker(pytest.mark.skip(_NO_GPU))


def pytest_terminal_summary(terminalreporter):
    skipped = [x for x in terminalreporter.stats.get("skipped", ()) if _NO_GPU in str(x.longrepr)]
    for report in skipped:  # With one place of origin, they take one line of the summary.
        report.longrepr, report.keywords = (__file__, 1, _NO_GPU), {}
    if skipped:
        terminalreporter.write_line(
            f"No GPU was found, so {len(skipped):,} tests of real hardware did not run.", red=True
        )
