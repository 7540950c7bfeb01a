"""Small inputs that reach every branch and boundary of the kernels.

A case takes a backend's name and returns arrays, which must be the CPU's. The suite runs each one
plainly and under the sanitisers, and `mutants` shows what they would miss.
"""

from contextlib import ExitStack, contextmanager
from functools import cache, partial
from itertools import product
from unittest import mock

import numpy as np
from numpy.testing import assert_allclose

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu._arrays import to_host
from gsim_gpu._crossovers import WarpPerWalk
from gsim_gpu.algorithms.all_pairs import dense_step
from gsim_gpu.algorithms.all_pairs.records import TripleProduct
from gsim_gpu.algorithms.charge import spreader_for
from gsim_gpu.algorithms.charge.records import FULL_CHARGE, ChargeRule
from gsim_gpu.algorithms.meetings import meetings_for
from gsim_gpu.algorithms.meetings.records import EquationRows, MeetingRule
from gsim_gpu.algorithms.pagerank import updates_for
from gsim_gpu.algorithms.pagerank.records import Gradients
from gsim_gpu.algorithms.push import pusher_for
from gsim_gpu.algorithms.push.records import Push, PushRule
from gsim_gpu.algorithms.series import level_keeper_for
from gsim_gpu.backends._choose import choose_backend
from gsim_gpu.backends._protocol import Candidates, Selection, Total
from gsim_gpu.graph._csr import Csr, offsets_of

from ..support import on_backend, random_graph

CASES = {}


def case(*variants, rtol=0.0):
    """Register a case for each variant. Without ``rtol`` every bit must agree."""

    def register(function):
        for variant in variants or [()]:
            given = variant if isinstance(variant, tuple) else (variant,)
            name = "-".join(map(str, (function.__name__, *given)))
            CASES[name] = partial(_with_arguments, function, given), rtol

    return register


def _with_arguments(function, given, backend):
    with limits(kernels__MAX_BLOCKS=2):
        return [np.array(to_host(x)) for x in function(choose_backend(backend, 1, None), *given)]


@contextmanager
def limits(**values):
    """Set constants of the CUDA backend, named as module__constant, for small inputs to reach."""
    with ExitStack() as stack:
        for name, value in values.items():
            home, constant = name.split("__", 1)
            module = (
                f"backends.cuda._{home}"
                if home in ("kernels", "tables")
                else f"algorithms.{home}.cuda"
            )
            stack.enter_context(mock.patch(f"gsim_gpu.{module}.{constant}", value))
        yield


@cache
def expected(name):
    return CASES[name][0]("cpu")


def check(name):
    run, rtol = CASES[name]
    for found, wanted in zip(run("cuda"), expected(name), strict=True):
        assert_allclose(found, wanted, rtol=rtol, atol=rtol / 100, strict=True, err_msg=name)


def lists_graph(n, sources, weights=None):
    """Source i has a neighbour of its own for each of its lists, which that list's nodes share.

    Every other node has the last node for a neighbour too, so that each has an id.
    """
    us, vs = [np.arange(len(sources), n)], [np.full(n - len(sources), n - 1)]
    for source, lists in enumerate(sources):
        for members in lists:
            us.append(np.union1d(source, np.asarray(members, int)))
            vs.append(np.full(len(us[-1]), len(vs) - 1))
    us, vs = np.concatenate(us), np.concatenate(vs)
    weights = None if weights is None else np.random.default_rng(0).choice(weights, len(us))
    return gs.Graph.from_edges(us, vs, weights, nodes=np.arange(n))


def top(backend, graph, metric, sources, k, **options):
    best = gs.Neighborhood(graph, metric, backend=backend.name).top_k(sources, k, **options)
    return best.indices, best.scores


SEARCHES = {
    "warp": ("no-block-per-source",),
    "block": ("block-per-source", "no-dense-ranges"),
    "ranges": ("block-per-source", "dense-ranges", "no-global-table"),
    "global_table": ("block-per-source", "dense-ranges", "global-table"),
}
SIGNED = [-1, 0, 1, 1, 2.5, 1 / 3]  # Some sums of their products are 0, and the thirds carry.


