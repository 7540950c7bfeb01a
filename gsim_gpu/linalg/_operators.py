"""Matrices that are only ever applied: sparse, sparse plus low rank, and products of those."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._arrays import Floats, Numbers, to_host
from .._devices import device_of
from .._types import MatrixLike
from ..backends._protocol import Backend, SparseProduct
from ..errors import InputError
from ..graph._csr import Csr

Terms: TypeAlias = tuple[float, Floats]


class LinearOperatorLike(Protocol):
    """A SciPy LinearOperator, or anything else that multiplies as one does."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def dtype(self) -> DTypeLike: ...

    @property
    def T(self) -> "LinearOperatorLike": ...

    def __matmul__(self, x: Floats, /) -> Numbers: ...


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

    sparse: MatrixLike
    left: ArrayLike
    right: ArrayLike


@device_of.register
def _device_of_sum(matrix: SparsePlusLowRank) -> int | None:
    return device_of(matrix.sparse)


class Operator:
    """``operator(x, scale, *terms)`` is a new array: scale * A @ x plus each factor * array."""

    products = 1  # Each application costs this many sparse products.

    def __init__(self, backend: Backend, shape: tuple[int, int]) -> None:
        self.backend, self.shape = backend, shape

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        raise NotImplementedError

    @property
    def T(self) -> "Operator":
        raise NotImplementedError

    def on_rows(self, vectors: Floats) -> Floats:
        """Apply the matrix to a stack of row vectors, and return the images as rows."""
        xp, width = self.backend.xp, self.backend.panel_width
        out = xp.empty((len(vectors), self.shape[0]))
        for at in range(0, len(vectors), width):
            out[at : at + width] = self(xp.ascontiguousarray(vectors[at : at + width].T)).T
        return out

    def to_dense(self) -> Floats:
        """Form the whole matrix, on the host."""
        return to_host(self(self.backend.array(np.eye(self.shape[1]))))


def inner_products(backend: Backend, a: Floats, b: Floats) -> Floats:
    """Compute ``a @ b.T`` for two stacks of long rows, with the whole device even for one each."""
    return backend.dots(a, b[0])[:, None] if len(a) == len(b) == 1 else a @ b.T


def combined(image: Floats, scale: float, terms: tuple[Terms, ...]) -> Floats:
    """Apply the scale and terms for an operator that cannot fuse them, overwriting ``image``."""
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
        left: Floats | None = None,
        right: Floats | None = None,
        transposed: Callable[[], Csr] | None = None,
    ) -> None:
        super().__init__(backend, (rows.n_rows, rows.n_cols))
        self.rows, self.left, self.right = rows, left, right
        self._transposed = transposed or rows.transposed

    @cached_property
    def _product(self) -> SparseProduct:
        return self.backend.sparse_product(self.rows, self.left, self.right)

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        return self._product(x, scale, *terms)

    @cached_property
    def T(self) -> "Sparse":
        rows = self.rows
        return Sparse(self.backend, self._transposed(), self.right, self.left, lambda: rows)

    def explicit(self) -> Csr:
        """Multiply the scalings into the rows."""
        return self.rows.scaled(self.left, self.right)


def sparse_operator(backend: Backend, rows: Csr) -> Sparse:
    """Wrap a matrix. If its values only normalise a pattern by degrees, products skip them."""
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

    def __init__(self, base: Operator, left: Floats, right: Floats) -> None:
        super().__init__(base.backend, base.shape)
        self.base, self.left, self.right = base, left, right

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        out = self.base(x, scale, *terms)
        if x.ndim == 1:
            self.backend.subtract(out, -scale * self.backend.dots(self.right, x), self.left)
        else:
            out += self.left.T @ (scale * inner_products(self.backend, self.right, x.T))
        return out

    @property
    def T(self) -> Operator:
        return PlusLowRank(self.base.T, self.right, self.left)


class Gram(Operator):
    """``A.T @ A``. A symmetric A may be given as its own transpose."""

    def __init__(self, inner: Operator, transposed: Operator | None = None) -> None:
        super().__init__(inner.backend, (inner.shape[1],) * 2)
        self.inner, self.outer = inner, transposed or inner.T

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        return self.outer(self.inner(x), scale, *terms)


class Foreign(Operator):
    """A caller's own LinearOperator."""

    def __init__(self, backend: Backend, wrapped: LinearOperatorLike) -> None:
        super().__init__(backend, wrapped.shape)
        self.wrapped = wrapped

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        image = self.backend.array(self.wrapped @ to_host(x)).astype(np.float64)
        # The kernels trust the product's length.
        if image.shape != (expected := (self.shape[0], *x.shape[1:])):
            raise InputError(f"the operator's product has the shape {image.shape}, not {expected}")
        return combined(image, scale, terms)

    @property
    def T(self) -> Operator:
        return Foreign(self.backend, self.wrapped.T)
