"""What a backend provides to every algorithm, and the records that go with that."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from enum import IntEnum
from types import ModuleType
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from .._arrays import AnyArray, Floats, Int64s, Nodes, ScalarT, Scores
from ..graph._csr import Csr, distinct, from_keys, pack
from ..graph._patch import AnyRows, PatchedRows, whole


class Total(IntEnum):
    """What is added up down a column, from its entry a and another panel's b. As in columns.cu."""

    SUM = 0
    PRODUCTS = 1
    DISTANCE = 2  # This is |a - b|, or |a| if there is no other panel.


@dataclass(frozen=True)
class Selection:
    """Which candidates a source keeps. It never keeps a NaN."""

    k: int
    min_score: float = float("-inf")
    excluded: AnyRows | None = None  # Row u lists the nodes that source u may not keep.
    later_only: bool = False  # If set, a source keeps only the nodes after it.
    smaller_is_closer: bool = False
    skips_self: bool = True  # This is False where the sources are not the nodes that they rank.

    @property
    def excluded_rows(self) -> Csr | None:
        return None if self.excluded is None else whole(self.excluded)

    def unpatched(self, sources: Nodes) -> tuple[Nodes, "Selection"]:
        """Spare a query of an edited graph its fold, by numbering the sources from 0."""
        if not isinstance(self.excluded, PatchedRows) or self.later_only:
            return sources, self
        rows = self.excluded.take(sources)
        xp, numbers = rows.xp, rows.xp.arange(len(sources), dtype=np.int32)
        if self.skips_self:
            keys = distinct(xp.concatenate([rows.keys(), pack(numbers, sources)]))
            rows = from_keys(keys, None, rows.n_rows, rows.n_cols)
        return numbers, replace(self, excluded=rows, skips_self=False)


@dataclass(frozen=True)
class Candidates:
    """Scores for each source in turn: source i owns ``scores[offsets[i]:offsets[i + 1]]``."""

    scores: Scores
    offsets: Int64s
    nodes: Nodes  # There is a node for each score, or else one list that all sources share.
    shared_nodes: bool


class SparseProduct(Protocol):
    def __call__(self, x: Scores, scale: float = 1.0, *terms: tuple[float, Scores]) -> AnyArray:
        """Compute ``scale * A @ x`` plus up to two ``factor * array`` terms. x may be a panel.

        The result is in row order, and of float64.
        """


class Backend(Protocol):
    """Arrays, memory, sparse products, reductions and selection, on one kind of processor.

    The arrays that go in and come out live on the backend. A *panel* is a tall array in row order,
    with a vector in each column.
    """

    name: Literal["cpu", "cuda"]
    key: tuple[Hashable, ...]  # Backends with equal keys can share arrays.
    xp: ModuleType
    device: int | None  # This is the number of the GPU, if there is one.
    # A test of convergence waits for a result, so it comes once in this many steps.
    check_every: int
    batch_bytes: int  # A batch gains nothing from more workspace than this.
    panel_width: int  # This many vectors go through a sparse product together.

    def array(self, array: NDArray[ScalarT]) -> NDArray[ScalarT]:
        """Put an array on the backend. It is copied only if it is not there yet."""

    def free_memory(self) -> int: ...

    def row_sums(self, rows: Csr) -> Floats:
        """Add each row from left to right, so that every backend gives the same bits."""

    def column_sums(self, rows: Csr) -> Floats:
        """Add each column from top to bottom, so that every backend gives the same bits."""

    def transposed(self, rows: Csr) -> Csr: ...

    def sparse_product(self, rows: Csr, left: Floats | None, right: Floats | None) -> SparseProduct:
        """Prepare to multiply by ``diag(left) @ rows @ diag(right)``."""

    def select(
        self, candidates: Candidates, sources: Nodes, selection: Selection
    ) -> tuple[Nodes, Floats]:
        """Choose each source's best nodes and scores, closest first, padded with -1 and NaN."""

    def column_totals(self, kind: Total, panel: Floats, other: Floats | None = None) -> Floats: ...

    def dots(self, basis: Floats, vector: Floats) -> Floats:
        """Compute ``basis @ vector``."""

    def subtract(self, vector: Floats, factors: Floats, basis: Floats) -> Floats:
        """Do ``vector -= factors @ basis``, and return its squared norm as an array of one."""

    def compile_shared(self, with_products: bool) -> None:
        """Compile the kernels behind these methods. Those for products and vectors may be left."""
