"""An orthonormal basis, kept as rows on the backend, and Arnoldi's step on it."""

import numpy as np

from .._arrays import Floats
from ..backends._protocol import Backend
from ..errors import InputError

EPS = float(np.finfo(np.float64).eps)
_KEPT = 0.7  # A vector that keeps less than this share of its norm is orthogonalised again.
_SPAN = 1 << 14  # This many columns are rotated at a time, so that no second basis is needed.


class Basis:
    def __init__(self, backend: Backend, n: int, capacity: int, rng: np.random.Generator) -> None:
        self.backend, self.n, self.rng = backend, n, rng
        self.rows = backend.xp.empty((capacity, n))

    def grow(self, capacity: int, used: int) -> None:
        if capacity > len(self.rows):
            old, self.rows = self.rows, self.backend.xp.empty((capacity, self.n))
            self.rows[:used] = old[:used]

    def put(self, at: int, vector: Floats, recent: int = 0) -> tuple[Floats, float]:
        """Make row ``at`` from a vector, which is overwritten; return its coordinates and norm.

        A vector that the earlier rows already span has norm 0, and a random one takes its place.
        The ``recent`` last rows go first: if they hold most of it, one full pass is then enough.
        """
        coordinates, norm = self._orthogonalise(at, vector, recent)
        length = norm
        while not length and at < self.n:
            vector = self.backend.array(self.rng.standard_normal(self.n))
            length = self._orthogonalise(at, vector, 0)[1]
        if length:
            vector *= 1 / length
        self.rows[at] = vector
        return coordinates, norm

    def _orthogonalise(self, at: int, vector: Floats, recent: int) -> tuple[Floats, float]:
        backend, coordinates = self.backend, np.zeros(at)
        if 0 < recent < at:
            coordinates[-recent:] = backend.dots(self.rows[at - recent : at], vector)
            backend.subtract(vector, coordinates[-recent:], self.rows[at - recent : at])
        for _ in range(3):
            factors = backend.dots(self.rows[:at], vector)
            norm = backend.subtract(vector, factors, self.rows[:at])
            coordinates += factors
            if not np.isfinite(norm):
                raise InputError("the matrix's products overflow or are NaN: rescale it")
            if norm <= 16 * EPS * np.linalg.norm(coordinates):
                break
            if norm >= _KEPT * np.hypot(norm, np.linalg.norm(factors)):
                return coordinates, norm
        return coordinates, 0.0

    def rotate(self, first: int, mixing: Floats) -> None:
        """Replace the rows from ``first`` by the combinations in the columns of ``mixing``."""
        old, new = mixing.shape
        turn = self.backend.array(np.ascontiguousarray(mixing.T))
        for at in range(0, self.n, _SPAN):
            part = slice(at, at + _SPAN)
            self.rows[first : first + new, part] = turn @ self.rows[first : first + old, part]
