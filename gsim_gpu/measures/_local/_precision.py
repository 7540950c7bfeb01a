"""Choosing a local method's thresholds by the precision that they give on a sample.

The default thresholds are multiplied by a *coarseness*. Hubs, leaves and other sources need very
different ones, so each *group* is checked by itself. A sample is drawn from the graph and not from
the query's sources, so that a source's answers do not depend on which others are asked about.
"""

import hashlib
import math
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._arrays import Integers, Nodes, Scores, to_host
from ..._checks import notice, real
from ..._types import Direction
from ..._wording import argument, listing
from ...errors import InputError
from ...graph._sides import side_nodes
from .._across_sides import bipartite_sides
from .._answers import ranking_query, selection_of
from .._context import Context
from .._query import Query, SetQuery, listed_sources, query_like
from .._results import PrecisionCheck
from .._scorer import Best, MeasureLike, Scorer
from ._pushes import usual_source_bytes
from ._sample import ExactSample, Maker, Mark, Tie
from ._scorers import USUAL_K

# These are tried in turn. Each costs about twice the one before, so all cost about twice the last.
_LADDER = [2.0**power for power in range(6, -13, -1)]
_FRUITLESS = 32  # The search ends once thresholds this many times finer have gained nothing.
_STANDARD_ERRORS = 2  # A sample must clear the precision by this many.
# A sample is large enough to show this many wrong answers at the precision, within limits.
_MISSES, _LEAST_SAMPLE, _MOST_SAMPLE = 30, 48, 256
_HUB_SHARE = 0.01
_GROUPS = ("isolated", "leaves", "others", "hubs")
_KEPT_CHECKS = 256


def checked_precision(precision: float | None, epsilon: float | None, method: str) -> float | None:
    if precision is None:
        return None
    if method != "local":
        raise InputError(
            f"{argument('precision')} applies only to the method 'local', not to {method!r}"
        )
    if epsilon is not None:
        raise InputError(
            f"{argument('precision')} chooses the {argument('epsilon')}: give only one"
        )
    return real("precision", precision, 0, 1)


class Methods(NamedTuple):
    """A measure's two ways to answer a query, and how closely they must agree."""

    local: Callable[[float, Query], Scorer]  # It takes the coarseness.
    exact: Maker
    tie: Tie
    precision: float  # The local one is to reach this.
    fits_each: bool = False  # Each coarseness needs a fit of its own, so few are tried.


class Calibration:
    """The groups of a graph's nodes, and the checks that a measure has made on them."""

    def __init__(self, context: Context, way: Direction, seed: int) -> None:
        graph = context.graph
        self._seed = seed
        degrees = to_host(context.adjacency(way).degrees())
        self.group_of, self._names = np.zeros(graph.n_nodes, np.int8), list[str]()
        for side in tuple(bipartite_sides(graph)) or (None,):
            nodes = slice(None) if side is None else side_nodes(graph.label_index, side)
            own = degrees[nodes]
            linked = own[own > 0] if own.any() else np.zeros(1)
            bounds = 0, linked.min(), np.quantile(linked, 1 - _HUB_SHARE, method="lower")
            self.group_of[nodes] = len(self._names) + np.searchsorted(bounds, own)
            self._names += [f"{side} {x}" if side else x for x in _GROUPS]
        self._checks: dict[Hashable, PrecisionCheck] = {}

    def check(
        self, measure: MeasureLike, methods: Methods, query: Query, group: int
    ) -> PrecisionCheck:
        """Find a group's coarseness for the query's k and filters."""
        context = measure.context
        if isinstance(query, SetQuery):
            return self._measured(Scorer(measure, query), methods, "sets")
        # Scores that are not ranked are those of a plain top 10.
        wanted = query.selection or selection_of(measure, USUAL_K)
        targets = to_host(query.targets) if query.selection and not query.everyone else None
        digest = None if targets is None else hashlib.sha256(targets.tobytes()).digest()
        key = group, digest, wanted.k, wanted.min_score, wanted.skips_self, wanted.excluded is None
        if (found := self._checks.get(key)) is None:
            members = np.flatnonzero(self.group_of == group).astype(np.int32)
            whole = Scorer(measure, ranking_query(context, members, targets, wanted))
            found = self._measured(whole, methods, self._names[group])
            self._checks = dict([*self._checks.items(), (key, found)][-_KEPT_CHECKS:])
        return found

    def _measured(self, whole: Scorer, methods: Methods, name: str) -> PrecisionCheck:
        measure, selection, n = whole.measure, whole.selection, len(listed_sources(whole.query))
        needed = _MISSES / (1 - methods.precision) / min(selection.k, USUAL_K)
        size = min(n, int(np.clip(needed, _LEAST_SAMPLE, _MOST_SAMPLE)))
        rows = np.sort(np.random.default_rng(self._seed).choice(n, size, replace=False))
        query = query_like(whole.query, measure.context, selection, rows)
        sample = ExactSample(Scorer(measure, query), methods.exact, methods.tie)
        # A sample in which few sources have answers is too little to go coarser on.
        is_telling = 2 * sample.n_answered >= min(_LEAST_SAMPLE, 2 * size)
        margin, tried = _STANDARD_ERRORS * math.sqrt(1 - size / n), dict[float, Mark]()

        def reaches(mark: Mark) -> bool:
            return not mark.precision - margin * mark.error < methods.precision  # NaN passes.

        for coarseness in (x for x in _LADDER if is_telling or x <= 1):
            mark = tried[coarseness] = sample.mark(partial(methods.local, coarseness))
            if reaches(mark):
                if len(tried) > 1 and not methods.fits_each:  # Half a step back may do as well.
                    between = sample.mark(partial(methods.local, coarseness * math.sqrt(2)))
                    if reaches(between):
                        coarseness, mark = coarseness * math.sqrt(2), between
                return PrecisionCheck(name, coarseness, mark.precision, is_reached=True)
            best = max(tried, key=lambda x: tried[x].precision)
            if coarseness <= min(best, 1) / _FRUITLESS:
                break
        # Diffusion's exact top k comes from a shortlist, so the fault may lie there.
        mark = sample.mark(partial(methods.local, best), doubts_all=True)
        return PrecisionCheck(name, best, mark.precision, reaches(mark))


