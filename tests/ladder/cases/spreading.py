"""Cases for charge and for pushes, which keep the same kind of table."""

import numpy as np

import gsim_gpu as gs
from gsim_gpu._arrays import to_host
from gsim_gpu.algorithms.charge import spreader_for
from gsim_gpu.algorithms.charge.records import FULL_CHARGE, ChargeRule
from gsim_gpu.algorithms.push import pusher_for
from gsim_gpu.algorithms.push.records import Push, PushRule
from gsim_gpu.graph._csr import Csr
from gsim_gpu.graph._entries import Entries, with_entries
from gsim_gpu.graph._patch import PatchedRows, by_node

from ...support import on_backend
from .registry import case, limits


def hubs_graph(weighted, directed=True):
    """Hubs on either side of the degree from which a whole block shares out their edges."""
    sizes, rng = [1024, 1025, 1100, 3, 2], np.random.default_rng(0)
    us = np.concatenate([np.repeat(range(5), sizes), [5, 5, 5, 6, 6, 20, 21, 22]])
    vs = [*(np.arange(20, 20 + size) for size in sizes), [0, 1, 2, 3, 4, 5, 6, 6]]
    weights = rng.integers(0, 4, len(us)) ** 4.0 + (us > 2) if weighted else None
    return gs.Graph.from_edges(us, np.concatenate(vs), weights, directed, np.arange(1200))


def by_source(offsets, nodes, *fields):
    offsets, nodes = to_host(offsets), to_host(nodes)
    order = np.lexsort([nodes, np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))])
    return offsets, nodes[order], *(to_host(field)[order] for field in fields)


def spread(backend, graph, sources, alpha, epsilon, excess=0.0, steps=12, saturated=0):
    rows, threshold = graph.rows.moved(backend.array), int(epsilon * FULL_CHARGE)
    kept, least = threshold * bool(excess), int(excess * FULL_CHARGE)
    strengths = None if rows.weights is None else backend.row_sums(rows)
    spreader = spreader_for(
        backend,
        rows,
        strengths,
        ChargeRule(alpha, threshold, kept, least, saturated, steps),
        lambda: 1 << 30,
    )
    if not isinstance(sources, Csr):
        sources = Csr(np.arange(len(sources) + 1), np.int32(sources), None, graph.n_nodes)
    found = spreader(sources.moved(backend.array))
    fields = found.charge, found.received, found.core
    return *by_source(found.offsets, found.nodes, *fields), found.steps, found.status


@case(False, True)
def charge_through_hubs(backend, weighted):
    with limits(tables___LEAST_CAPACITY=256, charge___SLOTS_EACH=0):
        return spread(backend, hubs_graph(weighted), [5, 6], 0.6, 0.02, steps=4)


@case(False, True)
def charge_from_sets(backend, weighted):
    """The second set overflows the first table, and has seeds on both sides of the threshold."""
    nodes = np.concatenate([[3, 6], np.arange(3, 517)]).astype(np.int32)
    shares = np.concatenate(
        [[0.25 + 2.0**-50, 0.75 - 2.0**-50, 0.25, 0.25], np.full(512, 2.0**-10)]
    )
    with limits(tables___LEAST_CAPACITY=256, charge___SLOTS_EACH=0):
        sets = Csr(np.array([0, 2, 516]), nodes, shares, 1200)
        return spread(backend, hubs_graph(weighted), sets, 0.6, 0.02, steps=3)


@case()
def charge_exactly_at_its_limits(backend):
    """Halves and quarters are exact, so charges land on the threshold itself."""
    graph = gs.Graph.from_edges([0, 1, 1, 2, 3, 4, 5], [1, 2, 3, 3, 0, 5, 4])
    for epsilon in (0.5, 0.25, 0.125):
        yield from spread(backend, graph, [0, 1, 4], 0.5, epsilon, saturated=2)
    yield from spread(backend, graph, [0, 4], 0.5, 0.5, excess=0.25)
    yield from spread(backend, graph, [0, 4], 1 - 2.0**-53, 0.0, steps=3)
    yield from spread(backend, graph, [0, 4], 1.0, 0.0, steps=3)


@case()
def charge_lifted_by_its_remainder(backend):
    """A sender falls to the threshold, and what does not divide by three takes it over again."""
    graph = gs.Graph.from_edges([0, 0, 0], [1, 2, 3])
    return spread(backend, graph, [0], 0.5, 0.5)


@case()
def charge_too_faint_to_divide(backend):
    us, vs = [0, 0, 0, 1, 1, 2, 2, 3, 4], [1, 2, 3, 4, 5, 6, 7, 8, 9]
    graph = gs.Graph.from_edges(us, vs, [2.0**-58, 1, 1e-30, 1, 0, 1, 0, 1, 0])
    return spread(backend, graph, [0], 0.5, 0.0, steps=5)


