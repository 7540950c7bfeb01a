"""Restarted Krylov-Schur, which for a symmetric matrix is thick-restart Lanczos.

One Krylov space holds a single direction of each eigenspace, so it misses repeated eigenvalues.
Converged vectors are therefore locked, and the search starts again from a random vector
orthogonal to them, until a round finds nothing that belongs among the k largest.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, to_host
from ..errors import ConvergenceError
from ._basis import EPS, Basis
from ._operators import Operator
from ._ritz import lead_with, leading_part, ordered_form

_DOUBT = 1e-4  # A missed eigenvector may make up at most this much of the best Ritz vector left.
_PATIENCE = 25  # The basis grows after this many restarts.
_MAX_GROWTH = 8
_GROWTH_BYTES = 1 << 30


@dataclass
class Search:
    operator: Operator
    k: int
    symmetric: bool
    # This gives the residuals that are allowed, from the Ritz values and the matrix's norm.
    allowed: Callable[[Floats, float], Floats]
    rng: np.random.Generator
    max_steps: int  # This limit is for one round.


def basis_size(k: int) -> int:
    return max(2 * k, k + 20)


class KrylovSchur:
    def __init__(self, search: Search) -> None:
        self.search, self.n = search, search.operator.shape[0]
        self.width = min(basis_size(search.k), self.n)
        self.basis = Basis(search.operator.backend, self.n, self.width + 1, search.rng)
        self.values = np.zeros(0)  # These are the real parts of the locked rows' eigenvalues.
        self.norm = 0.0  # This is a lower bound on the matrix's norm.

    def run(self, start: Floats | None, repeated: bool = True) -> Floats:
        """Find rows that span the leading invariant subspace. ``repeated`` seeks more copies."""
        for _ in range(2 * self.search.k + 10):
            if not self._round(start) or not repeated:
                return self.basis.rows[: len(self.values)]
            self._drop_surplus()
            start = None
        raise ConvergenceError("the eigenvalues are too ill-conditioned: each search finds others")

    def _round(self, start: Floats | None) -> int:
        search, basis, locked = self.search, self.basis, len(self.values)
        width = min(max(self.width - locked, self.width // 2), self.n - locked)
        widest = min(
            width * _MAX_GROWTH, self.n - locked, max(width, _GROWTH_BYTES // (8 * self.n))
        )
        basis.grow(locked + width + 1, locked)
        basis.put(locked, basis.random_vector() if start is None else start.copy())
        h, size, restarts, residual = np.zeros((width + 1, width)), 0, 0, np.inf
        steps = self._steps(size, width)
        for step in range(1, search.max_steps + 1):
            coordinates, norm = next(steps)
            h[: size + 1, size], h[size + 1, size] = coordinates[locked:], norm
            size += 1
            self.norm = max(self.norm, float(np.linalg.norm(h[:, size - 1])))
            # A test costs about as much as a step on 100 * size**2 nodes.
            due = (
                size == width
                or step % (1 + 100 * size**2 // (self.n * search.operator.products)) == 0
            )
            if not due or locked + size < search.k:
                continue
            t, y = ordered_form(h[:size, :size], search.symmetric)
            wanted = self._wanted(np.diag(t))
            t, y, count = lead_with(t, y, max(wanted, 1), search.symmetric)
            values, residuals = np.diag(t)[:count], np.abs(h[size, :size] @ y[:, :count])
            allowed, residual = self._allowed(values), float(residuals.max())
            if not wanted:
                allowed = np.maximum(allowed, _DOUBT * (self.values.min() - values))
            if (residuals <= allowed).all():
                if wanted:
                    basis.rotate(locked, y[:, :count])
                    self.values = np.append(self.values, values)
                return wanted
            if size == width:
                restarts += 1
                width = min(2 * width, widest) if restarts % _PATIENCE == 0 else width
                h, size = self._restart(h, t, y, min(count + (size - count) // 2, size - 2), width)
                steps = self._steps(size, width)
        raise ConvergenceError(
            f"the eigensolver did not converge in {search.max_steps:,} steps: its residual is "
            f"{residual:.2g}",
            residual,
        )

    def _steps(self, size: int, width: int) -> Iterator[tuple[Floats, float]]:
        search, locked = self.search, len(self.values)
        return self.basis.steps(
            search.operator, locked + size, locked + width, 2 * search.symmetric
        )

    def _allowed(self, values: Floats) -> Floats:
        return np.maximum(self.search.allowed(values, self.norm), 8 * EPS * self.norm)

    def _wanted(self, values: Floats) -> int:
        """Count the Ritz values among the k largest, with ties going to the locked ones."""
        values = np.sort(values)[::-1]
        ahead = (self.values >= (values - 2 * self._allowed(values))[:, None]).sum(axis=1)
        return int(np.count_nonzero(ahead + np.arange(len(values)) < self.search.k))

    def _restart(
        self, h: Floats, t: Floats, y: Floats, keep: int, width: int
    ) -> tuple[Floats, int]:
        basis, locked, size = self.basis, len(self.values), len(t)
        t, y, keep = lead_with(t, y, max(keep, 1), self.search.symmetric)
        basis.rotate(locked, y[:, :keep])
        basis.rows[locked + keep] = basis.rows[locked + size]
        basis.grow(locked + width + 1, locked + keep + 1)
        fresh = np.zeros((width + 1, width))
        fresh[:keep, :keep], fresh[keep, :keep] = t[:keep, :keep], h[size, :size] @ y[:, :keep]
        return fresh, keep

    def _drop_surplus(self) -> None:
        search, rows = self.search, self.basis.rows[: len(self.values)]
        if len(rows) <= search.k:
            return
        projected = np.diag(self.values)
        if not search.symmetric:
            projected = to_host(rows @ search.operator.on_rows(rows).T)
        t, y = leading_part(projected, search.k, search.symmetric)
        self.basis.rotate(0, y)
        self.values = np.diag(t)