@cache
def small_lists(weighted):
    """Lists on either side of a warp's size, more of them than a block has threads, and none."""
    rng, n = np.random.default_rng(0), 1500
    uneven = [rng.permutation(n - 9)[:size] + 9 for size in (31, 32, 33, 127, 128, 300)]
    many = [rng.integers(9, 400, at % 3) for at in range(257)]
    twins = [[20, 21]] * 4 + [[20], [20, 22]]
    return lists_graph(n, [uneven, many, twins, [], [[n - 1]]], SIGNED if weighted else None)


@case(*product(SEARCHES, ("jaccard", "cosine")))
def each_search(backend, search, metric):
    graph, sources = small_lists(metric == "cosine"), [0, 1, 2, 3, 4, 1, 0, 2, 2, 1]
    with forced(*SEARCHES[search]):
        yield from top(backend, graph, metric, sources, 3, exclude_neighbors=True)
        yield from top(backend, graph, metric, sources[:5], 600)  # This shortlist spills.
        yield from top(backend, graph, metric, [0], 40, min_score=1 / 7)
        yield from top(backend, graph, metric, [2, 0], 9, targets=range(12, 50), min_score=0.4)


@case("common", "total", "overlap", "sorensen", "cosine", "adamic_adar", "weighted_jaccard")
def each_bound(backend, metric):
    """Many scores tie with the threshold, which a bound must let through."""
    graph = random_graph(1, 300, 9, weights="positive" if "weighted" in metric else None)
    with forced(*SEARCHES["ranges"]):
        yield from top(backend, graph, metric, range(6), 5)
        yield from top(backend, graph, metric, range(3), 5, min_score=1)


@cache
def wide_lists(weighted):
    """More targets than two ranges hold on any card, in parts of every length."""
    rng, n = np.random.default_rng(0), 60_000 if weighted else 240_000
    full = [range(n), range(0, n, 2), range(n - 2049, n), range(9, 2058), range(n - 33, n)]
    full += [rng.integers(9, n, size) for size in (3, 40, 400, 4000)]
    scattered = [rng.integers(9, n, 3) for _ in range(1060)]
    far_apart = [[9, n - 2]] * 2
    return lists_graph(n, [full, scattered, far_apart, full[1:]], SIGNED if weighted else None)


@case(("common", 3), ("jaccard", 140), ("cosine", 3), ("cosine", 60_000))
def ranges_of_targets(backend, metric, k):
    with forced(*SEARCHES["ranges"]):
        return top(backend, wide_lists(metric == "cosine"), metric, [0, 1, 2, 3][k > 999 :], k)


@case()
def the_last_cursor(backend):
    with forced(*SEARCHES["ranges"]):
        return top(backend, wide_lists(True), "cosine", [1], 3)


@case()
def the_first_and_the_last_entry(backend):
    """The graph's first entry is an excluded node, and its last list is just as long as a warp."""
    graph = gs.Graph.from_edges([0, *range(32)], [1, *[32] * 32])
    return top(backend, graph, "common", [0, 31], 2, exclude_neighbors=True)


@case()
def more_long_lists_than_the_queue_holds(backend):
    return top(backend, lists_graph(2200, [[range(2, 2060)] * 130]), "common", [0], 2060)


@case(65_535, 65_536)
def counts_of_sixteen_bits(backend, degree):
    """Nodes 0 and 1 share all their neighbours, and node 2 has the cell beside."""
    us, vs = np.repeat([0, 1, 2], degree), np.tile(np.arange(degree), 3)
    graph = gs.Graph.from_edges(us[1:-1], vs[1:-1]).with_edges(add=[(0, 0), (3, 5)])
    return top(backend, graph, "common", [0], 3)