class CheckedScorer(Scorer):
    """Answers each source at its group's coarseness. The notes are the checks that were used."""

    def __init__(
        self, measure: MeasureLike, query: Query, calibration: Calibration, methods: Methods
    ) -> None:
        super().__init__(measure, query)
        self._calibration, self._methods = calibration, methods
        self._by_group: dict[int, tuple[PrecisionCheck, Scorer]] = {}
        self.source_bytes = usual_source_bytes(measure.context)
        if query.selection is None or isinstance(query, SetQuery):
            self.source_bytes += 32 * measure.graph.n_nodes

    def scores(self, sources: Nodes) -> Scores:
        out = self.measure.xp.empty((len(sources), self.query.size))
        for rows, scorer in self._shares(sources):
            out[rows] = scorer.scores(sources[rows])
        return out

    def best(self, sources: Nodes) -> Best:
        xp, shape = self.measure.xp, (len(sources), self.selection.k)
        nodes, scores = xp.full(shape, -1, np.int32), xp.full(shape, np.nan)
        for rows, scorer in self._shares(sources):
            nodes[rows], scores[rows] = scorer.best(sources[rows])
        return nodes, scores

    def finish(self) -> None:
        short = {x.group: x.precision for x in self.notes if not x.is_reached}
        if short:
            notice(
                f"no threshold could be shown to reach "
                f"{argument('precision', self._methods.precision)}: a sample gave at best "
                f"{listing([f'{x:.4g} for {group}' for group, x in short.items()])}; for exact "
                f"answers, leave out {argument('precision')} and {argument('method', 'local')}"
            )

    def _groups_of(self, sources: Nodes) -> Nodes:
        if isinstance(self.query, SetQuery):
            return np.zeros(len(sources), np.int32)
        return self._calibration.group_of[sources].astype(np.int32)

    def _shares(self, sources: Nodes) -> Iterator[tuple[Integers, Scorer]]:
        measure, query, groups = self.measure, self.query, self._groups_of(to_host(sources))
        for group in np.unique(groups).tolist() if query.size else ():
            if group not in self._by_group:
                check = self._calibration.check(measure, self._methods, query, group)
                rows = np.flatnonzero(self._groups_of(listed_sources(query)) == group)
                own = query_like(query, measure.context, query.selection, rows)
                self._by_group[group] = check, self._methods.local(check.coarseness, own)
            check, scorer = self._by_group[group]
            self.notes.append(check)
            yield measure.context.backend.array(np.flatnonzero(groups == group)), scorer
