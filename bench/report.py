"""The results as JSON, a Markdown table and a plot."""

import json
import os
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import psutil

from gsim_gpu._checks import size_text
from gsim_gpu.backends.cuda._device import describe_devices

from . import pages
from .race import device

PACKAGES = "gsim_gpu numpy scipy numba pyarrow pandas networkx torch "
PACKAGES += "implicit similaripy sparse_dot_topn sp-matmul-rs igraph networkit scikit-network"


@cache
def machine(threads):
    facts = {"cpu": platform.processor(), "cores": os.cpu_count(), "threads": threads}
    with suppress(OSError, IndexError):
        facts["cpu"] = (
            Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0].strip("\t :")
        )
    facts.update(memory=size_text(psutil.virtual_memory().total), python=platform.python_version())
    for package in PACKAGES.split():
        with suppress(PackageNotFoundError):
            facts[package] = version(package)
    return {**facts, "gpu": describe_devices() if device() else None}


def fastest(peers):
    timed = {name: seconds for name, seconds in peers.items() if isinstance(seconds, float)}
    return min(timed.items(), key=lambda item: item[1], default=(None, None))


def time_text(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def _cells(row):
    peer, seconds = fastest(row["peers"])
    cells = {
        "operation": row["operation"],
        "graph": row["graph"] or "",
        "ours": time_text(row["seconds"]),
        "fastest peer": f"{time_text(seconds)} {peer}" if peer else "",
        "ratio": f"{row['ratio']:.3g}×" if peer else "",
        "target": f"{row['target']:.3g}×" + " **missed**" * (row["ratio"] < row["target"])
        if peer and row["target"]
        else "",
        "peak memory": "" if row["peak_bytes"] is None else size_text(max(row["peak_bytes"], 0)),
        "check": row["check"],
    }
    if "seconds" in (cuda := row.get("cuda", {})):
        peer, seconds = fastest(cuda["peers"])
        cells["cuda"] = time_text(cuda["seconds"])
        cells["with transfers"] = time_text(cuda["seconds_with_transfers"])
        cells["compile"] = time_text(cuda["compile_seconds"])
        cells["GPU peer"] = f"{time_text(seconds)} {peer}" if peer else ""
    return cells


def table(rows):
    lines = [_cells(row) for row in rows]
    names = [
        name
        for name in dict.fromkeys(x for line in lines for x in line)
        if any(line.get(name) for line in lines)
    ]
    text = pages.table(names, [[line.get(name) for name in names] for line in lines])
    absent = {
        f"{name} on {row['operation']}, {row['graph']}: {why}"
        for row in rows
        for name, why in {**row["peers"], **row.get("cuda", {}).get("peers", {})}.items()
        if isinstance(why, str)
    }
    return "\n".join([text, *(f"\nNot raced: {x}" for x in sorted(absent))])


def plot(rows, path):
    from matplotlib.figure import Figure

    raced = [row for row in rows if row["ratio"]]
    shown, field = (raced, "ratio") if raced else (rows, "seconds")
    figure = Figure((9, 1 + 0.24 * len(shown)), layout="constrained")
    axes, places = figure.add_subplot(), range(len(shown))
    axes.barh(
        places,
        [row[field] for row in shown],
        tick_label=[f"{row['operation']}, {row['graph'] or ''}".strip(", ") for row in shown],
    )
    if raced:
        axes.plot([row["target"] or float("nan") for row in shown], places, "k|", markersize=12)
        axes.axvline(1, color="0.4", linewidth=1)
    axes.set(
        xscale="log",
        ylim=(len(shown), -1),
        xlabel="times faster than the fastest peer (a tick is the target)" if raced else field,
    )
    figure.savefig(path, dpi=100)


def write(rows, facts, folder, name):
    for row in rows:
        seconds = fastest(row["peers"])[1]
        row["ratio"] = seconds and seconds / row["seconds"]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.json").write_text(json.dumps({"machine": facts, "rows": rows}, indent=1))
    (folder / f"{name}.md").write_text(table(rows) + "\n")
    return table(rows)
