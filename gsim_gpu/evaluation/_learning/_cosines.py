"""The cosines of chosen pairs as a function of the relations' weights, with its gradient.

The inner product of two rows is a quadratic form in the values of the edges' mixtures of relations.
Its coefficients are gathered once, so that trying other weights does not visit the graph again.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from ..._arrays import Floats, Integers
from ...graph._csr import equal_shares, offsets_of, pack
from ._weighting import Weighting

_BATCH = 2_000_000  # This many entries are looked up at a time.
_TINY = 1e-300


class InnerProducts:
    """Gathers the forms of pairs of rows. A column stands for a product of two mixtures."""

    def __init__(self, weighting: Weighting) -> None:
        mixture, multiples, self.mixtures = weighting.mixtures()
        self.size, rows = self.mixtures[0].shape[0], weighting.pattern
        # Scaling a row changes no cosine, and keeps the squares of extreme weights in range.
        owners, peaks = rows.row_ids(), np.full(rows.n_rows, _TINY)
        typical = np.abs(self.mixtures[0]) @ np.exp(weighting.levelling)
        np.maximum.at(peaks, owners, np.abs(multiples) * typical[mixture])
        self._rows, self._keys = rows, rows.keys()
        self._mixture, self._multiples = mixture, multiples / peaks[owners]

    def forms(self, us: Integers, vs: Integers) -> sp.csr_array:
        """Make a matrix with a row for each pair."""
        running = offsets_of(np.minimum(self._rows.degrees(us), self._rows.degrees(vs)) + 1)
        cuts = equal_shares(running, int(running[-1]) // _BATCH + 1)
        parts = [self._batch(us[a:b], vs[a:b]) for a, b in pairwise(cuts)]
        return sp.vstack(parts or [sp.csr_array((0, self.size**2))], "csr")

    def _batch(self, us: Integers, vs: Integers) -> sp.csr_array:
        rows = self._rows
        swapped = rows.degrees(us) > rows.degrees(vs)
        short, long = np.where(swapped, vs, us), np.where(swapped, us, vs)
        counts = rows.degrees(short)
        pair = np.repeat(np.arange(len(us)), counts)
        own = (rows.indptr[short] - offsets_of(counts)[:-1])[pair] + np.arange(len(pair))
        sought = pack(long[pair], rows.indices[own])
        other = np.minimum(np.searchsorted(self._keys, sought), rows.nnz - 1)
        shared = self._keys[other] == sought
        pair, own, other = pair[shared], own[shared], other[shared]
        a, b = self._mixture[own], self._mixture[other]
        columns = np.minimum(a, b).astype(np.int64) * self.size + np.maximum(a, b)
        products = self._multiples[own] * self._multiples[other]
        return sp.csr_array((products, (pair, columns)), (len(us), self.size**2))


class Cosines:
    def __init__(
        self, products: InnerProducts, us: Integers, vs: Integers, forms: sp.csr_array
    ) -> None:
        """Prepare the pairs ``us, vs``, whose ``forms`` have been gathered."""
        nodes, places = np.unique(np.concatenate([us, vs]), return_inverse=True)
        self._us, self._vs, self._mixtures = places[: len(us)], places[len(us) :], products.mixtures
        whole = sp.vstack([forms, products.forms(nodes, nodes)], "csr")
        used, columns = np.unique(whole.indices, return_inverse=True)
        self._forms = sp.csr_array((whole.data, columns, whole.indptr), (whole.shape[0], len(used)))
        self._first, self._second = np.divmod(used, products.size)

    def __call__(self, weights: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Give the cosines, and a function that takes a gradient in them to one in the weights."""
        us, vs, first, second = self._us, self._vs, self._first, self._second
        sums = np.array([mixtures @ weights for mixtures in self._mixtures])
        values = sums.max(axis=0)
        inner, squares = np.split(self._forms @ (values[first] * values[second]), [len(us)])
        inverse = np.maximum(squares, _TINY) ** -0.5
        cosines = inner * inverse[us] * inverse[vs]

        def pull_back(slopes: Floats) -> Floats:
            shrinking = sum(np.bincount(x, slopes * cosines, len(squares)) for x in (us, vs))
            by_form = [slopes * inverse[us] * inverse[vs], -0.5 * shrinking * inverse**2]
            by_product = np.concatenate(by_form) @ self._forms
            by_value = np.bincount(first, by_product * values[second], len(values))
            by_value += np.bincount(second, by_product * values[first], len(values))
            larger = sums.argmax(axis=0)
            return np.sum(
                [(by_value * (larger == at)) @ x for at, x in enumerate(self._mixtures)], 0
            )

        return cosines, pull_back
