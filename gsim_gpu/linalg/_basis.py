"""An orthonormal basis, kept as rows on the backend, and Arnoldi's step on it."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Floats, to_host
from ..backends._protocol import Backend
from ..errors import InputError
from ._operators import Operator

EPS = float(np.finfo(np.float64).eps)
_KEPT = 0.7  # A vector that keeps less than this share of its norm is orthogonalised again.
_AHEAD = 32  # A device takes this many steps before the host looks at them.
_SPAN = 1 << 14  # This many columns are rotated at a time, so that no second basis is needed.


class Basis:
    def __init__(self, backend: Backend, n: int, capacity: int, rng: np.random.Generator) -> None:
        self.backend, self.n, self.rng = backend, n, rng
        self.rows = backend.xp.empty((capacity, n))

    def grow(self, capacity: int, used: int) -> None:
        if capacity > len(self.rows):
            old, self.rows = self.rows, self.backend.xp.empty((capacity, self.n))
            self.rows[:used] = old[:used]

    def random_vector(self) -> Floats:
        return self.backend.array(self.rng.standard_normal(self.n))

    def steps(
        self, operator: Operator, first: int, last: int, recent: int = 0
    ) -> Iterator[tuple[Floats, float]]:
        """`put` the image of each row from ``first`` in the next, until row ``last`` is made.

        Where waiting for a result is slow, the steps run ahead unchecked, so rows after the one
        just yielded may be overwritten. Once one fails its check, each is checked in turn.
        """
        at, runs_ahead = first, self.backend.check_every > 1
        while runs_ahead and at < last:
            end = min(at + _AHEAD, last)
            for outcome in self._unchecked_steps(operator, at, end, recent):
                at += 1
                yield outcome
            runs_ahead = at == end
        for row in range(at, last):
            yield self.put(row + 1, operator(self.rows[row]), recent)

    def _unchecked_steps(
        self, operator: Operator, first: int, last: int, recent: int
    ) -> Iterator[tuple[Floats, float]]:
        """Orthogonalise each image twice, then yield the steps up to one that needed more."""
        backend, xp, records = self.backend, self.backend.xp, []
        for at in range(first + 1, last + 1):
            vector = operator(self.rows[at - 1])
            # After a restart, an image has a part along every row.
            for earliest in (max(at - recent, 0) if recent and at > first + 1 else 0, 0):
                records.append(backend.dots(self.rows[earliest:at], vector))
                squared = backend.subtract(vector, records[-1], self.rows[earliest:at])
            records.append(squared)
            xp.multiply(vector, xp.maximum(squared, 1e-300) ** -0.5, out=self.rows[at])
        ends = np.cumsum([len(record) for record in records])
        found = iter(np.split(to_host(xp.concatenate(records)), ends[:-1]))
        for early, factors, squared in zip(found, found, found, strict=True):
            coordinates, norm = factors.copy(), float(squared[0]) ** 0.5
            coordinates[-len(early) :] += early
            if not (_is_new(norm, coordinates) and norm > 1e-150 and _is_clean(norm, factors)):
                return
            yield coordinates, norm

    def put(self, at: int, vector: Floats, recent: int = 0) -> tuple[Floats, float]:
        """Make row ``at`` from a vector, which is overwritten; return its coordinates and norm.

        A vector that the earlier rows already span has norm 0, and a random one takes its place.
        The ``recent`` last rows go first: if they hold most of it, one full pass is then enough.
        """
        coordinates, norm = self._orthogonalise(at, vector, recent)
        length = norm
        while not length and at < self.n:
            vector = self.random_vector()
            length = self._orthogonalise(at, vector, 0)[1]
        if length:
            vector *= 1 / length
        self.rows[at] = vector
        return coordinates, norm

    def _orthogonalise(self, at: int, vector: Floats, recent: int) -> tuple[Floats, float]:
        coordinates = np.zeros(at)
        if 0 < recent < at:
            coordinates[-recent:] = self._project_out(self.rows[at - recent : at], vector)[0]
        for _ in range(3):
            factors, norm = self._project_out(self.rows[:at], vector)
            coordinates += factors
            if not np.isfinite(norm):
                raise InputError("the matrix's products overflow or are NaN: rescale it")
            if not _is_new(norm, coordinates):
                break
            if _is_clean(norm, factors):
                return coordinates, norm
        return coordinates, 0.0

    def _project_out(self, rows: Floats, vector: Floats) -> tuple[Floats, float]:
        factors = self.backend.dots(rows, vector)
        squared = self.backend.subtract(vector, factors, rows)
        found = to_host(self.backend.xp.concatenate([factors, squared]))
        return found[:-1], float(found[-1]) ** 0.5

    def rotate(self, first: int, mixing: Floats) -> None:
        """Replace the rows from ``first`` by the combinations in the columns of ``mixing``."""
        old, new = mixing.shape
        turn = self.backend.array(np.ascontiguousarray(mixing.T))
        for at in range(0, self.n, _SPAN):
            part = slice(at, at + _SPAN)
            self.rows[first : first + new, part] = turn @ self.rows[first : first + old, part]


def _is_new(norm: float, coordinates: Floats) -> bool:
    """Tell whether what is left of a vector is more than rounding."""
    return bool(16 * EPS * np.linalg.norm(coordinates) < norm < np.inf)


def _is_clean(norm: float, factors: Floats) -> bool:
    """Tell whether a pass took so little from a vector that another would change nothing."""
    return bool(norm >= _KEPT * np.hypot(norm, np.linalg.norm(factors)))
