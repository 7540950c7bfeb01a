"""Part 3: why is it wrong, or slow? NVIDIA's tools look inside the kernels."""

import csv
import re
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gsim_gpu.backends.cuda import _kernels
from gsim_gpu.backends.cuda._device import working_cupy
from tests.ladder import cases, nvrtc
from tests.ladder.card import around_launches

from . import inputs
from .fast import run_on_gpu
from .jobs import Check, Job, Run, Stage, Tool, compiling_jobs
from .operations import OPERATIONS
from .worker import MARK, Recorder

_SANITISERS = ("memcheck", "racecheck", "synccheck", "initcheck")
_SECTIONS = ("SpeedOfLight", "MemoryWorkloadAnalysis", "WarpStateStats", "LaunchStats", "Occupancy")
_PROFILED = 3
_EDGES = 10**6  # The kernels are timed on graphs of this size.
_OVERRUN = """
extern "C" __global__ void overrun(int* values, int at) { if (!threadIdx.x) values[at] = 1; }
"""


def stages(run: Run) -> list[Stage]:
    def sanitised(name: str, task: str, tool: str, read: Callable[[str], Check]) -> Job:
        options = ["--tool", tool, "--report-api-errors", "no", "--print-limit", "20"]
        # The check of initial values must see every kernel that writes one.
        if tool != "initcheck" and task == "why.boundary_cases":
            options += [
                x for name in sorted(nvrtc.KERNELS) for x in ("--kernel-name", f"kne={name}")
            ]
        return Job(name, task, tool=Tool("compute-sanitizer", lambda _: options, read))

    sanitisers = [
        sanitised("sanitiser, a planted fault", "why.overrun", "memcheck", read_planted_fault),
        *(
            sanitised(f"sanitiser, {x}", "why.boundary_cases", x, read_sanitiser)
            for x in _SANITISERS
        ),
    ]
    profiles = [
        Job(
            f"ncu {at + 1}",
            "why.rerun",
            {"rank": at},
            tool=Tool("ncu", partial(ncu_options, at), read_ncu),
        )
        for at in range(_PROFILED)
    ]
    kernel_times = Job("kernel times", "why.time_kernels", serves=tuple(x.name for x in profiles))
    architecture = "sm_90" if run.rehearsal else run.machine["architecture"]
    resources = Job("nvcc", "why.resources", {"architecture": architecture}, tool=Tool("nvcc"))
    return [
        run.side_by_side([*compiling_jobs(), resources], 0.3),
        run.side_by_side(sanitisers, 0.5),
        Stage([kernel_times], 0.4),
        Stage(profiles, 1),
    ]


def _without_pool(recorder: Recorder) -> Any:
    """A pool's blocks lie side by side, so an overrun would land in memory that seems valid."""
    cupy = working_cupy()
    if not recorder.rehearsal:
        cupy.cuda.set_allocator(None)
    return cupy


def boundary_cases(recorder: Recorder) -> None:
    _without_pool(recorder)
    recorder.plan(cases.CASES)
    for name in cases.CASES:
        recorder.check(name, partial(cases.check, name))


def overrun(recorder: Recorder) -> None:
    """Write just beyond an array. A sanitiser that misses this would miss anything."""
    cupy = _without_pool(recorder)
    kernel = cupy.RawModule(code=_OVERRUN, options=_kernels.OPTIONS).get_function("overrun")
    values = cupy.zeros(1024, np.int32)
    kernel((1,), (_kernels.BLOCK,), (values, np.int32(0 if recorder.rehearsal else len(values))))
    try:
        cupy.cuda.runtime.deviceSynchronize()
    except RuntimeError as error:  # The sanitiser ends the kernel.
        print(error)


def read_sanitiser(printed: str) -> Check:
    totals = re.findall(r"=+ (?:ERROR|RACECHECK) SUMMARY: (\d+)", printed)
    complaint = re.search(r"^=+ (?!COMPUTE-SANITIZER|\w+ SUMMARY)\S", printed, re.M)
    if totals and not any(map(int, totals)):
        return {"status": "passed", "detail": "it found no fault"}
    if not complaint:
        return {"status": "failed", "detail": printed[-2000:] + "\nIt gave no clean summary."}
    start = max(printed.rfind(MARK, 0, complaint.start()), 0)
    summary = f"It found {sum(map(int, totals))} faults." if totals else "It gave no summary."
    return {"status": "failed", "detail": f"{printed[start : start + 3000]}\n{summary}"}


