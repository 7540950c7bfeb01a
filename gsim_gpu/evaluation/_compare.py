"""Comparing measures on one graph."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, cast, get_args

import numpy as np

from .._arrays import FloatType
from .._checks import one_of, real, whole
from .._devices import guarded
from .._types import BackendName, FilePath, Progress, ValuesByNode, Weighting
from ..errors import InputError
from ..graph._convert import GraphLike, as_graph
from ..graph._graph import Graph
from ..measures._base import Measure
from ..measures._context import Context, MeasureOptions
from ..measures._local import checked_epsilon
from ..measures._parameters import accepts, parameters_of
from ..measures._progress import reporter
from ..measures._registry import measure_class
from ._classes import class_codes
from ._plots import plot_quality
from ._subjects import Maker, by_position, makers_of
from ._trial import COLUMNS, Entry, Trial

_DEFAULT = ("jaccard", "cosine", "adamic_adar", "charge", "diffusion", "simrank", "simfusion")


@dataclass(frozen=True)
class Report:
    """A row for each measure and form; a score that does not apply is None.

    Attributes
    ----------
    rows : list of dict
        ``seconds`` is the fit plus the top k of the sampled sources. ``duplicates``, ``held_out``
        and ``labels`` are shares found in the top k. ``precision`` and ``displacement`` compare a
        ``rank``, or the local ``method``, with the exact form. ``notes`` holds warnings, or why the
        measure could not run.
    """

    rows: list[dict[str, Any]]

    @property
    def columns(self) -> list[str]:
        """Those that hold anything."""
        return [name for name in COLUMNS if any(row.get(name) is not None for row in self.rows)]

    def to_json(self) -> str:
        """The rows as JSON text.

        Examples
        --------
        >>> '"measure": "common"' in gs.evaluate(lesmis, ["common"]).to_json()
        True
        """
        return json.dumps(self.rows, indent=1)

    def plot(self, path: FilePath) -> None:
        """Draw quality against time, and against rank, to a .png, .svg or .pdf file.

        Examples
        --------
        >>> gs.evaluate(lesmis, ["common"]).plot(folder / "quality.svg")
        """
        plot_quality(self.rows, path)


@guarded
def evaluate(
    graph: GraphLike,
    measures: Sequence[str] | Mapping[str, Callable[[Graph], Measure]] = _DEFAULT,
    *,
    ranks: Sequence[int] = (),
    forms: Sequence[str] = (),
    method: Literal["exact", "local"] = "exact",
    epsilon: float | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    shrink: float | None = None,
    weighting: Weighting | None = None,
    node_labels: ValuesByNode | None = None,
    k: int = 10,
    samples: int = 200,
    time_limit: float | None = None,
    seed: int = 0,
    backend: BackendName | None = None,
    dtype: FloatType = np.float64,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    progress: Progress = False,
) -> Report:
    """Compare measures by planted duplicates, held-out edges and node labels, with their times.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    measures : sequence of names, or mapping
        Names as for the command, such as "jaccard", "simrank" or a registered measure's. A
        mapping gives your own names to functions that make a measure from a graph, whose nodes are
        labelled by position.
    ranks : sequence of int
        Also try each measure that takes a ``rank`` at these ranks, against its exact form.
    forms : sequence of str
        Also try each measure that has one of these forms, such as "star" or "original".
    method : {"exact", "local"}
        With "local", also try each local method, against the exact form of its measure.
    epsilon : float, optional
        The threshold of those local methods.
    alpha, beta, shrink, weighting : optional
        Given to each of the named measures that takes it.
    node_labels : mapping or sequence, optional
        A class for some nodes by label, or for all in node order.
    k, samples : int
        The answers for each source, and the number of sources sampled for each task.
    time_limit : float, optional
        Seconds for each measure. A slower one is judged on fewer sources, with a notice, and its
        ``seconds`` is scaled up to all of them. A fit is never interrupted.
    seed, backend, dtype, threads, memory_limit, progress
        As for a measure.

    Examples
    --------
    >>> [row["duplicates"] > 0.9 for row in gs.evaluate(lesmis, ["jaccard", "simfusion"]).rows]
    [True, False]
    """
    given, k, samples = as_graph(graph), whole("k", k), whole("samples", samples)
    time_limit = None if time_limit is None else real("time_limit", time_limit, 0)
    graph = by_position(given)
    context = Context(graph, backend, dtype, threads, memory_limit, progress, work=0)
    options = MeasureOptions(
        backend=backend, dtype=dtype, threads=threads, memory_limit=memory_limit
    )
    local = {"method": method, "epsilon": checked_epsilon(epsilon, method)}
    local = local if one_of("method", method, ("exact", "local")) == "local" else {}
    tuning = {"alpha": alpha, "beta": beta, "shrink": shrink, "weighting": weighting}
    entries = _entries(
        measures,
        [whole("rank", rank) for rank in ranks],
        [forms] if isinstance(forms, str) else forms,
        local,
        {name: value for name, value in tuning.items() if value is not None},
        options,
    )
    classes = None if node_labels is None else class_codes(node_labels, given, "node_labels")
    trial = Trial(graph, classes, k, samples, whole("seed", seed, 0))
    rows: list[dict[str, Any]] = []
    with reporter(context.progress, "comparing measures") as report:

        def within_row(share: float) -> None:
            if progress is True:  # A caller's own function counts only whole measures.
                report(len(rows) + share, len(entries))

        for entry in entries:
            rows.append(trial.row(entry, time_limit, within_row))
            report(len(rows), len(entries))
    return Report(rows)


def _entries(
    measures: Sequence[str] | Mapping[str, Maker],
    ranks: list[int],
    forms: Sequence[str],
    local: Mapping[str, object],
    tuning: Mapping[str, Any],
    options: MeasureOptions,
) -> list[Entry]:
    entries: list[Entry] = []
    for name, make in makers_of(measures, tuning, options):
        entries.append(Entry(name, None, make))
        if isinstance(measures, Mapping):
            continue
        kind, varied = measure_class(name), cast("Callable[..., Measure]", make)
        if local and _has_local_method(kind):
            entries.append(Entry(name, None, partial(varied, **local), "local"))
        if accepts(kind, "rank"):
            entries += [Entry(name, x, partial(varied, rank=x)) for x in sorted(set(ranks))]
        own = [x for x in _choices(kind, "form") if x in forms]
        entries += [Entry(name, None, partial(varied, form=x), form=x) for x in own]
    if unknown := set(forms) - {entry.form for entry in entries}:
        raise InputError(
            f"none of these measures has the form {min(unknown)!r}: simrank has linear and star, "
            "and simfusion has original and closed"
        )
    if ranks and not any(entry.rank for entry in entries):
        raise InputError("ranks apply only to measures with a rank, such as diffusion and simrank")
    if local and not any(entry.method for entry in entries):
        raise InputError(
            "only some measures have a local method, such as diffusion, ppr and simrank"
        )
    return entries


def _has_local_method(kind: type[Measure]) -> bool:
    return accepts(kind, "epsilon") and "local" in _choices(kind, "method")


def _choices(kind: type[Measure], parameter: str) -> tuple[str, ...]:
    return get_args(parameters_of(kind)[parameter].annotation) if accepts(kind, parameter) else ()