def pushed(backend, rule, push):
    vectors, totals = pusher_for(backend, on_backend(backend, rule), 1 << 30)(
        on_backend(backend, push)
    )
    return *by_source(vectors.indptr, vectors.indices, vectors.weights), totals


@case(*[(repeats, weighted) for repeats in (False, True) for weighted in (False, True)])
def pushes(backend, repeats, weighted):
    graph, rng, n = hubs_graph(weighted), np.random.default_rng(0), 1200
    scales = 1 / np.maximum(graph.to_scipy().sum(axis=0 if weighted else 1), 1)
    costs = (1 + rng.random(n)).astype(np.float32) if weighted else None
    rule = PushRule(graph.rows, scales, weighted, costs, 0.5, repeats, 64.0, squares=weighted)
    nodes = np.concatenate([[0, 1, 2, 5, 6], [6], np.arange(3, 300)]).astype(np.int32)
    values = np.concatenate([np.ones(6), np.full(297, 0.05)])
    starts = Csr(np.array([0, 5, 6, 303]), nodes, values, n)
    extra = Csr(np.array([0, 1, 1, 400]), np.arange(400, dtype=np.int32), rng.random(400) ** 9, n)
    other = (extra, rng.random(n), starts, rng.normal(size=n) / 100) if weighted else ()
    push = Push(starts, np.array([0.01, 0.01, 0.04]), np.array([0, 0.25, 0.01]), *other)
    with limits(tables___LEAST_CAPACITY=256, push___FIRST_CAPACITY=256):
        return pushed(backend, rule, push)


@case(False, True)
def pushes_exactly_at_their_limits(backend, repeats):
    """With these units, a threshold of t keeps a node that holds t + 1 from sending."""
    rows = gs.Graph.from_edges([0, 1, 2, 3], [2, 2, 3, 4]).rows
    rule = PushRule(rows, None, False, None, 1.0, repeats, 2.0**60)
    starts = Csr(
        np.arange(0, 9, 2), np.int32([0, 1] * 4), np.array([9.0, 0, 10, 9, 10, 10, 12, 10]), 5
    )
    push = Push(starts, np.full(4, 8.0), np.zeros(4), floors=starts.with_weights(np.full(8, 4.0)))
    return pushed(backend, rule, push)


@case()
def a_push_from_every_node(backend):
    rule = PushRule(gs.generators.grid(2, 2).rows, None, False, None, 0.25, False, 4.0)
    push = Push(
        Csr(np.array([0, 4]), np.arange(4, dtype=np.int32), None, 4), np.zeros(1), np.zeros(1)
    )
    return pushed(backend, rule, push)


def patched_rows(backend, weighted, directed=True):
    """Both ends of the patch, a row that is edited twice, and a hub that is newer than the base."""
    rows, edits = (
        hubs_graph(weighted, directed).rows.moved(backend.array),
        [(0, 5), (6, 1200), (21, 3), (6, 21)],
    )
    linked = range(1030) if directed else range(3, 43)  # More rows would fold the patch in.
    for pairs in (edits[:3], [*edits[3:], *((1200, node) for node in linked)]):
        both = pairs if directed else [*pairs, *(pair[::-1] for pair in pairs)]
        keys = np.unique([u << 32 | v for u, v in both])
        weights = 1.5 + keys % 3 if weighted else None  # This is alike for (u, v) and (v, u).
        entries = Entries(keys, np.ones(len(keys), bool), weights)
        rows = with_entries(rows, entries.moved(backend.array), 1201)
    assert isinstance(rows, PatchedRows)
    return rows


@case(False, True)
def charge_through_a_patch(backend, weighted):
    rows = patched_rows(backend, weighted)
    strengths = by_node(rows, "sums", backend.row_sums) if weighted else None
    spreader = spreader_for(
        backend, rows, strengths, ChargeRule(0.6, 1 << 52, 0, 0, 0, 3), lambda: 1 << 30
    )
    found = spreader(Csr(np.arange(4), np.int32([5, 6, 21]), None, 1201).moved(backend.array))
    return by_source(found.offsets, found.nodes, found.charge, found.received)


@case(False, True, (False, 2.5), (True, 2.5))
def pushes_through_a_patch(backend, weighted, foresight=0.0):
    # Only on symmetric rows is what a node looks ahead to bounded by what was pushed.
    rows = patched_rows(backend, weighted, directed=not foresight)
    scales = by_node(rows, "scales", lambda x: 1 / backend.xp.maximum(backend.row_sums(x), 1.0))
    costs = by_node(rows, "costs", lambda x: (1 + x.degrees()).astype(np.float32))
    starts = Csr(np.arange(4), np.int32([5, 6, 21]), None, 1201)
    push = Push(starts, np.full(3, 2e-5), np.zeros(3))
    if foresight:
        push = push._replace(looking_from=np.array([0.01, 0.0, np.inf]))
    rule = PushRule(rows, scales, False, costs, 0.5, True, 2.0, foresight=foresight)
    return pushed(backend, rule, push)