@case(("jaccard", 0.5), ("jaccard", 1), ("sorensen", 0.8), ("cosine", 0.75))
def prefixes(backend, metric, min_score):
    """Near copies of rows of many lengths, and more equal rows than a shortlist holds."""
    rng = np.random.default_rng(0)
    rows = [rng.permutation(150)[:size] for size in (1, 2, 3, 4, 6, 8, 12, 30, 70, 90)]
    rows = [row[rng.random(len(row)) > loss] for row in rows for loss in (0, 0, 0.1, 0.2, 0.3, 0.4)]
    rows += [[150, 151]] * 70 + [[151, 152, 153], [152, 153]]  # The last ends before its twin.
    us = np.repeat(range(len(rows)), list(map(len, rows)))
    graph = gs.Graph.from_edges(us, np.hstack(rows), nodes=range(154))
    with forced("prefix-filter"):
        yield from top(backend, graph, metric, None, 4, min_score=min_score)
        yield from top(backend, graph, metric, None, 9, targets=range(1, 99), min_score=min_score)


@case("cosine", "weighted_jaccard", "sorensen", "overlap", "adamic_adar")
def matrices_and_pairs(backend, metric):
    graph = random_graph(0, 280, 12, weights="positive")
    dtype = "float32" if metric == "cosine" else "float64"
    measure = gs.Neighborhood(graph, metric, backend=backend.name, dtype=dtype)
    yield measure.matrix(range(5))
    yield gs.Neighborhood(graph.with_edges(add_nodes=[280]), backend=backend.name).matrix(
        [0, 280], [3, 280, 3, 1]
    )
    yield measure.pairs(range(20), [*range(10), *range(40, 50)])