def read_planted_fault(printed: str) -> Check:
    if "Invalid __global__ write" in printed:
        return {"status": "passed", "detail": "it found the planted fault"}
    return {"status": "failed", "detail": printed[-2000:] + "\nIt missed the planted fault."}


def resources(recorder: Recorder, architecture: str) -> None:
    """Ask nvcc for each kernel's registers, shared memory and spills on this card."""

    def compiled(file: str) -> Check:
        source = recorder.scratch / file
        source.write_text(_kernels.source_of(file))
        options = [*_kernels.OPTIONS, "-ftz=true", f"-arch={architecture}", "--ptxas-options=-v"]
        command = ["nvcc", "--cubin", *options, source, "-o", source.with_suffix(".cubin")]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        found = nvrtc.read_report(done.stdout + done.stderr, architecture.removeprefix("sm_"))
        assert found, done.stdout + done.stderr
        return {"figures": {"resources": found}}

    for file in nvrtc.FILES:
        recorder.check(file, partial(compiled, file))


def _run_on_gpu(recorder: Recorder, name: str) -> None:
    run_on_gpu(recorder, name, inputs.TINY if recorder.rehearsal else _EDGES)


def time_kernels(recorder: Recorder) -> None:
    """Wait for each launch of each operation, and add up the time of each kernel."""
    wait = working_cupy().cuda.runtime.deviceSynchronize

    def timed(name: str) -> Check:
        launches: dict[str, list[float]] = {}

        def note(kernel: str, launch: Callable[[], None]) -> None:
            wait()
            start = time.perf_counter()
            launch()
            wait()
            launches.setdefault(kernel, []).append(time.perf_counter() - start)

        with around_launches(note):
            _run_on_gpu(recorder, name)
        kernels = {
            kernel: {"launches": len(x), "seconds": sum(x), "longest": int(np.argmax(x))}
            for kernel, x in launches.items()
        }
        return {"figures": {"kernels": kernels}}

    recorder.plan(OPERATIONS)
    for name in OPERATIONS:
        recorder.check(name, partial(timed, name))


def costliest(checks: list[Check], rank: int) -> tuple[str, str, int]:
    """Give a kernel, the operation in which it took longest, and its longest launch there."""
    timed = {
        x["name"]: x["figures"]["kernels"] for x in checks if "kernels" in x.get("figures", {})
    }
    totals: Counter[str] = Counter()
    for kernels in timed.values():
        totals.update({kernel: facts["seconds"] for kernel, facts in kernels.items()})
    if rank >= len(totals):
        raise LookupError(f"only {len(totals)} kernels were timed")
    kernel = totals.most_common()[rank][0]
    name = max(timed, key=lambda x: timed[x].get(kernel, {}).get("seconds", 0))
    return kernel, name, timed[name][kernel]["longest"]


def ncu_options(rank: int, checks: list[Check]) -> list[str]:
    kernel, _, launch = costliest(checks, rank)
    chosen = ["--kernel-name", kernel, "--launch-skip", str(launch), "--launch-count", "1"]
    sections = [word for section in _SECTIONS for word in ("--section", section)]
    # By default ncu would fix the card's clocks, which others may share.
    return ["--clock-control", "none", "--csv", "--page", "details", *chosen, *sections]


def rerun(recorder: Recorder, rank: int) -> None:
    name = costliest(recorder.earlier, rank)[1]
    recorder.check(name, partial(_run_on_gpu, recorder, name))


def read_ncu(printed: str) -> Check:
    rows = list(csv.DictReader(line for line in printed.splitlines() if line.startswith('"')))
    metrics = [
        [row["Metric Name"], f"{row['Metric Value']} {row['Metric Unit']}".strip()]
        for row in rows
        if row.get("Metric Name")
    ]
    if not metrics:
        errors = "\n".join(re.findall(r"^==(?:ERROR|WARNING)==.*", printed, re.M))
        return {"status": "failed", "detail": f"{printed[-2000:]}\nIt profiled nothing. {errors}"}
    advice = [row["Rule Description"] for row in rows if row.get("Rule Description")]
    profile = {"kernel": rows[0]["Kernel Name"], "metrics": metrics, "advice": advice}
    return {"status": "passed", "detail": "", "figures": {"profile": profile}}
