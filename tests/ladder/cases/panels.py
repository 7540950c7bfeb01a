"""Cases for totals, updates and products of panels."""

from itertools import product

import numpy as np

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu.algorithms.all_pairs import dense_step
from gsim_gpu.algorithms.all_pairs.records import TripleProduct
from gsim_gpu.algorithms.pagerank import updates_for
from gsim_gpu.algorithms.pagerank.records import Gradients
from gsim_gpu.algorithms.series import level_keeper_for
from gsim_gpu.backends._protocol import Total
from gsim_gpu.graph._csr import Csr, offsets_of

from .registry import case


@case((1, 1), (5000, 1), (1500, 3), (20, 300), rtol=1e-11)
def columns(backend, n, width):
    rng, put = np.random.default_rng(0), backend.array
    a, b = (put(rng.random((n, width)) * (rng.random((n, width)) > 0.2)) for _ in range(2))
    yield from (backend.column_totals(kind, a, b) for kind in (Total.PRODUCTS, Total.DISTANCE))
    facts, scales = backend.xp.empty((3, width)), put(rng.random(n))
    yield level_keeper_for(backend, rounds=True)(a, scales, facts).astype(float)
    yield facts
    panels, factors = map(put, rng.random((4, n, width))), map(put, rng.random((3, width)) + 1)
    state = Gradients(*panels, *factors, put(np.arange(width) != 1), 0.1)
    updates_for(backend).conjugate_step(state, a)
    yield from state[:7]
    updates_for(backend).fill_up(a, 2.0, b)
    yield a


def uneven_rows(rng, weighted):
    """Rows that end just before, at and after a tile's end, or span many, among empty ones."""
    lengths = [255, 256, 254, 0, 3, 9000, *[0] * 600, *rng.integers(0, 40, 90), 250, 0]
    columns = np.hstack([np.sort(rng.permutation(9000)[:size]) for size in lengths])
    weights = rng.integers(1, 5, len(columns)) / 2 if weighted else None
    return Csr(offsets_of(np.array(lengths)), columns.astype(np.int32), weights, 9000)


@case(*product((1, 2, 5, 32, 70), (False, True)))
def products(backend, width, weighted):
    """Small multiples of a half make every sum exact."""
    rng = np.random.default_rng(0)
    rows = uneven_rows(rng, weighted).moved(backend.array)
    left, right, x, first, second = (
        backend.array(rng.integers(1, 9, shape) / 2)
        for shape in (rows.n_rows, 9000, (9000, width), *[(rows.n_rows, width)] * 2)
    )
    product = backend.sparse_product(rows, *([None, None] if weighted else [left, right]))
    yield product(x, 0.5, (2.0, first), (-1.0, second))
    with forced("scaled-vector"):
        yield product(x, 2.0, (1.0, first.astype(np.float32)))


@case("float32", "float64")
def a_step_on_all_pairs(backend, dtype):
    """Its rows are so long that the columns take several launches."""
    rng, n = np.random.default_rng(0), 90
    one, other = (gs.as_graph(rng.random((n, n)) < 0.8).rows.moved(backend.array) for _ in range(2))
    one, other = (x.with_weights(x.values()) for x in (one, other))
    half = rng.integers(0, 9, (n, n)).astype(dtype)
    s, out = backend.array(half + half.T), backend.xp.empty((n, n), dtype)
    terms = [TripleProduct(one, other, 0.5), TripleProduct(other, one, 0.5)]
    return np.array(dense_step(backend, terms, backend.xp.ones(n), s, out)), out
