import csv
import sys

import pytest

from ..support import EXAMPLE
from .driver import exploring

AWKWARD = [
    "<script>window.ran=1</script>",
    "<img src=x onerror=window.ran=1>",
    "=1+1",
    "-k",
    'it\'s "so", & $HOME #1 100%',
    "Zoë/../1+1?a=b",
    "W" * 300,
]
# These measures are slow or faulty. The first one's fit ends when a file appears.
WITH_OWN_MEASURES = """
import os, time, gsim_gpu as gs
from gsim_gpu.cli import main

@gs.register_measure
class Waiting(gs.Measure):
    name = "waiting"
    def __init__(self, graph, file: str = "go", k: int = 1, loud: bool = False, **options):
        self.file, self.k, self.loud = file, k, loud
        super().__init__(graph, **options)
    def fit(self):
        while not os.path.exists(self.file):
            self.context.progress(1, 4)
            time.sleep(0.01)
        return {}
    def scores(self, sources, targets):
        return -self.k * abs(sources[:, None] - targets)

@gs.register_measure
class Faulty(gs.Measure):
    name = "faulty"
    def scores(self, sources, targets):
        return 1 // 0

@gs.register_measure
class Deaf(Faulty):
    name = "deaf"
    def fit(self):
        time.sleep(1000)

main()
"""


@pytest.fixture(scope="session")
def explorer():
    with exploring(EXAMPLE) as running:
        yield running


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """Each awkward label has an edge to two hubs. A path leads away, and one pair is apart."""
    path = tmp_path_factory.mktemp("awkward") / "a graph's file.csv"
    rows = [(label, hub) for label in AWKWARD for hub in ("hub", "hub2")]
    rows += [("hub2", "p1"), ("p1", "p2"), ("p2", "p3"), ("far", "away")]
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([("source", "target"), *rows])
    with exploring(path) as running:
        yield running


@pytest.fixture
def own(tmp_path):
    command = sys.executable, "-c", WITH_OWN_MEASURES
    with exploring(EXAMPLE, command=command, cwd=tmp_path) as running:
        yield running
