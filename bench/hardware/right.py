"""Part 1: are the answers right? This runs the doctor's checks and every test marked ``gpu``."""

import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pytest
from numpy.testing import assert_allclose

from gsim_gpu.cli._kernel_checks import queries
from tests.shapes import SHAPES

from . import inputs
from .jobs import Job, Run, Stage, compiling_jobs
from .worker import Recorder

_ASSUMPTIONS, _AT_SCALE = "tests/backends/test_assumptions.py", "tests/test_at_scale.py"
_LADDER, _FULL = "tests/backends/test_ladder.py", "tests/backends/test_full_device.py"
_SHARES = 12  # The other tests are dealt out to this many jobs.


def stages(run: Run) -> list[Stage]:
    def tests(
        name: str, *options: str, marks: str = "gpu and not whole_card", **more: object
    ) -> Job:
        return Job(name, "right.run_tests", {"options": [*options, "-m", marks], **more})

    data = {"GSIM_DATA": str(inputs.folder_for_tests(run))}
    first = [
        Job("doctor", "right.doctor"),
        tests("boundary cases", _LADDER),
        tests("limits on memory", _FULL),
    ]
    at_scale = [tests(f"at scale, {shape}", _AT_SCALE, shape=shape) for shape in SHAPES]
    count = 2 if run.rehearsal else _SHARES
    ignored = [f"--ignore={path}" for path in (_ASSUMPTIONS, _AT_SCALE, _LADDER, _FULL)]
    others = [
        tests(f"behaviour {at + 1} of {count}", "tests", *ignored, share=[at, count])
        for at in range(count)
    ]
    opening = [tests("assumptions", _ASSUMPTIONS), *compiling_jobs()]
    return [
        Stage(opening, 0.3, run.machine["cores"]),
        run.side_by_side(first, 0.3, **data),
        Stage([tests("a full card", _FULL, marks="whole_card")], 0.1),
        # Long kernels would hold up the many short ones of the small tests, so these are apart.
        run.side_by_side(at_scale, 0.6, **data),
        run.side_by_side(others, 1, **data),
    ]


def doctor(recorder: Recorder) -> None:
    def compare(query: Callable[[str], Any], allowed: float) -> None:
        assert_allclose(query("cuda"), query("cpu"), rtol=0, atol=allowed)

    checks = queries()
    recorder.plan(checks)
    for name, check in checks.items():
        recorder.check(name, partial(compare, *check))


def run_tests(
    recorder: Recorder, options: list[str], shape: str | None = None, share: list[int] | None = None
) -> None:
    plugin = _Recording(recorder, shape, share)
    fixed = [
        "-q",
        "--tb=short",
        "-p",
        "no:cacheprovider",
        "-o",
        "addopts=--continue-on-collection-errors",
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GSIM_NEEDS", "gpu")
        status = pytest.main([*fixed, *options], [plugin])
    # A process that takes up a job may find no test left. A job with no test at all fails anyway.
    codes = pytest.ExitCode
    if status not in (codes.OK, codes.TESTS_FAILED, codes.NO_TESTS_COLLECTED):
        raise SystemExit(f"pytest ended with {status!r}")


class _Recording:
    """A pytest plugin that chooses a job's tests, and records each as a check."""

    def __init__(self, recorder: Recorder, shape: str | None, share: list[int] | None) -> None:
        self._recorder, self._shape, self._share = recorder, shape, share
        self._reports: list[pytest.TestReport] = []

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        if self._shape:
            items[:] = [x for x in items if x.callspec.params["shape"] == self._shape]
        if self._share:
            # In this order, a job that runs out of time has still tried a fair sample.
            items.sort(key=lambda item: zlib.crc32(item.nodeid.encode()))
            if self._recorder.rehearsal:
                items[:] = _one_case_of_each(items)
            at, count = self._share
            items[:] = items[at::count]
        self._recorder.plan(item.nodeid for item in items)
        items[:] = [item for item in items if item.nodeid not in self._recorder.done]

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed and report.nodeid not in self._recorder.done:
            self._recorder.record(report.nodeid, "failed", report.longreprtext)

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self._recorder.begin(nodeid)
        self._reports.clear()

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._reports.append(report)

    def pytest_runtest_logfinish(self, nodeid: str) -> None:
        status, detail = "passed", ""
        if failed := [report for report in self._reports if report.failed]:
            status, detail = "failed", failed[0].longreprtext
        elif skipped := [report for report in self._reports if report.skipped]:
            status, detail = "skipped", skipped[0].longrepr[2].removeprefix("Skipped: ")
        seconds = sum(report.duration for report in self._reports)
        self._recorder.record(nodeid, status, detail, seconds=seconds)


def _one_case_of_each(items: list[pytest.Item]) -> Iterator[pytest.Item]:
    """The whole suite runs on the emulator anyway, so a rehearsal takes a quick sample."""
    seen: set[tuple[Path, str]] = set()
    for item in items:
        if not item.get_closest_marker("slow") and (item.path, item.originalname) not in seen:
            seen.add((item.path, item.originalname))
            yield item
