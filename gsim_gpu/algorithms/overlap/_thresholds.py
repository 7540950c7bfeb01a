"""When a high threshold is worth an index of prefixes. Both backends keep to this."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

from ..._crossovers import PrefixFilter
from .._metrics import least_ratio
from .records import Overlap

T = TypeVar("T")


class PrefixCache(Generic[T]):
    """Keeps the latest index, which serves every threshold from its own up."""

    def __init__(self, overlap: Overlap) -> None:
        self._bound, self._n_rows = overlap.bound, overlap.targets.rows.n_rows
        self._kept: tuple[float, T] | None = None
        self._asked = 0  # An index pays only for many sources, so those that want one are counted.

    def serving(self, min_score: float, n_sources: int, build: Callable[[], T]) -> T | None:
        """Give an index for this threshold, if one is kept or has now been asked for enough."""
        if n_sources == 1 or min_score <= 0 or not self._bound.slope:
            return None
        if least_ratio(self._bound, min_score) < PrefixFilter.least_size_ratio:
            return None
        kept = self._kept
        if kept is None or kept[0] != min_score:
            self._asked += n_sources
            if self._asked >= PrefixFilter.least_source_share * self._n_rows:
                self._asked = 0
                with self.unless_full():
                    self._kept = min_score, build()
                kept = self._kept
        return kept[1] if kept and kept[0] <= min_score else None

    @contextmanager
    def unless_full(self) -> Iterator[None]:
        """If memory runs out, do without an index until every row has been asked about again.

        The index does not shrink with the batch, so a smaller batch would fail in the same way.
        """
        try:
            yield
        except MemoryError:
            self._kept, self._asked = None, -self._n_rows
