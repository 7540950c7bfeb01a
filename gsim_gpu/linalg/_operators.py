"""Matrices that are only ever applied: sparse, sparse plus low rank, and products of those."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, to_host
from ..backends._protocol import Backend, SparseProduct
from ..errors import InputError
from ..graph._csr import Csr

Terms = tuple[float, Array]


@dataclass(frozen=True)
class SparsePlusLowRank:
    """The matrix ``sparse + left @ right.T``, which the solvers apply and never form.

    Parameters
    ----------
    sparse : matrix, m x n
    left, right : arrays, m x r and n x r

    Examples
    --------
    >>> ones = np.ones((4, 1))
    >>> gs.linalg.eigsh(gs.linalg.SparsePlusLowRank(np.eye(4), ones, ones), 2)[0].round(9)
    array([5., 1.])
    """

    sparse: Any
    left: Array
    right: Array


class Operator:
    """``operator(x, scale, *terms)`` is a new array: scale * A @ x plus each factor * array."""

    products = 1  # sparse ones, for each application

    def __init__(self, backend: Backend, shape: tuple[int, int]) -> None:
        self.backend, self.shape = backend, shape

    def __call__(self, x: Array, scale: float = 1.0, *terms: Terms) -> Array:
        raise NotImplementedError

    @property
    def T(self) -> "Operator":
        raise NotImplementedError

    def on_rows(self, vectors: Array) -> Array:
        """The images of a stack of row vectors, as rows."""
        xp, width = self.backend.xp, self.backend.block_width
        out = xp.empty((len(vectors), self.shape[0]))
        for at in range(0, len(vectors), width):
            out[at : at + width] = self(xp.ascontiguousarray(vectors[at : at + width].T)).T
        return out

    def to_dense(self) -> Array:
        """On the host."""
        return to_host(self(self.backend.array(np.eye(self.shape[1]))))


def combined(image: Array, scale: float, terms: tuple[Terms, ...]) -> Array:
    """The rest of an operator's call, for one that cannot fuse it. ``image`` is overwritten."""
    if scale != 1:
        image *= scale
    for factor, array in terms:
        image += factor * array
    return image


class Sparse(Operator):
    """``diag(left) @ rows @ diag(right)``."""

    def __init__(
        self,
        backend: Backend,
        rows: Csr,
        left: Array | None = None,
        right: Array | None = None,
        transposed: Callable[[], Csr] | None = None,
    ) -> None:
        super().__init__(backend, (rows.n_rows, rows.n_cols))
        self.rows, self.left, self.right = rows, left, right
        self._transposed = transposed or rows.transposed

    @cached_property
    def _product(self) -> SparseProduct:
        return self.backend.sparse_product(self.rows, self.left, self.right, np.float64)

    def __call__(self, x: Array, scale: float = 1.0, *terms: Terms) -> Array:
        return self._product(x, scale, *terms)

    @cached_property
    def T(self) -> "Sparse":
        rows = self.rows
        return Sparse(self.backend, self._transposed(), self.right, self.left, lambda: rows)

    def explicit(self) -> Csr:
        """The rows with their scalings multiplied in."""
        return self.rows.scaled(self.left, self.right)


def sparse_operator(backend: Backend, rows: Csr) -> Sparse:
    """If the values only normalise a pattern by its degrees, a product need not read them."""
    if rows.weights is not None and rows.nnz:
        pattern, xp = rows.with_weights(None), backend.xp
        by_row, by_column = (
            1 / xp.maximum(add(pattern), 1.0) for add in (backend.row_sums, backend.column_sums)
        )
        for left, right in ((by_row, None), (None, by_column), (by_row**0.5, by_column**0.5)):
            guess = Sparse(backend, pattern, left, right)
            values = guess.explicit().values()
            if bool((xp.abs(rows.weights - values) < 1e-15 * values).all()):
                return guess
    return Sparse(backend, rows)


class PlusLowRank(Operator):
    """``base + left.T @ right``; the factors are stacks of rows."""

    def __init__(self, base: Operator, left: Array, right: Array) -> None:
        super().__init__(base.backend, base.shape)
        self.base, self.left, self.right = base, left, right

    def __call__(self, x: Array, scale: float = 1.0, *terms: Terms) -> Array:
        out = self.base(x, scale, *terms)
        if x.ndim == 1:
            self.backend.subtract(out, -scale * self.backend.dots(self.right, x), self.left)
        else:
            out += self.left.T @ (scale * (self.right @ x))
        return out

    @property
    def T(self) -> Operator:
        return PlusLowRank(self.base.T, self.right, self.left)


class Gram(Operator):
    """``A.T @ A``."""

    def __init__(self, inner: Operator) -> None:
        super().__init__(inner.backend, (inner.shape[1],) * 2)
        self.inner, self.outer = inner, inner.T

    def __call__(self, x: Array, scale: float = 1.0, *terms: Terms) -> Array:
        return self.outer(self.inner(x), scale, *terms)


class Foreign(Operator):
    """A caller's own LinearOperator."""

    def __init__(self, backend: Backend, wrapped: Any) -> None:
        super().__init__(backend, wrapped.shape)
        self.wrapped = wrapped

    def __call__(self, x: Array, scale: float = 1.0, *terms: Terms) -> Array:
        image = self.backend.array(self.wrapped @ to_host(x)).astype(np.float64)
        if image.shape != (expected := (self.shape[0], *x.shape[1:])):  # kernels trust its length
            raise InputError(f"the operator's product has the shape {image.shape}, not {expected}")
        return combined(image, scale, terms)

    @property
    def T(self) -> Operator:
        return Foreign(self.backend, self.wrapped.T)