@case((40, 7), (700, 3), (700, 200), (5000, 9), (5000, 300))
def selection(backend, length, k):
    rng, counts = np.random.default_rng(0), np.resize([length, 2, 0], 17 if length < 1000 else 4)
    nodes = np.concatenate([rng.permutation(6000)[:x] for x in counts]).astype(np.int32)
    scores = rng.integers(0, length // 2, len(nodes)).astype(float)
    scores[::7], scores[1], nodes[1] = np.nan, np.inf, nodes[1] + 6000
    sources = (nodes[np.minimum(offsets_of(counts)[:-1] + 3, len(nodes) - 1)] // 4).astype(np.int32)
    candidates = Candidates(*map(backend.array, (scores, offsets_of(counts), nodes)), False)
    for wanted in (
        Selection(k, length // 2 - 3, later_only=True),
        Selection(k, smaller_is_closer=True),
    ):
        yield from backend.select(candidates, backend.array(sources), wanted)


@case(("rising", 5), ("shuffled", 100), ("shuffled", 1500))
def a_long_row(backend, order, k):
    """It has over 65,536 candidates. Where they rise, each of them makes the shortlist."""
    n, rng = 70_000, np.random.default_rng(0)
    scores = np.arange(n) // 3 if order == "rising" else rng.permutation(n) // 3
    arrays = scores.astype(float), np.array([0, n]), rng.permutation(n).astype(np.int32)
    candidates = Candidates(*map(backend.array, arrays), True)
    return backend.select(candidates, backend.array(np.int32([5])), Selection(k))


@case(False, True)
def a_source_among_its_candidates(backend, later_only):
    arrays = np.array([3.0, 2, 1]), np.array([0, 3]), np.int32([5, 4, 6])
    wanted = Selection(3, later_only=later_only, skips_self=False)
    return backend.select(
        Candidates(*map(backend.array, arrays), False), backend.array(np.int32([5])), wanted
    )


def hubs_graph(weighted):
    """Hubs on either side of the degree from which a whole block shares out their edges."""
    sizes, rng = [1024, 1025, 1100, 3, 2], np.random.default_rng(0)
    us = np.concatenate([np.repeat(range(5), sizes), [5, 5, 5, 6, 6, 20, 21, 22]])
    vs = [*(np.arange(20, 20 + size) for size in sizes), [0, 1, 2, 3, 4, 5, 6, 6]]
    weights = rng.integers(0, 4, len(us)) ** 4.0 + (us > 2) if weighted else None
    return gs.Graph.from_edges(us, np.concatenate(vs), weights, nodes=np.arange(1200))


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
        1 << 30,
    )
    found = spreader(backend.array(np.array(sources, np.int32)))
    fields = found.charge, found.received, found.core
    return *by_source(found.offsets, found.nodes, *fields), found.steps, found.status


@case(False, True)
def charge_through_hubs(backend, weighted):
    with limits(tables___LEAST_CAPACITY=256, charge___SLOTS_EACH=0):
        return spread(backend, hubs_graph(weighted), [5, 6], 0.6, 0.02, steps=4)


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


TEAMS = {
    "thread": ("no-block-per-walk", "no-warp-per-walk"),
    "warp": ("no-block-per-walk", "warp-per-walk"),
    "block": ("block-per-walk",),
    "mixed": ("no-block-per-walk",),
}


@case(*[(team, weighted) for team in TEAMS for weighted in (False, True)], rtol=1e-12)
def meetings(backend, team, weighted):
    graph = random_graph(3, 400, 5, weights="positive" if weighted else None)
    graph = graph.with_edges(add=[(0, v) for v in range(300)] + [(88, 0, 0.0)] * weighted)
    rows, count = graph.rows, {"warp": 18, "block": 5}.get(team, 260)
    if weighted:
        sums = graph.to_scipy().sum(axis=1)
        rows = rows.scaled(1 / np.where(sums > 0, sums, 1), None)
    rng, xp = np.random.default_rng(0), backend.xp
    nodes = np.resize(np.int32([0, 88, *range(1, 88)]), count)
    grains = np.resize([1 / 8, 1 / 40, 1 / 300], count)
    offsets = offsets_of(np.resize([4, 30, 95, 2], count))
    room = xp.zeros(offsets[-1], np.int32), xp.zeros(offsets[-1])
    equations = EquationRows(backend.array(offsets), *room, *(xp.zeros(count) for _ in range(4)))
    estimate = meetings_for(backend, MeetingRule(rows.moved(backend.array), 0.25, 4, 1e-5), 1 << 30)
    given = map(backend.array, (nodes, grains, rng.random(400)))
    never_idle = mock.patch.object(WarpPerWalk, "least_idleness", np.inf)
    with never_idle, forced(*TEAMS[team]), limits(meetings___SLOTS_EACH=0.25):
        estimate(*given, 5, equations, lambda share: None)
    return *equations, *estimate.largest_steps()


@case(rtol=1e-12)
def meetings_of_whole_grains(backend):
    """Masses of exactly one grain for each edge, in more walks than there are warps."""
    us, vs = np.repeat(range(8), 2), (np.repeat(range(8), 2) + [1, 2] * 8) % 8
    rows, xp, rounds = gs.Graph.from_edges(us, vs).rows.moved(backend.array), backend.xp, []
    equations = EquationRows(
        xp.arange(41) * 9, xp.zeros(360, np.int32), xp.zeros(360), *(xp.zeros(40) for _ in range(4))
    )
    estimate = meetings_for(backend, MeetingRule(rows, 0.25, 4, 1 / 16), 1 << 30)
    nodes = xp.arange(40, dtype=np.int32) % 8
    with forced(*TEAMS["warp"]):
        estimate(nodes, xp.full(40, 1 / 16), xp.ones(8), 5, equations, rounds.append)
    assert len(rounds) == 1  # A walk that a launch skipped would be run again.
    return equations


@case()
def sums_of_rows(backend):
    rows = random_graph(0, 600, weights="positive").rows.moved(backend.array)
    rows_of_walk = rows.with_weights(rows.weights / 100)
    return backend.row_sums(rows), *meetings_for(
        backend, MeetingRule(rows_of_walk, 0.5, 1, 0.1), 1 << 30
    ).largest_steps()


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
        yield product.onto(first.astype(np.float32), x, 2.0)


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
