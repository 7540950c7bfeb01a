"""A stand-in for scikit-learn's ``KNeighborsTransformer``, which needs the ``sklearn`` extra."""

from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats, Integers, Scores
from .._checks import notice, one_of, optional, whole
from .._types import MatrixLike, Metric
from .._wording import listing
from ..algorithms._metrics import METRICS, metric_spec
from ..backends.cpu._pool import default_threads
from ..errors import InputError
from ..measures._neighborhood import SparseIndex

if not TYPE_CHECKING:
    optional("sklearn", "sklearn")

from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["NeighborsTransformer"]

_MODES = "distance", "connectivity"
_INDEX_OPTIONS = "alpha", "beta", "shrink", "weighting", "backend", "memory_limit"
_BLOCK_SCORES = 1 << 22  # At most this many scores are held at once.


class NeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Turn rows into a sparse graph of their exact nearest neighbours among the fitted rows.

    A distance is 1 minus the score. Rows that share nothing, and empty rows, are at a distance of
    1, so every row gets the full number of neighbours. Ties go to the earlier row.

    Parameters
    ----------
    mode : {"distance", "connectivity"}
        Whether the graph holds distances or ones.
    n_neighbors : int
        As in scikit-learn, "distance" gives one more, since a fitted row finds itself.
    algorithm, leaf_size, p
        These are accepted for code that passes their defaults. The search always uses an inverted
        index, so ``algorithm`` must be "auto" or "brute".
    metric : str
        A metric of `gsim_gpu.Neighborhood` whose scores are at most 1.
    metric_params : dict, optional
        Any of ``alpha``, ``beta``, ``shrink``, ``weighting``, ``backend`` and ``memory_limit``, as
        for `gsim_gpu.SparseIndex`.
    n_jobs : int, optional
        The number of threads. None and -1 mean all the cores, and -2 all but one.

    Attributes
    ----------
    index_ : SparseIndex
        The index of the fitted rows.

    Examples
    --------
    >>> from gsim_gpu.integrations.sklearn import NeighborsTransformer
    >>> rows = [[1, 1, 0], [1, 0, 0], [0, 0, 2]]
    >>> NeighborsTransformer(n_neighbors=1).fit_transform(rows).toarray().round(2)
    array([[0.  , 0.29, 0.  ],
           [0.29, 0.  , 0.  ],
           [1.  , 0.  , 0.  ]])
    """

    def __init__(
        self,
        *,
        mode: Literal["distance", "connectivity"] = "distance",
        n_neighbors: int = 5,
        algorithm: str = "auto",
        leaf_size: int = 30,
        metric: Metric = "cosine",
        p: float | None = 2,
        metric_params: dict[str, Any] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.mode, self.n_neighbors, self.algorithm = mode, n_neighbors, algorithm
        self.leaf_size, self.metric, self.p = leaf_size, metric, p
        self.metric_params, self.n_jobs = metric_params, n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def fit(self, X: MatrixLike, y: object = None) -> Self:
        """Index the rows of ``X``. A pipeline passes ``y``, which is not used.

        Examples
        --------
        >>> from gsim_gpu.integrations.sklearn import NeighborsTransformer
        >>> NeighborsTransformer().fit([[1, 0], [1, 1]]).n_samples_fit_
        2
        """
        options = self._checked_options()
        rows = self._rows(X, reset=True)
        self.index_ = SparseIndex(rows, self.metric, threads=self._threads(), **options)
        self.effective_metric_, self.effective_metric_params_ = self.metric, options
        self.n_samples_fit_ = self._n_features_out = rows.shape[0]
        self._is_signed = bool(rows.data.min(initial=0) < 0)
        return self

    def transform(self, X: MatrixLike) -> sp.csr_matrix | sp.csr_array:
        """Give the graph of neighbours, with a row for each of ``X`` and a column for each fitted.

        Examples
        --------
        >>> from gsim_gpu.integrations.sklearn import NeighborsTransformer
        >>> fitted = NeighborsTransformer(n_neighbors=1, mode="connectivity").fit([[1, 0], [0, 1]])
        >>> fitted.transform([[1, 3]]).toarray()
        array([[0., 1.]])
        """
        return self.kneighbors_graph(X, self.n_neighbors + (self.mode == "distance"), self.mode)

    def kneighbors(
        self,
        X: MatrixLike | None = None,
        n_neighbors: int | None = None,
        return_distance: bool = True,
    ) -> tuple[Floats, Integers] | Integers:
        """Give the distances and the positions of each row's neighbours, the nearest first.

        Without ``X``, the fitted rows are asked about, and none is its own neighbour.

        Examples
        --------
        >>> from gsim_gpu.integrations.sklearn import NeighborsTransformer
        >>> NeighborsTransformer().fit([[1, 0], [0, 1]]).kneighbors([[0, 3]], 2)
        (array([[0., 1.]]), array([[1, 0]]))
        """
        distances, positions = self._nearest(X, n_neighbors)
        return (distances, positions) if return_distance else positions

    def kneighbors_graph(
        self,
        X: MatrixLike | None = None,
        n_neighbors: int | None = None,
        mode: Literal["distance", "connectivity"] = "connectivity",
    ) -> sp.csr_matrix | sp.csr_array:
        """Give the answers of `kneighbors` as a sparse matrix, whose rows are in that order.

        Examples
        --------
        >>> from gsim_gpu.integrations.sklearn import NeighborsTransformer
        >>> NeighborsTransformer(n_neighbors=1).fit([[1, 0], [0, 1]]).kneighbors_graph().toarray()
        array([[0., 1.],
               [1., 0.]])
        """
        has_distances = one_of("mode", mode, _MODES) == "distance"
        distances, positions = self._nearest(X, n_neighbors)
        values = distances.ravel() if has_distances else np.ones(distances.size)
        starts = np.arange(0, distances.size + 1, distances.shape[1])
        kind = sp.csr_array if get_config().get("sparse_interface") == "sparray" else sp.csr_matrix
        return kind((values, positions.ravel(), starts), (len(distances), self.n_samples_fit_))

    def _checked_options(self) -> dict[str, Any]:
        one_of("mode", self.mode, _MODES)
        one_of("algorithm", self.algorithm, ("auto", "brute"))
        whole("n_neighbors", self.n_neighbors)
        if self.leaf_size != 30 or self.p not in (2, None):
            notice("leaf_size and p have no effect, since no tree or Minkowski distance is used")
        options = dict(self.metric_params or {})
        for name in options:
            one_of("a key of metric_params", name, _INDEX_OPTIONS)
        bounded = [name for name in METRICS if metric_spec(name).at_most_one]
        numbers = {x: options[x] for x in ("alpha", "beta") if options.get(x) is not None}
        if self.metric not in bounded or not metric_spec(self.metric, **numbers).at_most_one:
            raise InputError(
                "a distance is 1 minus the score, so the metric must be one whose scores are at "
                f"most 1, not {self.metric!r}: there are {listing(bounded)}, but asymmetric_cosine "
                "only with alpha=0.5"
            )
        return options

    def _threads(self) -> int | None:
        if self.n_jobs is not None and self.n_jobs < 0:
            return max(default_threads() + 1 + self.n_jobs, 1)
        return None if self.n_jobs is None else whole("n_jobs", self.n_jobs)

    def _rows(self, given: MatrixLike, reset: bool) -> sp.csr_array:
        """Check some rows. To scikit-learn a stored zero is no entry, so those are dropped."""
        rows = sp.csr_array(validate_data(self, given, accept_sparse="csr", reset=reset), copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        return rows

    def _nearest(self, given: MatrixLike | None, count: int | None) -> tuple[Floats, Integers]:
        check_is_fitted(self)
        k = whole("n_neighbors", self.n_neighbors if count is None else count)
        rows = None if given is None else self._rows(given, reset=False)
        if k > self.n_samples_fit_ - (rows is None):
            raise InputError(
                f"{k} neighbours were asked for, but n_samples_fit is {self.n_samples_fit_}"
                + ", and a row is not its own neighbour" * (rows is None)
            )
        best = self.index_.top_k(rows, k)
        positions, scores = best.indices.astype(np.intp), best.scores
        short = np.flatnonzero(~(scores[:, -1] > 0))
        if self._is_signed or (rows is not None and rows.data.min(initial=0) < 0):
            step = max(_BLOCK_SCORES // self.n_samples_fit_, 1)
            for part in np.split(short, range(step, len(short), step)):
                positions[part], scores[part] = self._ranked_in_full(rows, part, k)
        else:
            own = short if rows is None else None
            positions[short], scores[short] = _padded(positions[short], scores[short], own)
        return np.maximum(1 - scores, 0), positions

    def _ranked_in_full(
        self, rows: sp.csr_array | None, chosen: Integers, k: int
    ) -> tuple[Integers, Floats]:
        """Rank every score, since rows that share nothing come before those that score below 0."""
        own = self.index_.graph.rows
        asked = own.take(chosen).to_scipy() if rows is None else rows[chosen]
        scores = np.nan_to_num(self.index_.matrix(asked))
        if rows is None:
            scores[np.arange(len(chosen)), chosen] = -np.inf
        order = np.argsort(-scores, axis=1, kind="stable")[:, :k]
        return order, np.take_along_axis(scores, order, 1)


def _padded(positions: Integers, scores: Scores, own: Integers | None) -> tuple[Integers, Scores]:
    """Follow each row's scores above 0 with the earliest other rows, leaving out its ``own``."""
    (count, k), is_found = scores.shape, scores > 0
    is_taken = np.zeros((count, k + 2), bool)  # The last column stands for all the later rows.
    taken = np.where(is_found, np.minimum(positions, k + 1), k + 1)
    np.put_along_axis(is_taken, taken, values=True, axis=1)
    if own is not None:
        is_taken[np.arange(count), np.minimum(own, k + 1)] = True
    free = np.argsort(is_taken, axis=1, kind="stable")
    turns = np.maximum(np.arange(k) - is_found.sum(axis=1, keepdims=True), 0)
    padding = np.take_along_axis(free, turns, 1)
    return np.where(is_found, positions, padding), np.where(is_found, scores, 0)
