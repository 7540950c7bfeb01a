"""Fitting the weights for cosine, by L-BFGS on a smooth ranking loss.

Only the candidates that could reach a source's top matter. They are first collected under several
weightings, so that no relation is drowned by the rest, and again after each round of the fit.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize

from ..._arrays import Floats, Int64s
from ..._checks import notice
from ...graph._csr import pack
from ...linalg._blas import single_blas_thread
from ._cosines import Cosines, InnerProducts
from ._examples import Verdict
from ._losses import unevenness
from ._problem import Problem

_CANDIDATES = 30
_MOST_TILTS = 6
_TILT = 2.0
_ROUNDS = 3
_MOST_STEPS = 300
_REACH = 7.0  # This bounds the logarithm of a weight, either way from where it starts.
# A merit is the logarithm of a cosine, in units of 10%, and is linear below the floor.
_UNIT, _FLOOR = 0.1, 0.01


def fit_by_gradient(problem: Problem, direction: str) -> Floats:
    """Find the logarithms of the weights."""
    centre, tilts = problem.weighting.levelling, list(_tilts(problem))
    candidates, total = _Candidates(problem, direction), len(tilts) + _ROUNDS
    for done, logs in enumerate(tilts):
        problem.report(done, total)
        candidates.collect(logs)
    logs, bounds = centre, np.stack([centre - _REACH, centre + _REACH], axis=1)
    for done in range(len(tilts), total):
        problem.report(done, total)
        if done > len(tilts):
            candidates.collect(logs)
        if not candidates.prepare():
            break
        with single_blas_thread():
            limits = {"maxiter": _MOST_STEPS, "ftol": 1e-6, "maxls": 8}
            found = minimize(candidates.loss, logs, jac=True, bounds=bounds, options=limits)
        logs = found.x
    else:
        if found.nit >= _MOST_STEPS:
            notice(f"the weights were still moving after {_ROUNDS * _MOST_STEPS} steps")
    problem.report(total, total)
    return logs


def _tilts(problem: Problem) -> Iterator[Floats]:
    """Yield equal weights, and then some that each favour a part of the relations."""
    centre = problem.weighting.levelling
    yield np.zeros(len(centre))
    parts = problem.rng.permutation(len(centre)) % _MOST_TILTS
    for part in np.unique(parts):
        yield centre + _TILT * (parts == part)


class _Candidates:
    def __init__(self, problem: Problem, direction: str) -> None:
        self._problem, self._examples = problem, problem.examples
        self._products = InnerProducts(problem.weighting.seen_from(direction))
        self._keys = np.zeros(0, np.int64)  # A key holds the row of a source, and a candidate.
        self._forms: list[sp.csr_array] = []
        self._add(self._examples.sure_answers())

    def collect(self, logs: Floats) -> None:
        answers = self._examples.answers(self._problem.measure(logs), _CANDIDATES)
        rows, places = np.nonzero(answers >= 0)
        self._add(pack(rows, answers[rows, places]))

    def _add(self, keys: Int64s) -> None:
        keys = np.setdiff1d(keys, self._keys)
        keys = keys[self._examples.verdicts(keys >> 32, keys.astype(np.int32)) != Verdict.IGNORED]
        sources = self._examples.sources[keys >> 32]
        self._forms.append(self._products.forms(sources, keys.astype(np.int32)))
        self._keys = np.concatenate([self._keys, keys])

    def prepare(self) -> bool:
        """Make ready for `loss`, and tell whether there are any candidates."""
        self._rows, nodes = self._keys >> 32, self._keys.astype(np.int32)
        self._right = self._examples.verdicts(self._rows, nodes) == Verdict.RIGHT
        sources, forms = self._examples.sources[self._rows], sp.vstack(self._forms, "csr")
        self._cosines = Cosines(self._products, sources, nodes, forms)
        return bool(len(nodes))

    def loss(self, logs: Floats) -> tuple[float, Floats]:
        weights = np.exp(logs)
        cosines, pull_back = self._cosines(weights)
        merits = np.arcsinh(cosines / _FLOOR) / _UNIT
        loss, slopes = self._examples.loss(self._rows, self._right, merits)
        charge, pull = unevenness(logs - self._problem.weighting.levelling)
        return loss + charge, pull_back(slopes / np.hypot(cosines, _FLOOR) / _UNIT) * weights + pull
