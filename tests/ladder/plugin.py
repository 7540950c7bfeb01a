"""``pytest -p tests.ladder.plugin`` takes the stand-in for the GPU of the tests and benchmarks."""

import pytest

from . import card


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main():
    with card.rehearsing():
        return (yield)
