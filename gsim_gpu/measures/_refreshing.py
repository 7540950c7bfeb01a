"""Bringing a result of an earlier version of a measure up to date."""

from functools import cached_property
from typing import Any, cast

import numpy as np

from .._arrays import Floats, Int64s, LabelArray, Mask, Nodes, Scores, to_host
from .._types import LabelsLike
from ..backends._protocol import Selection
from ..errors import InputError, InputTypeError
from ..graph._labels import Labels
from ..graph._patch import located
from ._answers import top_k_query, whole_top_k
from ._parameters import plain_values
from ._query import Query, listed_sources, with_sources
from ._recommending import recommending_query
from ._results import Origin, TopK, ends_of, origin_of, with_origin
from ._scorer import MeasureLike
from ._updating import Updatable


class Standing:
    """An earlier version's answers, on the host. Its nodes have kept their positions."""

    def __init__(self, best: TopK, n_nodes: int, targets: Nodes | None) -> None:
        self.sources, self.indices = to_host(best.sources), to_host(best.indices)
        self.scores: Scores = to_host(best.scores)
        self.targets, self.share, self._n = targets, len(self.sources) / max(n_nodes, 1), n_nodes

    def sources_with(self, marks: Mask) -> Nodes:
        """List the sources that have a marked answer. The last mark is that of the padding."""
        return self.sources[
            np.flatnonzero(marks.take(self.indices, mode="wrap")) // self.indices.shape[1]
        ]

    @cached_property
    def rows(self) -> Int64s:
        """Each node's row, or -1 if it was no source. One more -1 follows."""
        rows = np.full(self._n + 1, -1)
        rows[self.sources] = np.arange(len(self.sources))
        return rows

    @cached_property
    def _kth_scores(self) -> Scores:
        """For each node, the score that a new answer must reach. That of no source is NaN."""
        kth, last = np.full(self._n + 1, np.nan, self.scores.dtype), self.scores[:, -1]
        kth[self.sources] = np.where(np.isnan(last), -np.inf, last)
        return kth

    @cached_property
    def floors(self) -> Floats:
        """For each node, a score in float64 under which `overtaken` lists nothing."""
        kth = self._kth_scores
        is_exact = kth.dtype == np.float64
        return (kth if is_exact else np.nextafter(kth, -np.inf)).astype(np.float64, copy=False)

    def overtaken(self, sources: Nodes, targets: Nodes, scores: Floats, least: float) -> Nodes:
        """List the sources whose answers one of these scores could enter."""
        rounded, kth = scores.astype(self.scores.dtype, copy=False), self._kth_scores.take(sources)
        at = np.flatnonzero((rounded >= kth) & (scores >= least))
        if self.scores.dtype == np.float64:  # Scores that tie in float32 may differ.
            is_earlier = targets[at] < self.indices[self.rows[sources[at]], -1]
            at = at[(rounded[at] > kth[at]) | is_earlier]
        return sources[at]


