"""The push primitive on every backend, against a statement of it in Python's integers."""

from collections import Counter

import numpy as np
import pytest

import gsim_gpu as gs
from gsim_gpu._arrays import to_host
from gsim_gpu.algorithms.push import pusher_for
from gsim_gpu.algorithms.push.records import Push, PushRule
from gsim_gpu.backends._choose import choose_backend
from gsim_gpu.cli._kernel_checks import skewed_graph
from gsim_gpu.graph._csr import Csr

from .. import shapes
from ..support import on_backend


def entries(rows, row):
    part = slice(rows.indptr[row], rows.indptr[row + 1])
    return zip(rows.indices[part].tolist(), rows.values()[part].tolist(), strict=True)


def pushed(rule, push, row):
    unit, total_unit = rule.units()
    held, result = {v: int(x * unit) for v, x in entries(push.starts, row)}, Counter()
    costs = np.ones(rule.rows.n_rows) if rule.costs is None else rule.costs.astype(float)
    while True:
        limits = {v: int(push.thresholds[row] * unit * costs[v]) + 1 for v in held}
        sent = {v: x - rule.repeats for v, x in held.items() if x > limits[v]}
        held = Counter({**held, **dict.fromkeys(sent, 1)} if rule.repeats else {})
        for v, amount in sent.items():
            for w, weight in entries(rule.rows, v):
                scale = rule.scales[w if rule.scales_receivers else v]
                held[w] += int(amount * rule.factor * (weight * scale))
        if not (sent and rule.repeats):
            break
        result.update(sent)
    result += held
    for v, x in entries(push.added, row) if push.added else ():
        result[v] += max(int(x * (1 if push.factors is None else push.factors[v]) * unit), 1)
    for v, x in entries(push.floors, row) if push.floors else ():
        result[v] = max(result[v], int(x * unit), 1)
    values = {v: x // 2 * 2 / unit for v, x in result.items()}
    total = sum(int((x * x if rule.squares else x) * total_unit) for x in values.values())
    values = {v: x + (0 if push.bias is None else push.bias[v]) for v, x in values.items()}
    return {v: x for v, x in values.items() if x >= push.least[row]}, total / total_unit


def random_vectors(rng, count, n):
    rows = [rng.permutation(n)[: rng.integers(5)] for _ in range(count)]
    nodes = np.concatenate(rows).astype(np.int32)
    values = rng.random(len(nodes)) * rng.choice([0, 0.2, 0.2], len(nodes))
    return Csr(np.cumsum([0, *map(len, rows)]), nodes, values, n)


def check(rule, push):
    backend = choose_backend(None, None, None)
    vectors, totals = pusher_for(backend, on_backend(backend, rule), 1 << 30)(
        on_backend(backend, push)
    )
    vectors = vectors.moved(to_host)
    for row, total in enumerate(to_host(totals)):
        found = list(entries(vectors, row))
        assert (dict(found), total) == pushed(rule, push, row) and len(dict(found)) == len(found)


def rule_for(graph, backward, repeats, costs=None, factor=0.6, squares=False):
    sums = graph.to_scipy().sum(axis=1)
    scales, rows = (sums > 0) / np.where(sums > 0, sums, 1), graph.rows
    rows = rows.transposed() if backward else rows
    return PushRule(rows, scales, backward, costs, factor, repeats, 8.0, squares)


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_every_option_gives_the_stated_bits(backend, shape, repeats):
    graph, rng = shapes.SHAPES[shape](60, 0), np.random.default_rng([*shape.encode(), repeats])
    n = graph.n_nodes

    def maybe(value):
        return value if rng.random() < 0.5 else None

    for backward in (False, True):
        costs = maybe((rng.random(n) * 5).astype(np.float32))
        starts, added, floors = (random_vectors(rng, 4, n) for _ in range(3))
        push = Push(
            starts,
            10.0 ** rng.uniform(-5, -1, 4),
            rng.choice([0, 1e-3], 4),
            maybe(added),
            maybe(rng.random(n)),
            maybe(floors),
            maybe(rng.normal(size=n) / 100),
        )
        check(rule_for(graph, backward, repeats, costs, squares=rng.random() < 0.5), push)


@pytest.mark.parametrize("repeats", [False, True])
def test_hubs_and_long_vectors_outgrow_a_table_and_lose_nothing(backend, repeats):
    graph = skewed_graph(True).with_edges(add_nodes=range(6000, 20_000))
    nodes = np.concatenate([[0], [7], np.arange(3000, 5500)]).astype(np.int32)
    values = np.concatenate([[1, 1], np.full(2500, 1e-3)])
    starts = Csr(np.array([0, 1, 2, 2502]), nodes, values, 20_000)
    push = Push(starts, np.array([0.05, 0.5, 9e-4]), np.zeros(3), added=starts)
    check(rule_for(graph, False, repeats, factor=0.2), push)


def test_a_batch_that_outgrows_the_budget_is_refused_but_one_vector_is_not(backend):
    backend, graph = choose_backend(None, None, None), gs.generators.grid(8, 8)
    push = pusher_for(backend, on_backend(backend, rule_for(graph, False, True)), 100)

    def run(count):
        starts = Csr(np.arange(count + 1), np.zeros(count, np.int32), None, 64)
        return push(on_backend(backend, Push(starts, np.full(count, 1e-9), np.zeros(count))))

    with pytest.raises(MemoryError):
        run(2)
    assert run(1).vectors.nnz == 64
