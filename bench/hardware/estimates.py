"""Scores from their definitions, in a time that follows a source's surroundings.

The statements in bench/verify.py pass over the whole graph at each step, which at 100 million edges
would take minutes.
"""

import numpy as np
import scipy.sparse as sp

from gsim_gpu._arrays import Floats

from .inputs import Subject

_WALKS = 400_000


def _unit(subject: Subject, node: int) -> sp.csr_array:
    return sp.csr_array(([1.0], ([0], [node])), shape=(1, subject.n))


def _through(vector: sp.csr_array, matrix: sp.csr_array) -> sp.csr_array:
    """``vector @ matrix``, for which SciPy would clear a workspace as wide as the matrix."""
    rows = matrix[vector.indices]
    values = np.repeat(vector.data, np.diff(rows.indptr))
    return sp.csr_array((values, (np.zeros_like(rows.indices), rows.indices)), shape=vector.shape)


def best_charges(subject: Subject, source: int, epsilon: float, steps: int, k: int) -> Floats:
    """The k best scores under the threshold rule, with an alpha of one half."""
    held = _unit(subject, source)
    received = core = 0 * held
    for _ in range(steps):
        sent = held.copy()
        sent.data *= 0.5 * (sent.data > epsilon) * (subject.degrees[sent.indices] > 0)
        sent.eliminate_zeros()
        if not sent.nnz:
            break
        held, core = held - sent, core + sent
        sent.data /= subject.degrees[sent.indices]
        gain = _through(sent, subject.matrix)
        held, received = held + gain, received + gain
        if core.nnz * epsilon < 1 and held.nnz == core.nnz:
            break
    nodes, starts = received.indices, subject.transposed.indptr
    scores = (received.data / (starts[nodes + 1] - starts[nodes]))[nodes != source]
    return np.sort(np.append(scores, np.zeros(k)))[::-1][:k]


def personalized_pagerank(subject: Subject, source: int, target: int) -> tuple[float, float]:
    """The share of random walks that end at the target, and the deviation of that."""
    rng, matrix = np.random.default_rng(0), subject.matrix
    walkers, ended_there = np.full(_WALKS, source), 0
    while len(walkers):
        going = rng.random(len(walkers)) < 0.85
        ended_there += np.count_nonzero(walkers[~going] == target)
        walkers = walkers[going]
        stuck = subject.degrees[walkers] == 0
        moving = walkers[~stuck]
        walkers[~stuck] = matrix.indices[
            matrix.indptr[moving] + rng.integers(subject.degrees[moving])
        ]
        walkers[stuck] = source
    return ended_there / _WALKS, (ended_there + 1) ** 0.5 / _WALKS


def diffusion_distance(subject: Subject, u: int, v: int) -> float:
    """The series for the difference of two columns, with mu = 0.5, less its faintest terms."""
    total = term = _unit(subject, u) - _unit(subject, v)
    while term.nnz:
        term = _through(term, subject.transposed)
        term.data *= 0.5 / subject.degrees[term.indices]
        total = total + term
        term.data *= np.abs(term.data) > 1e-5
        term.eliminate_zeros()
    return float(total.data @ total.data)
