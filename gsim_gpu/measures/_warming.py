"""Compiling ahead of time.

The kernels that depend on a graph's size or a source's degree are called directly, with each type
that they can be given. The others are reached by putting small graphs through every query.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from .._checks import without_notices
from .._types import BackendName
from ..algorithms._metrics import METRICS, metric_spec
from ..algorithms.overlap import compile_overlap
from ..algorithms.votes import compile_votes
from ..backends._choose import choose_backend
from ..backends._protocol import Backend
from ..graph._graph import Graph
from ..io.text import compile_parser
from ._base import Measure
from ._catalog import BUILT_IN, BY_METRIC
from ._pagerank import pagerank
from ._registry import built_in_measure, is_metric, measure_class

_PAGERANK = "pagerank"  # This names the function.
_WITHOUT_PRODUCTS = {*METRICS, "charge"}
_N_NODES = 40
# Each of these takes kernels that the others do not. A measure without an entry has just one way.
_VARIANTS: dict[str, list[dict[str, Any]]] = {
    "charge": [{"epsilon": 0.1}],
    "diffusion": [{"tol": 0.1}, {"method": "local", "epsilon": 0.01}],
    "ppr": [{"tol": 0.1}, {"method": "local", "epsilon": 0.01}],
    "prank": [{"tol": 0.5}],
    "simrank": [
        {"method": "dense", "steps": 1},
        {"method": "linearized", "decay": 0.3, "tol": 0.1},
        {"method": "local", "decay": 0.3, "tol": 0.1},
    ],
}


def warm_up(
    names: str | Iterable[str] | None = None, *, backend: BackendName | None = None
) -> None:
    """Compile everything that some measures can need, so that no later call waits for that.

    The code is also kept on disk. A later process only has to load it, which this does too.

    Parameters
    ----------
    names : str or sequence of str, optional
        Measures or metrics, as the command names them, or "pagerank" for that function. With none,
        every built-in one. For a measure of your own, this compiles the package's part of the work.
    backend : {"auto", "cpu", "cuda"}, optional
        As for a measure. The CPU's kernels are always compiled, and a GPU's if it may be used.

    Examples
    --------
    >>> gs.warm_up(["jaccard"])
    """
    given = [names] if isinstance(names, str) else [] if names is None else list(names)
    jobs = [job for name in given for job in _jobs_for(name)] if given else _every_job()
    backends = {x.name: x for x in (choose_backend(y, None, None) for y in ("cpu", backend))}
    compile_parser()
    with without_notices():
        for chosen in backends.values():
            chosen.compile_shared(with_products=not _WITHOUT_PRODUCTS.issuperset(jobs))
            compile_votes(chosen, next(_graphs()).rows)
            for job in dict.fromkeys(jobs):
                _warm(job, chosen)


def _every_job() -> list[str]:
    return [*METRICS, *BUILT_IN.keys() - {BY_METRIC}, _PAGERANK]


def _jobs_for(name: str) -> list[str]:
    """Give the metrics, or the built-in measures, that a name needs."""
    if name == _PAGERANK or (isinstance(name, str) and is_metric(name)):
        return [name]
    kinds = [x for x in measure_class(name).__mro__ if x.__module__.startswith(f"{__package__}.")]
    found = [vars(x)["name"] for x in kinds if vars(x).get("name")]
    return list(METRICS) if BY_METRIC in found else found


@cache
def _graph(directed: bool, weighted: bool) -> Graph:
    us = np.arange(_N_NODES).repeat(3)
    vs = (us + np.tile([1, 4, 9], _N_NODES)) % _N_NODES
    return Graph.from_edges(us, vs, 1.5 + (us + vs) % 3 if weighted else None, directed)


def _graphs() -> Iterator[Graph]:
    return (_graph(*kind) for kind in product((False, True), repeat=2))


def _warm(job: str, backend: Backend) -> None:
    for graph in _graphs():
        if job == _PAGERANK:
            pagerank(graph, backend=backend.name)
            continue
        variants = _VARIANTS.get(job, [{}])
        if job in METRICS:
            compile_overlap(backend, metric_spec(job), graph.rows)
            variants = [{"metric": job}]
        for settings, dtype in product(variants, (np.float64, np.float32)):
            kind = built_in_measure(BY_METRIC if job in METRICS else job)
            _ask(kind(graph, backend=backend.name, dtype=dtype, **settings))


def _ask(measure: Measure) -> None:
    """Ask each kind of query, which also imports the modules and builds CuPy's own kernels."""
    best = measure.top_k(range(9), k=2, exclude_neighbors=True)
    measure.matrix([0, 1]), measure.pairs([0, 1], [1, 2]), measure.top_k_near([0, 1])
    edited = measure.update(add=[(0, _N_NODES)], remove=[(0, 1)])
    edited.top_k(0), edited.refresh(best)
