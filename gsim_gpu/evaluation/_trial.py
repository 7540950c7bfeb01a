"""One row of a comparison: a measure's tasks, its time and its notes."""

import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Int64s
from .._checks import notice
from ..errors import (
    ConvergenceError,
    GsimWarning,
    InputError,
    MemoryLimitError,
    UnusedWeightsWarning,
)
from ..graph._graph import Graph
from ..measures._base import Measure
from . import _tasks
from ._budget import Budget, clock_without_compiling
from ._subjects import Maker

COLUMNS = (
    "measure",
    "form",
    "method",
    "rank",
    "seconds",
    "duplicates",
    "held_out",
    "labels",
    "precision",
    "displacement",
    "notes",
)


class Entry(NamedTuple):
    """One measure to compare, in its exact form or in an approximate one."""

    name: str
    rank: int | None
    make: Maker
    method: str | None = None
    form: str | None = None

    @property
    def approximate(self) -> bool:
        return bool(self.rank or self.method)


class Trial:
    """The same sources and riddles for every measure."""

    def __init__(
        self, graph: Graph, classes: Int64s | None, k: int, samples: int, seed: int
    ) -> None:
        self.graph, self.classes, self.k, self.seed = graph, classes, k, seed
        rng, eligible = np.random.default_rng(seed), graph.rows.degrees() > 0
        if classes is not None and (eligible & (classes >= 0)).any():
            eligible &= classes >= 0
        self.sources = _tasks.sample(np.flatnonzero(eligible), samples, rng)
        self.riddles = {
            # Many copies would change the graph, and compete with each other.
            "duplicates": _tasks.planted_duplicates(
                graph, min(samples, max(graph.n_nodes // 5, 1)), rng
            ),
            "held_out": _tasks.held_out_edges(graph, samples, rng),
        }
        # This is the latest measure in its exact form, and the number of sources that it answered.
        self.exact: tuple[Measure, int] | None = None

    def row(
        self,
        entry: Entry,
        time_limit: float | None,
        report: Callable[[float], object],
    ) -> dict[str, Any]:
        row: dict[str, Any] = dict.fromkeys(COLUMNS)
        row.update(measure=entry.name, form=entry.form, method=entry.method, rank=entry.rank)
        self.exact = self.exact if entry.approximate else None
        tasks = sum(map(bool, self.riddles.values())) + 1 + bool(self.exact)
        with warnings.catch_warnings(record=True) as caught, clock_without_compiling() as clock:
            warnings.simplefilter("always", GsimWarning)
            warnings.simplefilter("ignore", UnusedWeightsWarning)  # The user chose no one metric.
            budget = Budget(time_limit, tasks, clock, report)
            try:
                self._fill(row, entry, budget)
                failure = []
            except (InputError, ConvergenceError, MemoryLimitError) as error:
                failure = [f"stopped: {error}"]
        notes = [*_one_of_each_kind([str(x.message) for x in caught]), *failure]
        if shortfall := budget.shortfall():
            notes.append(shortfall)
            notice(f"{title_of(row)}: {shortfall}")
        return {**row, "notes": notes}

    def _fill(self, row: dict[str, Any], entry: Entry, budget: Budget) -> None:
        make = entry.make
        # The riddles go first, so that the time below does not include loading kernels.
        for task, riddle in self.riddles.items():
            if riddle and budget.start(task):
                question = riddle.sources, self.k, riddle.exclude_neighbors
                row[task] = riddle.share_solved(budget.ask(make(riddle.graph), *question))
        if not budget.start("the timed query"):
            return
        start = budget.clock()
        measure = make(self.graph)
        fitted = budget.clock()
        best = budget.ask(measure, self.sources, self.k)
        scale = len(self.sources) / len(best.sources)
        row["seconds"] = fitted - start + (budget.clock() - fitted) * scale
        if self.classes is not None:
            row["labels"] = _tasks.label_agreement(best, self.classes)
        if not entry.approximate:
            self.exact = measure, len(best.sources)
        elif self.exact and budget.start("the comparison with the exact form"):
            (exact, answered), rng = self.exact, np.random.default_rng(self.seed)
            best = best.first(answered)  # The exact form has no time for more.
            row["precision"] = _tasks.precision(best, exact)
            row["displacement"] = _tasks.displacement(measure, exact, best.sources, rng)


def title_of(row: dict[str, Any]) -> str:
    """Name a row's measure and its form. A report from an earlier release lacks some keys."""
    if row["rank"]:
        return f"{row['measure']} at rank {row['rank']}"
    return ", ".join(str(row[key]) for key in ("measure", "form", "method") if row.get(key))


def _one_of_each_kind(messages: list[str]) -> list[str]:
    """Drop repeats of a warning, which every batch may give with other counts."""
    kinds: dict[str, str] = {}
    for message in messages:
        kinds.setdefault(re.sub(r"the first |[\d,.]+", "", message), message)
    return list(kinds.values())
