"""Answers a query from the few nodes that hold charge, and warns of spreads that do not end."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Int32s, Nodes, Numbers, Texts, to_host
from ..._checks import notice
from ..._wording import argument
from ...algorithms.charge.records import FULL_CHARGE, Spreader, Status
from ...backends._protocol import Candidates
from ...graph._csr import Csr
from ...graph._patch import base_of
from .._base import Measure
from .._local import SparseScorer, starts_of
from .._query import Query, SetQuery
from ._faint import faint_scores, warn_of_blur
from ._spreading import Spreading, in_whole_shares

STATUS_NAMES = np.array([status.name.lower() for status in Status])
_EARLY_SAMPLE = 8  # This many sources are enough to warn from, and to try another epsilon on.
_ROUND_EPSILONS = [float(f"{digit}e{power}") for power in range(-9, 0) for digit in (1, 2, 5)]


class _Ending(NamedTuple):
    """How a batch of sources ended. The arrays are on the host."""

    status: Int32s
    stopped: Nodes  # These are a few of the sources that reached max_steps.
    blurred: int  # This many sources had charge that became too faint to count.


class ChargeScorer(SparseScorer):
    starts_small = True
    notes: list[_Ending]

    def __init__(
        self, measure: Measure, query: Query, settings: Spreading, spreader: Spreader
    ) -> None:
        super().__init__(measure, query)
        self._settings, self._spreader, self._warned = settings, spreader, False
        self.source_bytes = 80 * min(measure.graph.n_nodes, 10 / max(settings.epsilon, 1e-12))
        if query.selection is None:
            self.source_bytes += 16 * query.size

    def candidates(self, sources: Nodes) -> Candidates:
        context, starts = self.measure.context, self._starts(sources)
        found, rows = self._spreader(starts), context.rows()
        if context.graph.directed or base_of(rows).weights is not None:
            degrees: Numbers = context.row_strengths("in")[found.nodes]
        else:  # This reads only the charged nodes' part of a memory-mapped graph.
            degrees = rows.degrees(found.nodes)
        scores = found.received / float(FULL_CHARGE) / context.xp.where(degrees > 0, degrees, 1)
        if faint := faint_scores(context, starts, found):
            places, mended = faint
            scores[places] = mended
        status = to_host(found.status)
        at = np.flatnonzero(status == Status.MAX_STEPS)[:_EARLY_SAMPLE]
        stopped = to_host(sources)[at] if len(at) else np.zeros(0, np.int32)
        self.notes.append(_Ending(status, stopped, self._settings.count_blurred(starts, found)))
        return Candidates(scores, found.offsets, found.nodes, shared_nodes=False)

    def _starts(self, sources: Nodes) -> Csr:
        context = self.measure.context
        return in_whole_shares(context, starts_of(context, self.query, sources))

    def status(self, notes: list[_Ending]) -> Texts:
        return STATUS_NAMES[_codes(notes)]

    def review(self) -> None:
        # Earlier reviews saw the older batches, so only the last few can hold news.
        recent = [] if self._warned else self.notes[-_EARLY_SAMPLE:]
        enough = sum(len(ending.status) for ending in recent) >= _EARLY_SAMPLE
        if enough and any(len(ending.stopped) for ending in recent):
            self._warn_of_stops("the first ")

    def finish(self) -> None:
        if not self._warned and any(len(ending.stopped) for ending in self.notes):
            self._warn_of_stops("")
        total = sum(len(ending.status) for ending in self.notes)
        warn_of_blur(sum(ending.blurred for ending in self.notes), total)
        if isinstance(self.query, SetQuery):
            self._warn_of_idle_seeds(to_host(self.query.sets.values()))

    def _warn_of_idle_seeds(self, shares: Floats) -> None:
        if idle := np.count_nonzero(shares <= self._settings.epsilon):
            notice(
                f"{idle:,} of the {len(shares):,} seeds start with no more charge than "
                f"{argument('epsilon')}, and so send none until they get more: lower it to under "
                f"{shares.min():.3g}"
            )

    def _warn_of_stops(self, which: str) -> None:
        self._warned, codes = True, _codes(self.notes)
        stopped = np.concatenate([ending.stopped for ending in self.notes])[:_EARLY_SAMPLE]
        notice(
            f"{np.count_nonzero(codes == Status.MAX_STEPS):,} of {which}{len(codes):,} sources "
            f"stopped at {argument('max_steps', self._settings.max_steps)} with their charge "
            "still moving" + self._advice(self.measure.context.backend.array(stopped))
        )

    def _advice(self, stopped: Nodes) -> str:
        """Name the first larger, round epsilon with which these sources end in good time."""
        settings, context = self._settings, self.measure.context
        # Under 1 / n some node is always active, so a smaller one could only end by saturating.
        least = max(1.5 * settings.epsilon, 1 / context.graph.n_nodes)
        for epsilon in (x for x in _ROUND_EPSILONS if x >= least):
            trial = settings._replace(epsilon=epsilon, max_steps=settings.max_steps // 4)
            found = trial.spreader(context)(self._starts(stopped))
            if not bool((found.status == int(Status.MAX_STEPS)).any()):
                return (
                    f"; with {argument('epsilon', epsilon)}, a sample of them ended within "
                    f"{int(found.steps.max()):,} steps"
                )
        return f": raise {argument('max_steps')} or {argument('epsilon')}"


def _codes(endings: list[_Ending]) -> Int32s:
    return np.concatenate([np.zeros(0, np.int32), *(ending.status for ending in endings)])
