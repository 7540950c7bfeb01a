"""What follows from the times: rows of contenders, floors, crossovers and the gain from threads."""

from dataclasses import dataclass, field

from .jobs import Check

GPU, WITH_TRANSFERS, CPU = "GPU", "GPU with transfers", "CPU"


@dataclass
class Row:
    """One operation on one graph. A time is None in a rehearsal."""

    operation: str
    graph: str
    family: str | None
    edges: int
    sources: int | None
    seconds: dict[str, float | None] = field(default_factory=dict)
    by_threads: dict[int, float | None] = field(default_factory=dict)
    least_bytes: int | None = None
    verified: str = ""
    run_once: set[str] = field(default_factory=set)

    def gain(self, contender: str) -> float | None:
        """How many times faster than the CPU a contender is."""
        ours, cpu = self.seconds.get(contender), self.seconds.get(CPU)
        return cpu / ours if ours and cpu else None


def rows_of(checks: list[Check]) -> list[Row]:
    rows: dict[tuple[object, ...], Row] = {}
    for check in checks:
        if "contender" not in (figures := check.get("figures", {})):
            continue
        key = tuple(figures[x] for x in ("operation", "graph", "family", "edges", "sources"))
        row = rows.setdefault(key, Row(*key))
        if "threads" in figures:
            row.by_threads[figures["threads"]] = figures.get("seconds")
            continue
        row.seconds[figures["contender"]] = figures.get("seconds")
        row.least_bytes = figures.get("least_bytes", row.least_bytes)
        row.verified = row.verified or check["detail"]
        if figures.get("runs") == 1:
            row.run_once.add(figures["contender"])
    return sorted(rows.values(), key=lambda x: (x.sources or 0, not x.family, x.family, x.edges))


def series_of(rows: list[Row]) -> dict[str, list[tuple[int, Row]]]:
    """Group one operation's rows by what grows, and give each its size."""
    series: dict[str, list[tuple[int, Row]]] = {}
    for row in rows:
        if row.sources is not None:
            series.setdefault(f"sources, on {row.graph}", []).append((row.sources, row))
        elif row.family:
            series.setdefault(f"edges, {row.family}", []).append((row.edges, row))
    return series


def crossover(series: list[tuple[int, Row]], contender: str) -> str:
    """Say from which size on the contender beats the CPU at every size that was timed."""
    gains = sorted((size, gain) for size, row in series if (gain := row.gain(contender)))
    losses = [size for size, gain in gains if gain <= 1]
    if not gains:
        return ""
    if not losses:
        return f"already at {gains[0][0]:,}"
    if losses[-1] == gains[-1][0]:
        return f"not up to {losses[-1]:,}"
    return f"between {losses[-1]:,} and {min(x for x, _ in gains if x > losses[-1]):,}"
