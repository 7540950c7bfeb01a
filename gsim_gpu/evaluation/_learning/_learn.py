"""From the caller's tables to weights, which are then judged on what the fit never saw."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from ..._arrays import Floats, Int64s, Nodes, to_host
from ..._checks import notice, whole, without_notices
from ..._types import BackendName, FilePath, Label, Progress, ValuesByNode
from ..._wording import argument
from ...algorithms._metrics import weighted_metrics
from ...errors import InputError, InputTypeError
from ...graph._convert import GraphLike, as_graph
from ...graph._graph import Graph
from ...graph._labels import label_array
from ...graph.tables import KEEP_RELATIONS, TypedEdges, is_frame, typed_edges
from ...io._read import read_graph
from ...io.side import Subject, read_pairs, read_values
from ...measures._base import Measure
from ...measures._neighborhood import Neighborhood
from ...measures._progress import reporter
from ...measures._registry import is_metric, make_measure, measure_class
from .._classes import class_codes
from ._examples import Examples, split_classes, split_pairs
from ._gradient import fit_by_gradient
from ._problem import Problem
from ._search import fit_by_search
from ._weighting import Weighting, from_logs

_SAMPLES = {True: 1000, False: 300}  # These are for a fit with a gradient, and for one without.
_STANDARD_ERRORS = 2  # A smaller gain on the held-out examples could well be chance.
_MANY_RELATIONS = 50


@dataclass(frozen=True)
class RelationWeights:
    """The result of `learn_relation_weights`.

    Attributes
    ----------
    weights : dict
        Each relation's weight, from the largest, which is 1. `read_graph` and `as_graph` take
        this as ``relation_weights``.
    before, after : float
        The score on the held-out nodes or pairs with equal weights, and with these. It is from 0
        to 1, and higher is better.
    score_name : str
        What that score is, in words.

    Examples
    --------
    >>> edges, classes = examples / "office.csv", examples / "teams.csv"
    >>> fit = gs.learn_relation_weights(edges, classes)
    >>> gs.read_graph(edges, relation_weights=fit.weights).weighted
    True
    """

    weights: dict[Label, float]
    before: float
    after: float
    score_name: str


def learn_relation_weights(
    edges: FilePath | GraphLike,
    classes: ValuesByNode | FilePath | None = None,
    pairs: Iterable[Iterable[Label]] | FilePath | None = None,
    measure: str | Callable[[Graph], Measure] = "cosine",
    directed: bool | None = None,
    seed: int = 0,
    *,
    samples: int | None = None,
    backend: BackendName | None = None,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    progress: Progress = False,
    **reading: Any,
) -> RelationWeights:
    """Find a weight for each type of edge, under which nodes known to be alike rank first.

    A third of the nodes or pairs are held out of the fit, and judge it. If they show no gain
    beyond chance, a notice says so and the weights are all 1.

    Parameters
    ----------
    edges : path or table
        Edges with a relation column. A weight column, if there is one, is multiplied.
    classes : mapping, sequence, table or path, optional
        A class for some nodes by label, or for all in node order. Nodes of a class are alike.
    pairs : sequence of pairs, table or path, optional
        Pairs of nodes that are alike. Give either these or ``classes``.
    measure : str or function
        The name of a measure that uses weights, or a function that makes one from a graph. Cosine
        is quick for hundreds of relations. Any other is fitted many times, and suits a few.
    directed : bool, optional
        As for `read_graph`. Use the weights with the same value.
    seed : int
    samples : int, optional
        The most nodes or pairs to learn from, and also the most to hold out. By default 1,000 for
        cosine, and 300 for any other measure.
    backend, threads, memory_limit, progress
        As for a measure.
    **reading
        Further arguments of `read_graph` or `as_graph`, such as ``relation`` or ``bipartite``.

    Examples
    --------
    >>> fit = gs.learn_relation_weights(examples / "office.csv", examples / "teams.csv")
    >>> list(fit.weights)[-1], fit.after > fit.before
    ('parks_near', True)
    """
    if (classes is None) == (pairs is None):
        raise InputError(f"give either {argument('classes')} or {argument('pairs')} to learn from")
    rng = np.random.default_rng(whole("seed", seed, 0))
    samples = None if samples is None else whole("samples", samples, 3)
    make = _maker(measure, backend=backend, threads=threads, memory_limit=memory_limit)
    graph, typed = _read(edges, directed, memory_limit, reading)
    subject = Subject(graph.label_index, None, memory_limit)
    if classes is None:
        split = partial(split_pairs, _pairs(pairs, subject))
    else:
        split = partial(split_classes, _classes(classes, graph, subject))

    weighting = Weighting(typed, graph.label_index, graph.directed)
    equal = np.ones(weighting.count)
    plain = _checked(make(weighting.graph(equal)))
    is_cosine = type(plain) is Neighborhood and plain.metric == "cosine"
    is_cosine = is_cosine and not {"shrink", "weighting"} & plain.state()[0].keys()
    examples, held = split(rng, samples or _SAMPLES[is_cosine])
    with reporter(progress, "learning the weights") as report:
        before = held.ranks(plain)
        unchanged = _result(typed, equal, held, before, before)
        if weighting.count == 1:
            notice(f"every edge has the relation {typed.relations[0]!r}: there is nothing to learn")
            return unchanged
        problem = Problem(weighting, make, examples, rng, report)
        if is_cosine:
            logs = fit_by_gradient(problem, cast("Neighborhood", plain).direction)
        else:
            _refuse_if_deaf(problem, plain)
            del plain  # A dense measure's memory is needed for the next.
            logs = fit_by_search(problem)
        after = held.ranks(problem.measure(logs))
    learned = _result(typed, from_logs(logs), held, before, after)
    gains = held.gains(after) - held.gains(before)
    chance = _STANDARD_ERRORS * gains.std() / max(len(gains) - 1, 1) ** 0.5
    if learned.after > learned.before and gains.mean() > chance:
        return learned
    remark = ", which could be chance" if learned.after > learned.before else ""
    if graph.directed and not learned.after:
        remark = f"; if the edges go both ways, give {argument('directed', False)}"
    notice(
        f"learning did not help, so the weights are equal: on {len(gains):,} held-out "
        f"{'pairs' if classes is None else 'nodes'}, {held.score_name} went from "
        f"{learned.before:.3f} to {learned.after:.3f}{remark}"
    )
    return unchanged


def _result(
    typed: TypedEdges, weights: Floats, held: Examples, before: Floats, after: Floats
) -> RelationWeights:
    named = {typed.relations[at]: float(weights[at]) for at in np.argsort(-weights, kind="stable")}
    return RelationWeights(named, held.score(before), held.score(after), held.score_name)


def _maker(measure: str | Callable[[Graph], Measure], **options: Any) -> Callable[[Graph], Measure]:
    if callable(measure):
        return measure
    measure_class(measure)
    refuse_unweighted(measure)
    return partial(make_measure, measure, **options)


def refuse_unweighted(name: str) -> None:
    if is_metric(name) and name not in weighted_metrics():
        raise InputError(
            f"{name} ignores weights, so there are none to learn: use cosine, weighted_jaccard, or "
            "a measure that walks, such as ppr"
        )


def _checked(measure: object) -> Measure:
    if not isinstance(measure, Measure):
        raise InputTypeError(f"measure must make a Measure, not {type(measure).__name__}")
    if isinstance(measure, Neighborhood):
        refuse_unweighted(measure.metric)
    return measure


def _refuse_if_deaf(problem: Problem, plain: Measure) -> None:
    """Refuse a measure whose scores do not move when the weights do."""
    sources = plain.graph.label_index.at(problem.examples.sources)
    with without_notices():
        tilted = problem.measure(np.arange(problem.weighting.count, dtype=float) % 3)
        for some in (sources[:8], sources):
            first, second = (to_host(x.top_k(some).scores) for x in (plain, tilted))
            if not np.array_equal(first, second, equal_nan=True):
                return
    raise InputError(
        f"{plain.name or type(plain).__name__} ignores weights, at least for these nodes, so there "
        "are none to learn"
    )


def _read(
    edges: Any, directed: bool | None, memory_limit: int | str | None, reading: dict[str, Any]
) -> tuple[Graph, TypedEdges]:
    if _is_file(edges):
        reading = {**reading, "memory_limit": memory_limit}
        edges = read_graph(edges, directed, relation_weights=KEEP_RELATIONS, **reading)
    elif not isinstance(edges, Graph):
        edges = as_graph(edges, directed, relation_weights=KEEP_RELATIONS, **reading)
    if (typed := typed_edges(edges)) is None:
        raise InputError("learning needs a table of edges with a relation column, and not a graph")
    if not len(typed.keys):
        raise InputError("a table with no edges gives nothing to learn")
    if {str(x).lower() for x in typed.relations} <= {"directed", "undirected"}:
        raise InputError(
            "the Type column gives only the edges' direction: name the column of relations with "
            + argument("relation")
        )
    if len(typed.relations) > max(_MANY_RELATIONS, len(typed.keys) / 2):
        raise InputError(
            f"{len(typed.keys):,} edges have {len(typed.relations):,} relations, such as "
            f"{typed.relations[0]!r}: name the right column with {argument('relation')}"
        )
    return edges, typed


def _is_file(x: object) -> bool:
    return isinstance(x, str | os.PathLike) or hasattr(x, "read") and not is_frame(x)


def _classes(given: Any, graph: Graph, subject: Subject) -> Int64s:
    is_one_column = len(getattr(given, "shape", ())) == 1
    if _is_file(given) or is_frame(given) and not is_one_column:
        found = read_values(given, subject, "class")
        given = [found.get(node) for node in range(graph.n_nodes)]
    return class_codes(given, graph, "classes")


def _pairs(given: Any, subject: Subject) -> Nodes:
    """Give the pairs as rows of two positions."""
    if _is_file(given) or is_frame(given):
        return np.stack(read_pairs(given, subject), axis=1)
    listed = [tuple(x) if isinstance(x, Iterable) and not isinstance(x, str) else () for x in given]
    if any(len(pair) != 2 for pair in listed):
        raise InputError("each of the pairs must be two labels, such as ('ann', 'bo')")
    labels = label_array([label for pair in listed for label in pair])
    return subject.labels.positions(labels).reshape(-1, 2)
