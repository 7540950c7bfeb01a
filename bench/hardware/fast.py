"""Part 2: how fast is it? The timed jobs take turns, so that each has the machine to itself."""

import time
from functools import partial
from typing import Any

import numpy as np

from gsim_gpu._transfers import fetched
from gsim_gpu.backends.cpu._pool import default_threads
from gsim_gpu.backends.cuda._device import working_cupy

from . import crossovers, inputs
from .figures import CPU
from .jobs import Check, Job, Run, Stage, compiling_jobs
from .operations import OPERATIONS
from .timing import Contest, Step, best_time, time_steps
from .worker import Recorder

_SMALL, _LARGE, _LARGEST = (10**3, 10**4, 10**5, 10**6), 10**7, 10**8
_SOURCES = (1, 100, 10_000)
_THREADS = (1, 2, 4, 8, 16)
# The smaller graphs, the largest and the real ones divide the time in these proportions.
_LADDER_SHARE, _LARGEST_SHARE, _REAL_SHARE = 55, 35, 12
_CROSSOVERS_SHARE = 12


def stages(run: Run) -> list[Stage]:
    small, large, largest, sources = _SMALL, _LARGE, _LARGEST, _SOURCES
    if run.rehearsal:
        small, large, largest, sources = [inputs.TINY], inputs.TINY + 50, 1400, (1, 3)
    timed: list[tuple[Job, list[Step]]] = []

    def add(name: str, task: str, share: float, steps: list[Step], **more: list[Step]) -> None:
        job = Job(name, task, {"steps": steps, **more}, share, patience=float("inf"))
        timed.append((job, steps + more.get("later", [])))

    for name, operation in OPERATIONS.items():
        names = [inputs.name_of(family, edges) for edges in small for family in operation.families]
        steps = [Step(name, graph) for graph in names]
        usual = inputs.name_of(operation.families[0], small[-1])
        steps += [Step(name, usual, count) for count in sources if operation.has_sources]
        later = [Step(name, inputs.name_of(family, large)) for family in operation.families]
        add(name, "fast.ladder", _LADDER_SHARE / len(OPERATIONS), steps, later=later)
    for family in dict.fromkeys(operation.families[0] for operation in OPERATIONS.values()):
        graph = inputs.name_of(family, largest)
        steps = [Step(name, graph) for name, x in OPERATIONS.items() if x.families[0] == family]
        add(
            f"largest, {family}",
            "fast.listed",
            _LARGEST_SHARE * len(steps) / len(OPERATIONS),
            steps,
        )
    if run.real_graphs:
        steps = [Step(name, graph) for graph in run.real_graphs for name in OPERATIONS]
        add("real graphs", "fast.listed", _REAL_SHARE, steps)
    trials = crossovers.graph_names(run.rehearsal)
    steps = [Step(crossovers.TRIALS[x][0], graph) for x in trials for graph in trials[x]]
    job = Job("crossovers", "crossovers.both_sides", {}, _CROSSOVERS_SHARE, patience=float("inf"))
    timed.insert(len(OPERATIONS), (job, steps))

    jobs = [Job("bandwidth", "fast.bandwidth", serves=()), *(job for job, _ in timed)]
    return [
        run.side_by_side(_preparing(timed, run.rehearsal), 0.4),
        run.side_by_side(jobs, 1) if run.rehearsal else Stage(jobs, 1),
    ]


def _preparing(timed: list[tuple[Job, list[Step]]], rehearsal: bool) -> list[Job]:
    """Make the graphs and compile both backends' kernels, on all the cores."""
    graphs: dict[str, list[str]] = {}
    for job, steps in timed:
        for graph in dict.fromkeys(step.graph for step in steps):
            graphs.setdefault(graph, []).append(job.name)
    groups: dict[str, list[str]] = {}
    for graph, users in graphs.items():
        groups.setdefault("the other graphs" if users[0] in OPERATIONS else users[0], []).append(
            graph
        )
    making = [
        Job(
            f"make {title}",
            "inputs.store",
            {"names": names},
            serves=tuple({user for name in names for user in graphs[name]}),
        )
        for title, names in groups.items()
    ]
    warming = [
        Job(
            f"warm up {name}",
            "fast.warm_up",
            {"name": name},
            serves=tuple(
                job.name for job, steps in timed if any(x.operation == name for x in steps)
            ),
        )
        for name in list(OPERATIONS)[: 1 if rehearsal else None]
    ]
    return [*making, *compiling_jobs(), *warming]


def warm_up(recorder: Recorder, name: str) -> None:
    """CuPy keeps what it compiles on disk, so the timed jobs need not wait for that."""
    edges = inputs.TINY if recorder.rehearsal else 10**4
    recorder.check(name, partial(run_on_gpu, recorder, name, edges))


def run_on_gpu(recorder: Recorder, name: str, edges: int) -> None:
    operation = OPERATIONS[name]
    subject = inputs.subject(recorder.scratch, inputs.name_of(operation.families[0], edges))
    operation.work(subject, subject.graph, {"backend": "cuda"}, None)()


def bandwidth(recorder: Recorder) -> None:
    cupy = working_cupy()
    size = 1000 if recorder.rehearsal else min(cupy.cuda.runtime.memGetInfo()[0] // 64, 1 << 27)
    values = np.random.default_rng(0).random(size)
    on_card = cupy.asarray(values)

    def measured(move: Any, n_bytes: int) -> Check:
        moved, seconds, _ = best_time(move, time.monotonic() + 5)
        assert float(moved[-1]) == values[-1]
        return {"figures": {"bytes_per_second": n_bytes / seconds}}

    # A copy within the card reads each byte and writes it.
    recorder.check("within the card", partial(measured, on_card.copy, 2 * values.nbytes))
    recorder.check("to the card", partial(measured, partial(cupy.asarray, values), values.nbytes))
    recorder.check("from the card", partial(measured, on_card.get, values.nbytes))
    staged = partial(measured, lambda: fetched(on_card)[0], values.nbytes)
    recorder.check("from the card, through pinned memory", staged)


def listed(recorder: Recorder, steps: list[list[Any]]) -> None:
    time_steps(recorder, [Step(*step) for step in steps], 1)


def ladder(recorder: Recorder, steps: list[list[Any]], later: list[list[Any]]) -> None:
    """Time one operation on growing graphs, with the CPU's threads before the largest of them."""
    first = [Step(*step) for step in steps]
    time_steps(recorder, first, 0.6)
    _time_threads(recorder, [step for step in first if step.sources is None])
    listed(recorder, later)


def _time_threads(recorder: Recorder, steps: list[Step]) -> None:
    """Take the largest graph on which even perfect sharing would leave time for fewer threads."""
    cores, now = default_threads(), time.monotonic()
    counts = sorted({*(x for x in _THREADS if x < cores), cores})
    seconds = {check["name"]: check["figures"].get("seconds") for check in recorder.earlier}
    allowance, chosen = (recorder.deadline - now) / 2, steps[0]
    for step in steps:
        taken = seconds.get(f"{step.title}: {CPU}")
        if taken and taken * sum(cores / x for x in counts) < allowance:
            chosen = step
    Contest(recorder, chosen, now + allowance).run_threads(counts)
