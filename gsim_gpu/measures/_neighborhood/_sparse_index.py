"""The rows of one matrix against the rows of another, on the engine of `Neighborhood`."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, Self

import numpy as np

from ..._arrays import Floats, FloatType, Nodes, Scores, on_device, to_host
from ..._checks import real, whole
from ..._devices import OnDevice, device_of, guarded
from ..._types import BackendName, FilePath, MatrixLike, Metric, Progress, Weighting
from ..._wording import argument
from ...algorithms._metrics import chosen_metric
from ...algorithms.overlap.records import Overlap, Side
from ...backends._choose import with_fallback
from ...backends._protocol import Selection
from ...errors import InputError
from ...graph._build import rows_from_matrix
from ...graph._csr import Csr
from ...graph._graph import Graph, answering_on_host
from ...graph._labels import Labels
from ...io._container import Saved, write_container
from ...io._graph_file import INDEX_NAME, rows_from_saved, rows_to_saved
from .._context import Context, MeasureOptions
from .._placement import Movable
from .._results import TopK
from .._workloads import QueryWork, overlap_queries
from ._engine import OverlapEngine, mention_unused_weights
from ._scorer import UNIT

_ROW_BYTES, _ANSWER_BYTES = 256, 48


class SparseIndex(Movable):
    """An index of a matrix's rows, for finding those most like the rows of another matrix.

    The scores are those of `Neighborhood`, with the columns as neighbours. They are exact, and the
    same on every backend. All that a metric knows of a column comes from the indexed matrix, so a
    row's answers do not depend on which rows are asked with it.

    Parameters
    ----------
    B : matrix
        Sparse or dense, from SciPy, NumPy, CuPy or PyTorch. It is copied. Repeated entries add up,
        and a stored zero is still an entry.
    metric, alpha, beta, shrink, weighting
        As for `Neighborhood`.
    min_degree : int
        Rows with fewer entries get no answers, and are none. `matrix` scores them as usual.
    backend, dtype, threads, memory_limit, progress
        As for `Measure`.

    Attributes
    ----------
    shape : tuple
        That of the indexed matrix.

    Examples
    --------
    >>> index = gs.SparseIndex([[1, 1, 0], [0, 1, 1], [0, 0, 2]])
    >>> best = index.top_k([[0, 0, 5]], k=2)
    >>> best.indices, best.scores.round(3)
    (array([[2, 1]], dtype=int32), array([[1.   , 0.707]]))
    """

    alpha: float | None = None
    beta: float | None = None
    shrink: float | None = None
    weighting: Weighting | None = None

    @guarded
    def __init__(
        self,
        B: MatrixLike,
        metric: Metric = "cosine",
        *,
        min_degree: int = 0,
        alpha: float | None = None,
        beta: float | None = None,
        shrink: float | None = None,
        weighting: Weighting | None = None,
        backend: BackendName | None = None,
        dtype: FloatType = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
    ) -> None:
        self.metric, self.min_degree = metric, whole("min_degree", min_degree, 0)
        self._metric = chosen_metric(metric, alpha, beta, shrink, weighting)
        vars(self).update(self._metric.parameters)
        is_copy = isinstance(B, Csr)  # These are the rows of an earlier index.
        rows = B if isinstance(B, Csr) else rows_from_matrix(B)
        self._refuse_negative(rows)
        self._mentions_weights = not is_copy and not self._metric.spec.reads_weights
        self._mention_weights(rows)
        self.shape, self.fitted = (rows.n_rows, rows.n_cols), {}
        # Each row is a node, whose edges lead to columns. No edge is ever followed further.
        self.graph = Graph(rows, Labels(rows.n_rows), directed=True, weighted=True)
        if on_device(rows.indptr) and not is_copy and device_of(B) is None:
            answering_on_host(self.graph)

        def start(graph: Graph) -> None:
            self.context = Context(graph, backend, dtype, threads, memory_limit, progress, work=0)
            self.xp = self.context.xp
            self._prepare_queries()

        with_fallback(guarded(start), self.graph)

    def _prepare_queries(self) -> None:
        self._engine = OverlapEngine(self.context, self._metric, self.context.adjacency())

    def _query_work(self) -> QueryWork:
        return overlap_queries(self.graph, "out", self._engine.overlap.bound)

    @property
    def backend(self) -> Literal["cpu", "cuda"]:
        """Where the work runs. Under "auto" that can change, so this is where it last ran."""
        return self._latest_backend or self.context.backend.name

    @guarded
    def top_k(
        self,
        A: MatrixLike | None = None,
        k: int = 10,
        min_score: float | None = None,
        excluded: MatrixLike | None = None,
    ) -> TopK:
        """For each row of ``A``, the ``k`` best indexed rows among those that share a column.

        Parameters
        ----------
        A : matrix, optional
            With the columns of the indexed matrix. None means that matrix's own rows, none of
            which is then its own answer.
        k : int
            Rows with fewer answers are padded. Ties go to the earlier row.
        min_score : float, optional
            Keep only scores of at least this.
        excluded : matrix, optional
            With a row for each row of ``A``, and a column for each indexed row. Its entries mark
            the pairs to leave out.

        Examples
        --------
        >>> gs.SparseIndex([[1, 1, 0], [0, 1, 1], [0, 0, 2]], "dot").top_k(k=1).to_scipy().toarray()
        array([[0., 1., 0.],
               [0., 0., 2.],
               [0., 2., 0.]])
        """
        k, (rows, barred) = whole("k", k), self._checked(A, excluded)
        floor = -math.inf if min_score is None else real("min_score", min_score, closed=True)
        count = self.shape[0] if rows is None else rows.n_rows
        n_bytes = count * k * (4 + self.context.dtype.itemsize)
        advice = f"ask for fewer rows at a time, or a smaller {argument('k')}"
        self.context.memory.require(n_bytes, "the result", advice, is_result=True)
        placed = self._placed_for(count, result_bytes=n_bytes, min_score=floor)
        with OnDevice(placed.context.device):
            indices, scores = SparseIndex._best(placed, rows, k, floor, barred)
            sources = self.context.result_xp.arange(count, dtype=np.int32)
        return TopK(self.graph.label_index, sources, indices, scores, numbered=True)

    @guarded
    def matrix(self, A: MatrixLike | None = None) -> Scores:
        """The score of every row of ``A`` with every indexed row. None means the indexed rows.

        Examples
        --------
        >>> gs.SparseIndex([[1, 1, 0], [0, 1, 1]], "jaccard").matrix([[1, 0, 0]])
        array([[0.5, 0. ]])
        """
        rows, _ = self._checked(A, None)
        shape = self.shape[0] if rows is None else rows.n_rows, self.shape[0]
        n_bytes = shape[0] * shape[1] * self.context.dtype.itemsize
        what, advice = f"a {shape[0]:,} x {shape[1]:,} matrix", "use top_k, or fewer rows at a time"
        self.context.memory.require(n_bytes, what, advice, is_result=True)
        placed = self._placed_for(shape[0], result_bytes=n_bytes)
        with OnDevice(placed.context.device):
            return SparseIndex._scores(placed, rows, shape)

    def save(self, path: FilePath) -> None:
        """Write the matrix and the parameters to a file for `gsim_gpu.load`.

        Examples
        --------
        >>> gs.SparseIndex([[1, 1, 0], [0, 1, 1]], shrink=2).save(folder / "index.gsim")
        >>> gs.load(folder / "index.gsim")
        SparseIndex(<2 x 3 matrix>, metric='cosine', min_degree=0, shrink=2.0, backend='cpu')
        """
        facts = {"measure": INDEX_NAME, "parameters": index_parameters(self)}
        write_container(path, {**facts, "columns": self.shape[1]}, rows_to_saved(self.graph.rows))

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object, ...]]:
        arguments = {**index_parameters(self), **self.context.placement}
        return self._restore, (self.graph.rows.moved(to_host), arguments)

    @classmethod
    def _restore(cls, rows: Any, arguments: Mapping[str, Any]) -> Self:
        """Pickles call this by name, so it must stay."""
        return cls(rows, **arguments)

    def __repr__(self) -> str:
        shown = [f"{name}={x!r}" for name, x in index_parameters(self).items() if name != "dtype"]
        matrix = f"<{self.shape[0]:,} x {self.shape[1]:,} matrix>"
        return f"SparseIndex({', '.join([matrix, *shown])}, backend={self.backend!r})"

    def _checked(
        self, given: MatrixLike | None, excluded: MatrixLike | None
    ) -> tuple[Csr | None, Csr | None]:
        rows, n = None if given is None else _rows_of_width(given, self.shape[1]), self.shape[0]
        if rows:
            self._refuse_negative(rows)
            self._mention_weights(rows)
        if excluded is None:
            return rows, None
        return rows, _exclusions_of_shape(excluded, rows.n_rows if rows else n, n)

    def _refuse_negative(self, rows: Csr) -> None:
        if (refuser := self._metric.refuser) and rows.nnz and float(rows.values().min()) < 0:
            at = int(rows.values().argmin())
            raise InputError(
                f"{refuser} needs weights of 0 or more, but row {int(rows.row_ids()[at])} has "
                f"{float(rows.values()[at]):g} in column {int(rows.indices[at])}"
            )

    def _mention_weights(self, rows: Csr) -> None:
        if self._mentions_weights and rows.weights is not None:
            self._mentions_weights = False
            mention_unused_weights(self._metric, "the matrix's")

    def _encoded(self, rows: Csr | None) -> tuple[Overlap, Side]:
        engine = self._engine
        if rows is None:
            return engine.overlap, engine.side
        return engine.encoded(rows.moved(self.context.backend.array))

    def _targets(self, min_degree: int) -> Nodes:
        degrees = self._engine.side.rows.degrees()
        return self.xp.flatnonzero(degrees >= min_degree).astype(np.int32)

    def _best(
        self, rows: Csr | None, k: int, floor: float, excluded: Csr | None
    ) -> tuple[Nodes, Scores]:
        context, least, (overlap, side) = self.context, self.min_degree, self._encoded(rows)
        count, width, xp = side.rows.n_rows, min(k, self.shape[0]), self.xp
        excluded = excluded and excluded.moved(context.backend.array)
        selection = overlap.forgiving(Selection(width, floor, excluded, skips_self=rows is None))

        def rank(part: slice) -> tuple[slice, Nodes, Floats]:
            index = self._engine.kept_index(overlap, least, lambda: self._targets(least))
            sources = xp.arange(part.start, part.stop, dtype=np.int32)
            nodes, scores = index.top_k(side, sources, selection)
            if least:
                enough = (side.rows.degrees(sources) >= least)[:, None]
                nodes = xp.where(enough, nodes, np.int32(-1))
                scores = xp.where(enough, scores, np.nan)
            nodes, scores = context.deliver_together(nodes, scores)
            return part, nodes, scores

        title, row_bytes = f"ranking {count:,} rows", _ROW_BYTES + _ANSWER_BYTES * width
        has_work = bool(side.rows.nnz and overlap.targets.rows.nnz)
        batches = context.batches.stream(title, count * has_work, row_bytes, rank, UNIT, large=True)
        out = None
        for part, nodes, scores in batches:
            if nodes.shape == (count, k):  # This is the only batch, so it needs no copy.
                out = nodes, scores.astype(context.dtype, copy=False)
            else:
                out = out or self._blank(count, k)
                out[0][part, :width], out[1][part, :width] = nodes, scores
        return out or self._blank(count, k)

    def _blank(self, count: int, k: int) -> tuple[Nodes, Scores]:
        full = self.context.result_xp.full
        return full((count, k), -1, np.int32), full((count, k), np.nan, self.context.dtype)

    def _scores(self, rows: Csr | None, shape: tuple[int, int]) -> Scores:
        context, xp, (overlap, side) = self.context, self.xp, self._encoded(rows)
        out = context.result_xp.empty(shape, context.dtype)

        def fill(part: slice) -> None:
            index = self._engine.kept_index(overlap, 0, lambda: self._targets(0))
            sources = xp.arange(part.start, part.stop, dtype=np.int32)
            if context.result_xp is xp:
                index.matrix(side, sources, out[part])
            else:
                index.matrix(side, sources, own := xp.empty((len(sources), shape[1]), out.dtype))
                out[part] = context.deliver(own)

        if out.size:
            title = f"scoring {shape[0]:,} rows"
            context.batches.run(title, shape[0], _ROW_BYTES + 8 * shape[1], fill, UNIT)
        return out


def _rows_of_width(given: MatrixLike, n_cols: int) -> Csr:
    rows = rows_from_matrix(given)
    if rows.n_cols != n_cols:
        raise InputError(
            f"these rows have {rows.n_cols:,} columns, but the indexed matrix has {n_cols:,}: "
            "both must have the same columns, in the same order"
        )
    return rows


def _exclusions_of_shape(given: MatrixLike, n_sources: int, n_targets: int) -> Csr:
    rows = rows_from_matrix(given)
    if (rows.n_rows, rows.n_cols) != (n_sources, n_targets):
        raise InputError(
            f"{argument('excluded')} must be {n_sources:,} x {n_targets:,}, with a row for each "
            f"row asked about and a column for each indexed row, not {rows.n_rows:,} x "
            f"{rows.n_cols:,}"
        )
    return rows.with_weights(None)


def checked_query(
    index: SparseIndex, sources: MatrixLike | None, excluded: MatrixLike | None
) -> tuple[Csr | None, Csr | None]:
    """Check a whole query, for a caller that will ask it in parts."""
    return index._checked(sources, excluded)  # noqa: SLF001


def index_of_rows(rows: Any, arguments: Mapping[str, Any]) -> SparseIndex:
    """Index the rows of an earlier index, without copying them."""
    return SparseIndex(rows, **arguments)


def index_parameters(index: SparseIndex) -> dict[str, Any]:
    given = {x: getattr(index, x) for x in ("alpha", "beta", "shrink", "weighting")}
    return {
        "metric": index.metric,
        "min_degree": index.min_degree,
        **{name: value for name, value in given.items() if value is not None},
        "dtype": index.context.dtype.name,
    }


def index_from_saved(saved: Saved, options: MeasureOptions) -> SparseIndex:
    try:
        rows = rows_from_saved(saved, whole("columns", saved.metadata["columns"], 0))
        return index_of_rows(rows, {**saved.metadata["parameters"], **options})
    except (KeyError, TypeError, IndexError) as error:
        raise saved.damaged(error) from None


@device_of.register
def _device_of_index(index: SparseIndex) -> int | None:
    context: Context | None = vars(index).get("context")  # A new index has none yet.
    return None if context is None else context.device
