"""The results as Markdown."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from gsim_gpu._checks import size_text

from ..report import time_text
from . import figures
from .figures import CPU, GPU, WITH_TRANSFERS, Row
from .jobs import Check
from .operations import OPERATIONS

_SHOWN_FAILURES = 5  # A job's other failures are only named. results.json has them all.
_SHOWN_SKIPS = 6


def markdown(results: dict[str, Any]) -> str:
    machine = results["machine"]
    if results["rehearsal"]:
        lines = [
            "# Rehearsal of the hardware run",
            "**No GPU was used.** The steps ran on an emulator, so no time is given.",
        ]
    else:
        memory, count = size_text(machine["device_bytes"]), machine["multiprocessors"]
        lines = [
            f"# Hardware run on {machine['card']}",
            f"The card is an {machine['architecture']} with {count} multiprocessors and {memory}.",
        ]
    software = (f"{name} {x}" for name, x in machine["software"].items() if name != "gpu")
    lines.append("; ".join([*software, *machine["software"]["gpu"]]) + ".")
    for name, sections in (("right", _assumptions), ("fast", _times), ("why", _kernels)):
        part = results["parts"].get(name)
        lines.append(f"## {name.capitalize()}: {part['status'] if part else 'not run'}")
        if part:
            lines.append(" ".join(map(_start, part["starts"])))
            lines += [*_jobs(part["jobs"]), *sections(part["jobs"]), *_problems(part["jobs"])]
    return "\n\n".join(lines)


def _start(start: dict[str, Any]) -> str:
    jobs = (
        f"The jobs named {' or '.join(map(repr, start['only']))}" if start["only"] else "The part"
    )
    commit = f", on the commit {start['commit']}" if start["commit"] else ""
    return f"{jobs} began at {start['date']}{commit}."


def gist(detail: str) -> str:
    """The line of a traceback or a log that tells most."""
    lines = [line.strip() for line in detail.splitlines() if line.strip()]
    if detail.startswith(("its process", "it hung")):
        return lines[0]
    errors = [line for line in lines if line.startswith("E  ") or "Error: " in line]
    return (errors[:1] or lines[-1:] or [""])[0][:200]


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    """A column that is empty throughout is left out."""
    lines = [[str(cell).replace("|", "\\|") for cell in row] for row in rows]
    kept = [at for at in range(len(header)) if any(line[at] for line in lines)]
    lines = [header, ["---"] * len(header), *lines] if lines else []
    return "\n".join("| " + " | ".join(line[at] for at in kept) + " |" for line in lines)


def _time(seconds: float | None) -> str:
    return "" if seconds is None else time_text(seconds)


def _times_as(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"


def _checks(jobs: dict[str, Any]) -> list[Check]:
    return [check for job in jobs.values() for check in job["checks"]]


def _jobs(jobs: dict[str, Any]) -> Iterator[str]:
    def cells(name: str, job: dict[str, Any]) -> list[str]:
        counts = Counter(check["status"] for check in job["checks"])
        tally = [f"{counts[x]:,}" if counts[x] else "" for x in ("passed", "failed", "skipped")]
        status = job["status"] if job["status"] in ("passed", "skipped") else f"**{job['status']}**"
        return [name, status, *tally, _time(job.get("seconds")), gist(job.get("detail", ""))]

    header = ["job", "outcome", "passed", "failed", "skipped", "time", "note"]
    yield _table(header, (cells(*item) for item in jobs.items()))


def _problems(jobs: dict[str, Any]) -> Iterator[str]:
    for name, job in jobs.items():
        failed = [check for check in job["checks"] if check["status"] == "failed"]
        if job["status"] == "failed" and not failed:
            failed = [{"name": "its process", "detail": job["detail"]}]
        if failed:
            yield f"### Failed in {name}"
            yield from (
                f"{x['name']}\n\n````\n{x['detail']}\n````" for x in failed[:_SHOWN_FAILURES]
            )
            yield from (f"- {x['name']}: {gist(x['detail'])}" for x in failed[_SHOWN_FAILURES:])
    reasons: dict[str, list[str]] = {}
    for check in _checks(jobs):
        if check["status"] == "skipped":
            reasons.setdefault(check["detail"], []).append(check["name"].split("::")[-1])
    if reasons:
        yield "### Skipped"
        yield _table(
            ["reason", "checks", "which"],
            (
                [
                    why,
                    len(x),
                    "; ".join(list(dict.fromkeys(x))[:_SHOWN_SKIPS])
                    + "; …" * (len(set(x)) > _SHOWN_SKIPS),
                ]
                for why, x in reasons.items()
            ),
        )


def _assumptions(jobs: dict[str, Any]) -> Iterator[str]:
    found: dict[str, set[str]] = {}
    for check in jobs.get("assumptions", {}).get("checks", ()):
        claim = check["name"].split("::test_")[-1].split("[")[0].replace("_", " ")
        found.setdefault(claim, set()).add(check["status"])
    if found:
        yield "### What the backend assumes"
        yield _table(
            ["assumption", "outcome"], ([x, ", ".join(sorted(y))] for x, y in found.items())
        )


def _times(jobs: dict[str, Any]) -> Iterator[str]:
    rates = {
        check["name"]: rate
        for check in jobs.get("bandwidth", {}).get("checks", ())
        if (rate := check.get("figures", {}).get("bytes_per_second"))
    }
    if rates:
        yield "### Bandwidth"
        yield _table(["copy", "each second"], ([x, f"{y / 1e9:,.1f} GB"] for x, y in rates.items()))
    all_rows = figures.rows_of(_checks(jobs))
    for name, operation in OPERATIONS.items():
        if rows := [row for row in all_rows if row.operation == name]:
            yield f"### {operation.title}"
            yield from _operation(rows, rates.get("within the card"))
    yield from _crossovers([x["figures"] for x in _checks(jobs) if "figures" in x])
    if any(row.run_once for row in all_rows):
        yield "A time with * is from a single run, which may have included compiling."


def _crossovers(found: list[dict[str, Any]]) -> Iterator[str]:
    if trials := [x for x in found if "sides" in x]:
        yield "### Choices between kernels"
        yield _table(
            ["method", "operation", "graph", *trials[0]["sides"]],
            (
                [
                    x["method"],
                    *x["on"],
                    *(_time(y.get("seconds")) or "ran" for y in x["sides"].values()),
                ]
                for x in trials
            ),
        )
    for start in (x["start"] for x in found if x.get("start")):
        yield f"Starting the GPU and answering a first, tiny query took {_time(start['seconds'])}."


def _operation(rows: list[Row], bandwidth: float | None) -> Iterator[str]:
    contenders = list(
        dict.fromkeys([GPU, WITH_TRANSFERS, CPU, *(x for y in rows for x in y.seconds)])
    )

    def cells(row: Row) -> list[str]:
        times = [
            (_time(row.seconds[x]) or "ran") + "*" * (x in row.run_once)
            if x in row.seconds
            else "–"
            for x in contenders
        ]
        gains = [_times_as(row.gain(x)) for x in (GPU, WITH_TRANSFERS)]
        floor = row.least_bytes / bandwidth if row.least_bytes and bandwidth else None
        over = _times_as(floor and row.seconds[GPU] / floor)
        sources = "" if row.sources is None else f"{row.sources:,}"
        start = [row.family or row.graph, f"{row.edges:,}", sources]
        return [*start, *times, *gains, _time(floor), over, row.verified]

    header = ["graph", "edges", "sources, once fitted", *contenders, "gain", "gain with transfers"]
    yield _table(
        [*header, "floor", "GPU over floor", "verified"], (cells(x) for x in rows if x.seconds)
    )
    crossovers = [
        [name, *found]
        for name, series in figures.series_of(rows).items()
        if any(found := [figures.crossover(series, x) for x in (GPU, WITH_TRANSFERS)])
    ]
    if crossovers:
        yield _table(["size in", "the GPU overtakes the CPU", "with transfers"], crossovers)
    for row in (row for row in rows if row.by_threads):
        least = row.by_threads[min(row.by_threads)]
        yield _table(
            [f"CPU threads, on {row.graph}", *map(str, row.by_threads)],
            [
                ["time", *(_time(x) or "ran" for x in row.by_threads.values())],
                *(
                    [["gain", *(_times_as(least / x) for x in row.by_threads.values())]]
                    if least
                    else []
                ),
            ],
        )


def _kernels(jobs: dict[str, Any]) -> Iterator[str]:
    found = [check["figures"] for check in _checks(jobs) if "figures" in check]
    launches, seconds, resources = Counter(), Counter(), {}
    for entry in found:
        resources |= entry.get("resources", {})
        for kernel, facts in entry.get("kernels", {}).items():
            launches[kernel] += facts["launches"]
            seconds[kernel] += facts.get("seconds", 0)
    if names := sorted({*launches, *resources}, key=lambda name: (-seconds[name], name)):
        yield "### Kernels"
        yield _table(
            ["kernel", "launches", "time", "registers", "shared bytes", "spilt bytes"],
            (
                [x, launches[x] or "", _time(seconds[x] or None), *resources.get(x, [""] * 3)]
                for x in names
            ),
        )
    for profile in (entry["profile"] for entry in found if "profile" in entry):
        yield f"### ncu on {profile['kernel']}"
        yield _table(["metric", "value"], profile["metrics"])
        yield from (f"> {advice}" for advice in profile["advice"])
