"""Times both sides of each choice between two kernels, so that its constants can be set."""

import time
from functools import partial

import gsim_gpu as gs
from gsim_gpu.backends.cuda._device import working_cupy

from .. import graphs
from ..forcing import forced
from ..race import host
from . import inputs
from .jobs import Check
from .operations import OPERATIONS
from .timing import best_time
from .worker import Recorder, Skipped

# Each method in _crossovers.py has an operation, a family of graphs, and two sizes in edges. It
# also names what else must be forced for the choice to arise.
TRIALS: dict[str, tuple[str, str, tuple[int, int], tuple[str, ...]]] = {
    "block-per-source": ("top 10", "uniform", (10**4, 10**6), ()),
    "dense-ranges": ("top 10", "power-law", (10**4, 10**6), ("no-global-table",)),
    "global-table": ("top 10", "uniform", (10**6, 10**7), ("block-per-source", "dense-ranges")),
    "prefix-filter": ("top pairs", "power-law", (10**4, 10**6), ()),
    "scaled-vector": ("PageRank", "power-law", (10**6, 10**7), ()),
    "block-per-row": ("local PageRank", "power-law", (10**4, 10**6), ()),
    "warp-per-walk": ("local SimRank", "uniform", (10**4, 10**6), ("no-block-per-walk",)),
    "block-per-walk": ("local SimRank", "power-law", (10**3, 10**5), ()),
}


def graph_names(rehearsal: bool) -> dict[str, list[str]]:
    return {
        method: [inputs.name_of(family, x) for x in ([inputs.TINY] if rehearsal else sizes)]
        for method, (_, family, sizes, _) in TRIALS.items()
    }


def both_sides(recorder: Recorder) -> None:
    recorder.check("starting the GPU", _start)
    names = graph_names(recorder.rehearsal)
    # The small graphs come first, so that running out of time leaves no method untried.
    for at in range(1 if recorder.rehearsal else 2):
        for method in TRIALS:
            graph = names[method][at]
            recorder.check(f"{method} on {graph}", partial(_compare, recorder, method, graph))


def _start() -> Check:
    """This is the start-up cost in the choice between the GPU and the CPU."""
    began = time.perf_counter()
    gs.Neighborhood(gs.generators.grid(3, 3), backend="cuda").top_k(0)
    return {"figures": {"start": {"seconds": time.perf_counter() - began}}}


def _compare(recorder: Recorder, method: str, graph: str) -> Check:
    if not recorder.rehearsal and time.monotonic() + 3 > recorder.deadline:
        raise Skipped("it would not have finished in its share of the time")
    name, _, _, others = TRIALS[method]
    operation, subject = OPERATIONS[name], inputs.subject(recorder.scratch, graph)
    on_card = graphs.fresh(subject.graph, working_cupy().asarray)
    work, results, sides = operation.work(subject, on_card, {"backend": "cuda"}, None), [], {}
    for side, settings in {
        "as chosen": (),
        "with": (*others, method),
        "without": (*others, f"no-{method}"),
    }.items():
        with forced(*settings):
            result, seconds, _ = best_time(work, time.monotonic() + (not recorder.rehearsal))
        results.append(host(result))
        sides[side] = {"seconds": seconds}
    detail = operation.verify(subject, operation.sources(subject), results[0])
    for result in results[1:]:
        operation.compare(subject, result, results[0])
    return {"detail": detail, "figures": {"method": method, "on": [name, graph], "sides": sides}}
