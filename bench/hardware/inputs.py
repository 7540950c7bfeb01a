"""The graphs of a run. Each is made once, and kept in the scratch folder for the later jobs."""

import hashlib
import math
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from pathlib import Path

import click
import numpy as np
import scipy.sparse as sp

import gsim_gpu as gs
from gsim_gpu._arrays import Int64s
from tests import shapes

from .. import graphs
from .jobs import Run
from .worker import Recorder

TINY = 150  # A rehearsal's graphs have about this many edges.
_KNOWN = {file: name in graphs.DIRECTED for name, file in graphs.FILES.items()} | {
    "cnr-2000.npz": True
}


def _rmat(edges: int, directed: bool = False) -> gs.Graph:
    scale = max(math.floor(math.log2(edges / 12)), 5)
    return gs.generators.rmat(scale, math.ceil(1.08 * edges / 2**scale), directed)


# Each makes a graph of about so many edges.
FAMILIES: dict[str, Callable[[int], gs.Graph]] = {
    "uniform": lambda edges: gs.generators.uniform(max(edges // 10, 32), edges),
    "power-law": _rmat,
    "directed power-law": lambda edges: _rmat(edges, directed=True),
    "cliques": lambda edges: shapes.cliques(round(edges / 3.23), 0),
}


def name_of(family: str, edges: int) -> str:
    return f"{family}, {edges:,}"


def real_graphs(paths: Iterable[Path]) -> list[str]:
    """List the files, largest first. A folder with the benchmarks' own graphs gives only those."""
    found: set[Path] = set()
    for path in paths:
        files = [path]
        if path.is_dir():
            files = [x for x in path.rglob("*") if x.name in _KNOWN]
            files = files or [x for x in path.iterdir() if x.is_file() and x.name[0] != "."]
        if not files:
            raise click.UsageError(f"--data {path} has no graph in it")
        found.update(file.absolute() for file in files)
    return [str(x) for x in sorted(found, key=lambda file: (-file.stat().st_size, file))]


def folder_for_tests(run: Run) -> Path:
    """The tests want the folder that has the benchmarks' graphs in its ``graphs``."""
    folder = run.scratch / "data"
    (folder / "graphs").mkdir(parents=True)
    for file in map(Path, run.real_graphs):
        if file.name in _KNOWN and not (folder / "graphs" / file.name).exists():
            (folder / "graphs" / file.name).symlink_to(file)
    return folder


def _made(name: str) -> gs.Graph:
    if not Path(name).is_absolute():
        family, edges = name.split(", ")
        return FAMILIES[family](int(edges.replace(",", "")))
    graph = gs.read_graph(name, directed=_KNOWN.get(Path(name).name))
    # Weights may be negative, which most operations refuse. Positions serve as the labels.
    return gs.as_graph(graph.rows.with_weights(None).to_scipy(), directed=graph.directed)


def _stored(scratch: Path, name: str) -> Path:
    path = scratch / f"{hashlib.sha256(name.encode()).hexdigest()[:16]}.gsim"
    if not path.exists():
        _made(name).save(path)
    return path


def store(recorder: Recorder, names: list[str]) -> None:
    for name in names:
        recorder.check(title_of(name), lambda name=name: _stored(recorder.scratch, name) and None)


def title_of(name: str) -> str:
    """A file's folder is left out, since the report is meant to be shared."""
    return Path(name).name


class Subject:
    """A graph without weights whose labels are its positions, and what the checks need of it."""

    def __init__(self, name: str, graph: gs.Graph) -> None:
        self.title, self.graph, self.n = title_of(name), graph, graph.n_nodes
        self.family = None if Path(name).is_absolute() else name.split(", ")[0]

    @cached_property
    def matrix(self) -> sp.csr_array:
        rows = self.graph.rows
        arrays = np.ones(rows.nnz), rows.indices, rows.indptr.astype(np.int32)
        return sp.csr_array(arrays, shape=(self.n, self.n))

    @cached_property
    def transposed(self) -> sp.csr_array:
        return self.matrix.T.tocsr() if self.graph.directed else self.matrix

    @cached_property
    def degrees(self) -> Int64s:
        return self.graph.rows.degrees()

    @cached_property
    def paths(self) -> float:
        """The number of two-hop paths."""
        return float(np.square(np.diff(self.transposed.indptr), dtype=float).sum())

    @cached_property
    def least_norm(self) -> float:
        """The largest eigenvalue of an undirected graph is at least this."""
        return max(self.degrees.mean(), self.degrees.max() ** 0.5)

    def sample(self, count: int) -> Int64s:
        """Nodes that have an edge. They repeat only if there are too few."""
        linked = np.flatnonzero(self.degrees)
        return np.random.default_rng(0).choice(linked, count, replace=count > len(linked))


@lru_cache(1)
def subject(scratch: Path, name: str) -> Subject:
    # The arrays are copied, since otherwise the first contender would read them from the file.
    return Subject(name, graphs.fresh(gs.load(_stored(scratch, name)), np.array))