class Refreshable(Updatable):
    """The part of `Measure` that records each query with its result, and asks it again."""

    def _version_snapshot(self, n_sources: int) -> object:
        """Give whatever a later version's `_doubtful` needs to know of this one."""
        return None

    def _doubtful(self, snapshot: Any, standing: Standing, selection: Selection) -> Mask | None:
        """Mark, on the host, the nodes whose answers may have changed. None means any of them."""
        return None

    @cached_property
    def _settings_shown(self) -> tuple[str, dict[str, Any]]:
        return type(self).__name__, plain_values(self)

    def _copied_labels(self, labels: LabelsLike) -> LabelsLike:
        return None if labels is None else self.graph.label_index.listed(labels).copy()

    def _top_k_query(
        self,
        sources: LabelsLike,
        k: int,
        targets: LabelsLike,
        exclude_neighbors: bool,
        min_score: float | None,
        side: str | None,
        include_self: bool,
    ) -> Query:
        keywords: dict[str, Any] = {
            "k": k,
            "targets": self._copied_labels(targets),
            "exclude_neighbors": exclude_neighbors,
            "min_score": min_score,
            "side": side,
            "include_self": include_self,
        }
        query = top_k_query(cast("MeasureLike", self), sources, **keywords)
        snapshot = self._version_snapshot(len(listed_sources(query)))
        query.origin = Origin(self._settings_shown, "top_k", keywords, sources is None, snapshot)
        return query

    def _recommending_query(
        self, sources: LabelsLike, k: int, side: str | None, neighbors: int | None
    ) -> Query:
        query = recommending_query(cast("MeasureLike", self), sources, k, side)
        keywords = {"k": k, "side": side, "neighbors": neighbors}
        query.origin = Origin(self._settings_shown, "recommend", keywords, sources is None)
        return query

    def _refreshed(self, best: TopK, origin: Origin, query: Query) -> TopK:
        context, labels, k = self.context, self.graph.label_index, best.indices.shape[1]
        doubtful = None
        if (
            origin.snapshot
            and query.size
            and len(best)
            and keeps_positions(ends_of(best).answers, labels)
        ):
            standing = Standing(best, labels.n, None if query.everyone else to_host(query.targets))
            doubtful = self._doubtful(origin.snapshot, standing, cast("Selection", query.selection))
        if doubtful is None:
            return compared(best, self._answer(whole_top_k, query, k))
        sources, indices, scores = listed_sources(query), standing.indices, standing.scores
        if np.array_equal(sources, standing.sources):
            indices, scores, is_new = indices.copy(), scores.copy(), np.zeros(len(sources), bool)
        else:
            rows = standing.rows[sources]
            indices, scores, is_new = indices[rows], scores[rows], rows < 0
        again = np.flatnonzero(doubtful[sources] | is_new)
        found = self._answer(whole_top_k, with_sources(query, context, sources[again]), k)
        now = to_host(found.indices), to_host(found.scores)
        differs = rows_that_differ((indices[again], scores[again]), now) | is_new[again]
        indices[again], scores[again] = now
        deliver = context.deliver
        new = TopK(labels, deliver(sources), deliver(indices), deliver(scores), sides=query.sides)
        new.changed = labels.at(sources[again[differs]]).tolist()
        return with_origin(new, query.origin)


def sources_of(best: TopK, origin: Origin) -> dict[str, Any]:
    """Give the argument that asks for a result's sources again, unless its rows are sets."""
    if (ends := ends_of(best)).are_numbered:
        return {}
    return {"sources": None if origin.has_every_source else ends.sources.at(to_host(best.sources))}


def checked_origin(best: TopK, settings: tuple[str, dict[str, Any]]) -> Origin:
    if not isinstance(best, TopK):
        raise InputTypeError(
            f"refresh takes the result of a top-k query, not {type(best).__name__}"
        )
    if (origin := origin_of(best)) is None:
        raise InputError(
            "this result does not record its query, so it cannot be refreshed: ask that again"
        )
    (old_kind, old), (kind, new) = origin.settings, settings
    if old_kind != kind:
        raise InputError(f"this result came from {old_kind}, and not from a version of this {kind}")
    for name in sorted(old.keys() | new.keys()):
        if repr(old.get(name)) != repr(new.get(name)):
            raise InputError(
                f"this result came from a measure with {name}={old.get(name)!r}, and this one has "
                f"{name}={new.get(name)!r}"
            )
    return origin


def keeps_positions(old: Labels, new: Labels) -> bool:
    """Tell whether nodes have only been added."""
    return old is new or (old.n <= new.n and np.array_equal(new.at(np.arange(old.n)), old.values))


def rows_that_differ(old: tuple[Nodes, Scores], new: tuple[Nodes, Scores]) -> Mask:
    return ((old[0] != new[0]) | ((old[1] != new[1]) & (new[0] >= 0))).any(axis=1)


def compared(old: TopK, new: TopK) -> TopK:
    """Note in the new result which sources have changed. Nodes are matched by their labels."""
    (old_rows, before, _), (new_rows, after, _) = ends_of(old), ends_of(new)
    sources, indices = to_host(old.sources), to_host(old.indices)
    labels: LabelArray = new_rows.at(to_host(new.sources))
    order = np.argsort(sources)
    places, is_old = located(sources[order], old_rows.find(labels))
    if before is not after:
        is_answer, indices = indices >= 0, indices.copy()
        nodes, which = np.unique(indices[is_answer], return_inverse=True)
        found = after.find(before.at(nodes))
        indices[is_answer] = np.where(found < 0, -2, found)[which]
    rows, differs = order[places[is_old]], ~is_old
    earlier = indices[rows], to_host(old.scores)[rows]
    differs[is_old] = rows_that_differ(
        earlier, (to_host(new.indices)[is_old], to_host(new.scores)[is_old])
    )
    new.changed = labels[differs].tolist()
    return new
