"""The tables and sentences that a whole run of the benchmarks writes into the manual."""

import re
from collections import defaultdict

from gsim_gpu._checks import size_text

from . import graphs, pages
from .report import PACKAGES, fastest, time_text

# Each has its title in a table of real graphs and in the README, and its graphs' suffix.
UNWEIGHTED = {
    "top 10 of all, jaccard": ("top 10, jaccard", "exact top 10 of every node, Jaccard", ""),
    "top 100 of all, jaccard": ("top 100, jaccard", "exact top 100 of every node, Jaccard", ""),
    "PageRank": ("PageRank", "PageRank", ""),
}
WEIGHTED = {
    "top 10 of all, adamic_adar": ("adamic_adar", "exact top 10, Adamic–Adar", ""),
    "top 10 of all, rp3beta": ("rp3beta", "exact top 10, RP3beta", ""),
    "top 10 of all, cosine of BM25": (
        "cosine of BM25",
        "exact top 10, cosine with BM25 weights",
        "",
    ),
    "top 10 of all, cosine of ratings": (
        "cosine of ratings",
        "exact top 10, cosine with ratings as weights",
        "_rated",
    ),
}
HEADLINES = UNWEIGHTED | WEIGHTED
TF_IDF, NEW_ROWS = "top 10 of all, cosine of TF-IDF", "1,000 calls for one new row each"
BY_SHAPE = {"top 10 of all, cosine": "top 10, cosine", "PageRank": "PageRank"}
CALLS = {
    "1,000 calls for one source each": "one source",
    "1,000 calls for one pair each": "one pair",
}


def _times(ratio):
    return "" if not ratio else f"{ratio:.1f}×" if ratio < 9.95 else f"{ratio:.0f}×"


def _cell(row):
    return ", ".join(filter(None, [time_text(row["seconds"]), _times(row["ratio"])]))


def _memory(row):
    return "" if row["peak_bytes"] is None else size_text(max(row["peak_bytes"], 0))


def _span(rows):
    ratios = [row["ratio"] for row in rows]
    return f"{_times(min(ratios))[:-1]}–{_times(max(ratios))}"


def _machine(facts):
    versions = [f"{name} {facts[name]}" for name in PACKAGES.split()[1:] if name in facts]
    return pages.paragraph(
        f"The figures were measured with {facts['threads']} threads on {facts['cores']} cores "
        f"({facts['cpu']}), with {facts['memory']} of memory. The versions were Python "
        f"{facts['python']}, {', '.join(versions)}."
    )


def speed(rows, machine):
    """Give each text by the name of its place. Every row appears in one of the manual's tables."""
    left = {(row["operation"], row["graph"]): row for row in rows}
    yield "machine", _machine(machine)
    spans = []
    for place, operations in {"real graphs": UNWEIGHTED, "real weights": WEIGHTED}.items():
        real = [[left.pop((x, name + HEADLINES[x][2])) for x in operations] for name in graphs.REAL]
        real.sort(key=lambda line: -line[0]["edges"])
        header = ["graph", "edges", *(title for title, _, _ in operations.values())]
        lines = [[line[0]["graph"], f"{line[0]['edges']:,}", *map(_cell, line)] for line in real]
        yield place, pages.table(header, lines)
        columns = zip(operations.values(), zip(*real, strict=True), strict=True)
        spans += [[title, _span(column), _span(column[:3])] for (_, title, _), column in columns]
    yield "headlines", pages.table(["operation", "all real graphs", "the three largest"], spans)

    lines = []
    for name in graphs.TEXTS:
        whole, new = left.pop((TF_IDF, name)), left.pop((NEW_ROWS, name))
        each = _cell({**new, "seconds": new["seconds"] / 1000})
        lines.append([name.replace("_", ", "), f"{whole['edges']:,}", _cell(whole), each])
    header = ["TF-IDF of", "entries", "top 10 of every row", "top 10 of one new row"]
    yield "texts", pages.table(header, lines)

    rmat, films = left["top 10 of all, jaccard", "rmat16"], "top {} of all, cosine of ratings"
    ten, hundred = (left[films.format(k), "movielens"]["ratio"] for k in (10, 100))
    text = (
        f"The Jaccard top 10 is {_times(rmat['ratio'])} on a generated power-law graph (R-MAT), "
        f"and similar films from real ratings are {_times(ten)} for the top 10 and "
        f"{_times(hundred)} for the top 100."
    )
    yield "other headlines", pages.paragraph(text)

    lines = [
        [name.removesuffix("20k"), *(_cell(left.pop((x, name))) for x in BY_SHAPE)]
        for name in graphs.GENERATED
    ]
    yield "shapes", pages.table(["shape", *BY_SHAPE.values()], lines)
    names = dict.fromkeys(name for operation, name in left if operation in CALLS)
    lines = [[x, *(time_text(left.pop((y, x))["seconds"] / 1000) for y in CALLS)] for x in names]
    yield "single calls", pages.table(["graph", *CALLS.values()], lines)
    lines = [
        [row["action"], row["count"], time_text(row["median_seconds"]), time_text(row["seconds"])]
        for row in left.values()
        if "action" in row
    ]
    yield "explorer", pages.table(["action", "count", "median", "slowest"], lines)
    header = ["operation", "graph", "ours", "fastest peer", "ratio", "peak memory", "check"]
    yield (
        "other operations",
        pages.table(header, [_line(x) for x in left.values() if "action" not in x]),
    )


def _line(row):
    peer, seconds = fastest(row["peers"])
    times = time_text(row["seconds"]), peer and f"{time_text(seconds)} {peer}", _times(row["ratio"])
    return [row["operation"], row["graph"], *times, _memory(row), row["check"]]


def growth(rows, machine):
    series, blocks = defaultdict(list), []
    for row in rows:
        if count := re.fullmatch(r"top 10 in (\d+) blocks", row["operation"]):
            blocks.append([count[1], time_text(row["seconds"]), _memory(row), row["check"]])
        elif size := re.fullmatch(r"read (.*)", row["operation"]):
            series["reading", ""].append({**row, "graph": size[1]})
        else:
            series[row["operation"], re.match(r"\D+", row["graph"])[0]].append(row)
    columns = (
        lambda row: row["graph"],
        lambda row: time_text(row["seconds"]),
        _memory,
        lambda row: _times(row["ratio"]),
    )
    lines = [
        [name, *(" → ".join(filter(None, map(x, sizes))) for x in columns), sizes[-1]["check"]]
        for (name, _), sizes in series.items()
    ]
    header = ["operation", "graph", "time", "peak memory", "ratio", "check of the larger"]
    yield "growth", pages.table(header, lines)
    yield "blocks", pages.table(["blocks", "time", "peak memory of a worker", "check"], blocks)


def publish(series, rows, machine):
    for name, text in list({"speed": speed, "growth": growth}[series](rows, machine)):
        pages.publish(name, text)
