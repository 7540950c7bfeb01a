"""Sending each query to the backend that suits it, under ``backend="auto"``.

A measure is fitted where its fit is quicker. The first query that is quicker on the other backend
makes a copy of the measure there, which is kept for later queries.
"""

from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import Literal, Self, TypeVar

import numpy as np

from .._arrays import AnyArray
from .._crossovers import PrefixFilter
from .._devices import OnDevice, guarded
from .._gpu_choice import surely_small
from ..backends._choose import suits_gpu, with_fallback
from ..graph._graph import Graph, stored_rows
from ._context import Context
from ._query import Query, listed_sources, moved_query
from ._validation import checked_fit
from ._workloads import QueryWork, solved_queries

T = TypeVar("T")

_POSITION_BYTES, _ANSWER_BYTES = 4, 12


class Movable:
    """The part of `Measure` that knows where its work runs."""

    graph: Graph
    context: Context
    xp: ModuleType
    fitted: dict[str, AnyArray]
    _elsewhere: Self | None = None
    _latest_backend: Literal["cpu", "cuda"] | None = None

    def _prepare_queries(self) -> None:
        """Build what follows from the fit. If that fills the GPU, the CPU can still take over."""

    def _fit_work(self) -> float:
        """Estimate what the fit would cost the CPU, as in `_workloads.py`."""
        return 0.0

    def _query_work(self) -> QueryWork:
        return solved_queries(self.graph)

    def _is_built_in(self) -> bool:
        """Only these are known to keep nothing on a backend that a copy would not make again."""
        return type(self).__module__.startswith(f"{__package__}.")

    @cached_property
    def _costs(self) -> QueryWork | None:
        return self._query_work() if self._is_built_in() else None

    def _forget_cached_properties(self) -> None:
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(self, name)

    def _answer(self, answer: Callable[..., T], query: Query, *arguments: int) -> T:
        """Call ``answer(measure, query, ...)`` on the backend that suits the query."""
        if self.context.may_move:
            placed, query = self._placed(query)
            if placed is not self:
                return guarded(answer)(placed, query, *arguments)
        return answer(self, query, *arguments)

    def _placed(self, query: Query) -> tuple[Self, Query]:
        count, selection = len(listed_sources(query)), query.selection
        score_bytes = self.context.dtype.itemsize
        row_bytes = _ANSWER_BYTES * selection.k if selection else score_bytes * query.size
        placed = self._placed_for(
            count,
            result_bytes=count * row_bytes,
            target_share=query.size / max(self.graph.n_nodes, 1),
            min_score=selection.min_score if selection else -np.inf,
        )
        if placed is self:
            return self, query
        with OnDevice(placed.context.device):
            return placed, moved_query(query, placed.context)

    def _placed_for(
        self,
        n_sources: int = 0,
        n_pairs: int = 0,
        result_bytes: float = 0,
        target_share: float = 1,
        min_score: float = -np.inf,
    ) -> Self:
        """Give this measure, or its copy on the other backend if that suits a query better."""
        context, placed = self.context, self
        if not context.may_move or (each := self._costs) is None:
            return self
        are_many = n_sources >= PrefixFilter.least_source_share * self.graph.n_nodes
        visited = 0 if are_many and min_score >= each.filters_from else target_share
        work = n_sources * (each.source + visited * each.targets) + n_pairs * each.pair
        is_on_gpu = context.xp is not np
        if surely_small(work) and not is_on_gpu:
            self._latest_backend = "cpu"
            return self
        n_bytes = result_bytes + _POSITION_BYTES * (n_sources + 2 * n_pairs)
        if not is_on_gpu and self._elsewhere is None:
            n_bytes += stored_rows(self.graph).nbytes
            n_bytes += sum(x.nbytes for x in vars(self).get("fitted", {}).values())
        if suits_gpu(work, context.placement["threads"], n_bytes) != is_on_gpu:
            placed = self._elsewhere or with_fallback(self._copy_elsewhere)
            if placed is not self:
                self._elsewhere = placed
        self._latest_backend = placed.context.backend.name
        return placed

    def _copy_elsewhere(self) -> Self:
        old, options = self.context, self.context.options
        options["backend"] = "auto" if old.xp is np else "cpu"
        context = Context(self.graph, work=np.inf, **options)
        context.may_move = False
        if context.xp is old.xp:  # The GPU is missing or full, so the measure stays for good.
            old.may_move = False
            return self
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), context=context, xp=context.xp, _latest_backend=None)
        with OnDevice(old.device):
            fitted = checked_fit(context, type(self).__name__, self.fitted)
        _start_afresh(copy, fitted)
        return copy


MovableT = TypeVar("MovableT", bound=Movable)


def _start_afresh(copy: Movable, fitted: dict[str, AnyArray]) -> None:
    copy._forget_cached_properties()  # noqa: SLF001 (the class is this module's own)
    copy.fitted = fitted
    copy._prepare_queries()  # noqa: SLF001


def placed_query(measure: MovableT, query: Query) -> tuple[MovableT, Query]:
    """Put a query where the measure's own methods would run it."""
    return measure._placed(query)  # noqa: SLF001
