"""A metric on some rows, with the indexes of them that are kept between queries."""

from collections.abc import Callable, Hashable
from typing import Any

from ..._arrays import Mask, Nodes, to_host
from ..._checks import notice
from ..._wording import listing
from ...algorithms._metrics import ChosenMetric, weighted_metrics
from ...algorithms._weights import Bm25, bm25_of
from ...algorithms.overlap import index_for
from ...algorithms.overlap.encoding import Encoder
from ...algorithms.overlap.records import Overlap, OverlapIndex, Side, Term
from ...errors import UnusedWeightsWarning
from ...graph._csr import Csr
from .._context import Context


class OverlapEngine:
    """What `Neighborhood` and `SparseIndex` both answer from."""

    def __init__(
        self, context: Context, metric: ChosenMetric, rows: Csr, sides: Mask | None = None
    ) -> None:
        """The ``sides`` are those of a bipartite graph, which only BM25 tells apart."""
        self.context, self.metric, backend = context, metric, context.backend
        self.bm25: Bm25 | None = None
        if metric.weighting:
            counts, sums = backend.column_sums(rows.with_weights(None)), backend.row_sums(rows)
            self.bm25 = bm25_of(to_host(counts), to_host(sums), to_host(rows.degrees()) > 0, sides)
            rows = self.bm25.applied(backend, rows, self.bm25.sides_of(slice(None)))
        self.encoder = Encoder(metric.spec, backend, rows)
        self.overlap, self.side = self.encoder.own()
        self.indexes: dict[tuple[Term, Any], OverlapIndex] = {}

    def encoded(self, rows: Csr) -> tuple[Overlap, Side]:
        """Make sources of other rows, which change nothing that is known of the columns."""
        weighted = self.bm25.applied(self.context.backend, rows) if self.bm25 else rows
        return self.encoder.other(weighted)

    def new_index(self, overlap: Overlap, targets: Nodes) -> OverlapIndex:
        backend = self.context.backend
        return index_for(backend, overlap, backend.array(targets), self.context.memory.budget)

    def kept_index(
        self, overlap: Overlap, name: Hashable, targets: Callable[[], Nodes]
    ) -> OverlapIndex:
        """Get the index of the targets that go by this name, which are listed only once."""
        if (index := self.indexes.get((overlap.term, name))) is None:
            index = self.indexes[overlap.term, name] = self.new_index(overlap, targets())
        return index


def mention_unused_weights(metric: ChosenMetric, whose: str) -> None:
    if not metric.spec.reads_weights:
        notice(
            f"{metric.name} counts neighbours and ignores {whose} weights; "
            f"{listing(weighted_metrics())} use them",
            UnusedWeightsWarning,
        )
