"""The walk whose PageRank is sought, and the fused vector operations of its iterations."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

from ..._arrays import Floats, Mask
from ...graph._csr import Csr

VECTOR_COPIES = 10  # A solve holds this many vectors for each restart.
MAX_STEPS = 100_000

Product: TypeAlias = Callable[..., Floats]  # This is called as a `SparseProduct` is.


class Solver(Protocol):
    def __call__(self, p: Floats, start: Floats | None = None, /) -> Floats:
        """Turn a panel of restarts into their PageRanks. Each column of either sums to 1."""


class Walk(NamedTuple):
    rows: Csr
    strengths: Floats
    scaling: Floats  # These factors make each row sum to 1. An empty row has 0.
    directed: bool
    forward: Callable[[], Product]  # This gives the transposed walk, if a method needs it.


class Gradients(NamedTuple):
    """Conjugate gradients on (I + B) x = b, for each column of a panel.

    This is the form of Chronopoulos and Gear (1989), in which a step is one product, one inner
    product and one pass. With the image ``B @ residual``, a step is::

        curvature = square + residual . image - beta**2 * curvature
        alpha = square / curvature
        direction = residual + beta * direction
        direction_image = residual + image + beta * direction_image
        solution += alpha * direction
        residual -= alpha * direction_image
        beta, square = residual . residual / square, residual . residual
    """

    solution: Floats
    residual: Floats
    direction: Floats
    direction_image: Floats
    squares: Floats  # This and the next three have an entry for each column.
    betas: Floats
    curvatures: Floats
    going: Mask  # A column that has stopped has an alpha and a beta of 0.
    least_curvature: float  # A curvature is at least this times the square, but for rounding.


class Updates(Protocol):
    def conjugate_step(self, state: Gradients, image: Floats) -> None: ...

    def fill_up(self, panel: Floats, whole: float, shares: Floats) -> None:
        """Add to each column what its sum lacks of ``whole``, times that column of ``shares``."""
