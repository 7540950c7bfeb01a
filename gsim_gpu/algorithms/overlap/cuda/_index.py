"""The inverted index on the device, and the launches that answer a batch of sources from it."""

from collections.abc import Iterator
from functools import cached_property
from types import ModuleType
from weakref import WeakKeyDictionary

import numpy as np

from ...._arrays import Floats, Int32s, Int64s, Nodes, Scores
from ....backends._protocol import Selection
from ....backends.cuda._best import ranking_groups, rules_of, shortlists_for
from ....backends.cuda._card import current_card
from ....backends.cuda._device import workspace_room
from ....backends.cuda._kernels import launch, most_blocks
from ....errors import BackendError
from .._thresholds import PrefixCache
from ..records import Overlap, Side, Term
from ._plans import Accumulators, DeviceSearch, SearchPlan, plan_of
from ._prefixes import Planned, PrefixLists
from ._scores import metric_arguments

_MOST_ENTRIES = 2**32 - 2**13  # The kernels count these in 32 bits, and look ahead.
_PATH_BITS = 56  # A source has fewer paths than fit so many bits.


class CudaOverlapIndex:
    def __init__(self, cupy: ModuleType, overlap: Overlap, targets: Nodes, budget: int) -> None:
        self._cupy, self._overlap, self._targets, self._budget = cupy, overlap, targets, budget
        rows, sizes, units = overlap.targets.rows, overlap.targets.sizes, overlap.targets.units
        # The targets that have a neighbour get ids, in the order of their sizes.
        linked = cupy.flatnonzero(rows.degrees(targets))
        self._places = linked[cupy.argsort(sizes[targets[linked]])]
        self._nodes = nodes = targets[self._places]
        self._lists = lists = rows.take(nodes).transposed()
        if max(rows.nnz, lists.nnz) > _MOST_ENTRIES:
            raise BackendError(f"the CUDA backend indexes at most {_MOST_ENTRIES:,} stored edges")
        self._index = {
            "list_ptr": lists.indptr,
            "list_ids": lists.indices,
            "list_weights": lists.weights,
            "n_ids": len(nodes),
        }
        self._by_id = {
            "nodes": nodes,
            "target_sizes": sizes[nodes],
            "target_units": None if units is None else units[nodes],
        }
        self._card, self._counts = current_card(cupy), overlap.term == Term.COUNT
        self._accumulators = Accumulators(self._card, self._counts, len(nodes))
        self._prefixes = PrefixCache[PrefixLists](overlap)
        self._plans: WeakKeyDictionary[Side, SearchPlan] = WeakKeyDictionary()

    def top_k(self, side: Side, sources: Nodes, selection: Selection) -> tuple[Nodes, Floats]:
        cupy, rules = self._cupy, rules_of(self._cupy, selection, len(sources))
        if not len(sources):
            return rules["out_nodes"], rules["out_scores"]
        plan, prefixes = self._planned(side, len(sources), selection.min_score)
        shared = {**metric_arguments(self._overlap, side), **self._index, **self._by_id, **rules}
        for search, rows, n_rows in self._shares(plan, sources):
            groups = ranking_groups(self._card, n_rows, search.by_warp)
            groups, own = self._workspace(search, plan, groups)
            most = min(plan.largest[search][0], len(self._nodes))
            launch(
                cupy,
                f"top_{'counts' if self._counts else 'sums'}_{search.name.lower()}",
                self._accumulators.grid(search, groups),
                **shared,
                **shortlists_for(cupy, selection.k, most, groups, search.by_warp),
                **(prefixes if search == DeviceSearch.BY_PREFIX else own),
                sources=sources,
                rows=rows,
                n_rows=n_rows,
                searches=plan.searches,
            )
        return rules["out_nodes"], rules["out_scores"]

    def _planned(self, side: Side, n_sources: int, min_score: float) -> Planned:
        if side not in self._plans:
            paths, degrees = side.rows.sum_over_rows(self._lists.degrees()), side.rows.degrees()
            self._plans[side] = plan_of(self._accumulators.searches(paths, degrees), paths, degrees)

        def build() -> PrefixLists:
            return PrefixLists(self._overlap, self._nodes, self._lists.degrees(), min_score)

        plan = self._plans[side]
        prefixes = None if side.is_cut else self._prefixes.serving(min_score, n_sources, build)
        return prefixes.replanned(side.rows, plan) if prefixes else (plan, {})

    def _shares(
        self, plan: SearchPlan, sources: Nodes
    ) -> Iterator[tuple[DeviceSearch, Int64s | None, int]]:
        """Give each search its rows of the result, with the longest first.

        Sorting makes the host wait. So where the sources can all start at once, or are all light,
        each kernel looks at every row and takes its own.
        """
        cupy, are_light = self._cupy, set(plan.largest) == {DeviceSearch.BY_WARP}
        if are_light or len(sources) <= self._card.multiprocessors:
            yield from ((search, None, len(sources)) for search in plan.largest)
            return
        searches = plan.searches[sources].astype(np.int64)
        # The light sources keep their order, in which neighbours tend to share their lists.
        keys = (searches + 1 << _PATH_BITS) - 1 - plan.paths[sources] * (searches > 0)
        rows = cupy.argsort(keys)
        bounds = cupy.searchsorted(searches[rows], cupy.arange(len(DeviceSearch) + 1)).tolist()
        for search in plan.largest:
            if len(own := rows[bounds[search] : bounds[search + 1]]):
                yield search, own, len(own)

    def _workspace(
        self, search: DeviceSearch, plan: SearchPlan, groups: int
    ) -> tuple[int, dict[str, object]]:
        """Give a search the memory that its groups need, and say how many of them have room."""
        sizes, empty, (paths, degree) = self._accumulators, self._cupy.empty, plan.largest[search]
        if search == DeviceSearch.BY_RANGES:
            # Wider counts may take two ranges where the usual ones take one.
            slab = degree if sizes.n_ranges > 1 or degree >= 1 << 16 else 0
            groups = self._with_room(groups, 4 * slab)
            cursors = empty(groups * slab, np.int32) if slab else None
            return groups, {"n_runs": sizes.n_runs, "cursors": cursors, "slab": slab}
        if search != DeviceSearch.BY_GLOBAL_TABLE:
            return groups, {"paths": plan.paths, "slots": sizes.slots.get(search)}
        slots = 2 * min(paths, -(-sizes.n_ids // 2))  # An even number keeps the sums aligned.
        groups = self._with_room(groups, slots * sizes.slot_bytes)
        tables = empty(groups * slots * sizes.slot_bytes // 4, np.int32)
        return groups, {"paths": plan.paths, "slots": slots, "tables": tables}

    def _with_room(self, blocks: int, bytes_each: int) -> int:
        if blocks == 1 or not bytes_each:
            return blocks
        room = workspace_room(self._cupy, self._budget)
        return max(1, min(blocks, room // bytes_each))

    @cached_property
    def _ids(self) -> Int32s:
        ids = self._cupy.full(len(self._targets), -1, np.int32)
        ids[self._places] = self._cupy.arange(len(self._places), dtype=np.int32)
        return ids

    def matrix(self, side: Side, sources: Nodes, out: Scores) -> None:
        n_ids = len(self._nodes)
        blocks = self._with_room(min(len(sources), most_blocks(self._card)), 8 * n_ids)
        launch(
            self._cupy,
            f"matrix_{out.dtype.name}",
            blocks,
            **metric_arguments(self._overlap, side),
            **self._index,
            targets=self._targets,
            ids=self._ids,
            n_targets=len(self._targets),
            sources=sources,
            n_sources=len(sources),
            amounts=self._cupy.zeros(blocks * n_ids, np.int64),
            out=out,
        )

    def prepare_like(self, other: "CudaOverlapIndex") -> None:
        """The constructor has built the lists, which every query shares."""
