"""Ends the process of a test that never ends, as one does whose kernel is in an endless loop.

No signal or Python thread could stop compiled code, but the interpreter's own watchdog can. Under
``make test`` only that worker ends, and the test is reported as failed.
"""

import faulthandler
import os

import pytest

_QUICK_SECONDS, _SLOW_SECONDS = 180, 900
_ERRORS = pytest.StashKey[int]()


def pytest_addoption(parser):
    parser.addoption("--time-limit", type=float, help="seconds for each test; 0 means no limit")


def pytest_configure(config):
    config.stash[_ERRORS] = os.dup(2)  # A test's own output is captured, and would be lost.


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    seconds = item.config.getoption("time_limit")
    if seconds is None and not item.nodeid.startswith("bench"):
        is_slow = item.get_closest_marker("slow") or item.get_closest_marker("gpu")
        seconds = _SLOW_SECONDS if is_slow else _QUICK_SECONDS
    if seconds:
        faulthandler.dump_traceback_later(seconds, exit=True, file=item.config.stash[_ERRORS])
    try:
        return (yield)
    finally:
        faulthandler.cancel_dump_traceback_later()
