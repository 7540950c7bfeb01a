"""Plain, dense statements of the mathematics. They share no code with the package."""

from collections import Counter

import numpy as np
import scipy.linalg


def dense(graph):
    """The weights, and where there is an edge."""
    matrix = graph.to_scipy()
    weights = matrix.toarray()
    matrix.data[:] = 1
    return weights, matrix.toarray() > 0


def normalised(a):
    sums = a.sum(axis=1, keepdims=True)
    return a / np.where(sums > 0, sums, 1)


def _rows_of(graph, direction):
    a, linked = dense(graph)
    if direction == "in":
        a, linked = a.T, linked.T
    elif direction == "both":
        larger = np.maximum(np.where(linked, a, -np.inf), np.where(linked.T, a.T, -np.inf))
        linked = linked | linked.T
        a = np.where(linked, larger, 0)
    return a, linked


def neighborhood(graph, metric, direction="out", **parameters):
    """The scores, and which pairs share a neighbour."""
    rows = _rows_of(graph, direction)
    return rows_against(rows, rows, metric, **parameters)


def bm25(rows, collection):
    """Each is a pair of weights and of where there is an entry."""
    (a, _), (b, linked) = rows, collection
    k, n = linked.sum(axis=0), linked.any(axis=1).sum()
    length = a.sum(axis=1, keepdims=True) / (b.sum() / n if b.sum() else 1)
    return np.log(1 + (n - k + 0.5) / (k + 0.5)) * a * 2.2 / (a + 1.2 * (0.25 + 0.75 * length))


def rows_against(sources, targets, metric, alpha=None, beta=None, shrink=0, weighting=None):
    """The same for two matrices, each given as its weights and where it has an entry."""
    (a, p), (b, q), h = sources, targets, shrink
    if weighting:
        a, b = bm25(sources, targets), bm25(targets, targets)
    p, q = p.astype(float), q.astype(float)
    common, own, size, k = p @ q.T, p.sum(axis=1)[:, None], q.sum(axis=1), q.sum(axis=0)
    own_norm, norm = np.sqrt((a * a).sum(axis=1))[:, None], np.sqrt((b * b).sum(axis=1))
    total = own + size - common
    alpha = (0.5 if metric == "asymmetric_cosine" else 1) if alpha is None else alpha
    beta = (0.3 if metric == "rp3beta" else 1) if beta is None else beta

    def rp3beta():
        sums = b.sum(axis=1)
        there, back = p * normalised(a) ** alpha, q * normalised(b.T).T ** alpha
        return there @ back.T / np.where(sums > 0, sums, 1) ** beta

    formulas = {
        "common": lambda: common,
        "total": lambda: total,
        "jaccard": lambda: common / (total + h),
        "cosine": lambda: a @ b.T / (own_norm * norm + h),
        "overlap": lambda: common / (np.minimum(own, size) + h),
        "sorensen": lambda: common / ((own + size) / 2 + h),
        "weighted_jaccard": lambda: (
            np.minimum(a[:, None], b).sum(2) / (np.maximum(a[:, None], b).sum(2) + h)
        ),
        "adamic_adar": lambda: (p * np.where(k > 1, 1 / np.log(k), 0)) @ q.T,
        "resource_allocation": lambda: (p / np.maximum(k, 1)) @ q.T,
        "dot": lambda: a @ b.T,
        "asymmetric_cosine": lambda: (
            a @ b.T / (own_norm ** (2 * alpha) * norm ** (2 - 2 * alpha) + h)
        ),
        "tversky": lambda: common / (common + alpha * (own - common) + beta * (size - common) + h),
        "rp3beta": rp3beta,
    }
    with np.errstate(all="ignore"):
        return formulas[metric](), common > 0


def ranked(scores, k, eligible=True, sources=None, smaller_is_closer=False):
    """Top-k by a stable sort of whole rows."""
    rows = np.arange(len(scores))
    keys = np.where(eligible & ~np.isnan(scores), scores if smaller_is_closer else -scores, np.inf)
    keys[rows, rows if sources is None else sources] = np.inf
    keys = np.pad(keys, ((0, 0), (0, k)), constant_values=np.inf)
    order = np.argsort(keys, axis=1, kind="stable")[:, :k]
    best = np.take_along_axis(keys, order, 1)
    found = best < np.inf
    return np.where(found, order, -1), np.where(found, best if smaller_is_closer else -best, np.nan)


def recommended(graph, best):
    """Scores, and whether each may be an answer, given each node's `TopK` row of neighbours."""
    (weights, linked), table = dense(graph), np.zeros((graph.n_nodes,) * 2)
    listed = np.zeros(table.shape, bool)
    for rows in best:
        at, ranks = np.nonzero(rows.indices >= 0)
        table[rows.sources[at], rows.indices[at, ranks]] = rows.scores[at, ranks]
        listed[rows.sources[at], rows.indices[at, ranks]] = True
    return weights @ table, (linked @ listed) & ~linked


def charge(graph, source, alpha, epsilon, rule="threshold", max_steps=10_000, tol=1e-6, exact=True):
    """Final charge, received charge, core, steps and status, in integers or in floating point."""
    matrix, full = graph.to_scipy(), 2**62 if exact else 1.0
    limit = int(epsilon * full) if exact else epsilon
    weighted = bool((matrix.data != 1).any())

    def row(node):
        part = slice(matrix.indptr[node], matrix.indptr[node + 1])
        return matrix.indices[part].tolist(), matrix.data[part].tolist()

    shares = source if isinstance(source, dict) else {source: 1}
    held = Counter({node: type(full)(full * share) for node, share in shares.items()})
    received, core, steps = Counter(), set(), 0
    while True:
        if steps and set(held) <= core and 0 < len(core) * epsilon < 1:
            return held, received, core, steps, "saturated"
        active = [node for node, x in held.items() if x > limit and any(row(node)[1])]
        core |= set(active)
        if not active or (rule == "excess" and sum(held[v] - limit for v in active) < tol * full):
            return held, received, core, steps, "settled"
        if steps == max_steps:
            return held, received, core, steps, "max_steps"
        before, steps = dict(held), steps + 1
        for node in active:
            amount = alpha * (before[node] - limit * (rule == "excess"))
            (targets, weights), strength = row(node), np.cumsum(row(node)[1])[-1]
            for target, weight in zip(targets, weights, strict=True):
                if not exact:
                    share = amount * weight / strength
                elif weighted:  # shaved, so that rounding cannot give out more than the amount
                    shaved = int(amount) - ((int(amount) >> 52) + 1) * (len(targets) + 4)
                    share = shaved > 0 and weight > 0 and max(int(shaved * (weight / strength)), 1)
                else:
                    share = int(amount) // len(targets)
                if share:
                    held[node] -= share
                    held[target] += share
                    received[target] += share


def squared_distances(points):
    squares = (points * points).sum(axis=1)
    return squares[:, None] + squares - 2 * points @ points.T


def diffusion(graph, mu=0.5):
    a = dense(graph)[0]
    return squared_distances(np.linalg.inv(np.eye(len(a)) - mu * normalised(a)).T)


def simrank(graph, decay=0.8, form="classic"):
    p = normalised(dense(graph)[0].T)
    one = np.eye(len(p))

    def step(s):
        s = decay * p @ s @ p.T
        return np.where(one, 1, s) if form == "classic" else s + (1 - decay) * one

    return _fixed_point(step, len(p), decay)


def _fixed_point(step, n, decay):
    s = np.eye(n)
    for _ in range(int(np.log(1e-14) / np.log(decay))):
        before, s = s, step(s)
        if np.abs(s - before).max(initial=0) < 1e-11 * (1 - decay):
            break
    np.fill_diagonal(s, 1)
    return s


def simrank_star(graph, decay=0.8):
    """The equation is Lyapunov's, which SciPy solves directly."""
    p, one = normalised(dense(graph)[0].T), np.eye(graph.n_nodes)
    s = scipy.linalg.solve_continuous_lyapunov(one - decay * p, 2 * (1 - decay) * one)
    np.fill_diagonal(s, 1)
    return s


def prank(graph, decay=0.8, balance=0.5):
    a, one = dense(graph)[0], np.eye(graph.n_nodes)
    p, q = normalised(a.T), normalised(a)

    def step(s):
        return np.where(one, 1, decay * (balance * p @ s @ p.T + (1 - balance) * q @ s @ q.T))

    return _fixed_point(step, len(a), decay)


def walks_meet(graph, steps):
    """The pairs whose walks along in-edges can be in one place after at most so many steps."""
    back, met = (dense(graph)[0].T > 0).astype(float), np.eye(graph.n_nodes, dtype=bool)
    for _ in range(steps):
        met |= back @ met @ back.T > 0
    return met


def share_an_ancestor(graph, steps):
    """The pairs whose distances from some ancestor of both add up to at most so many steps."""
    back, met = (dense(graph)[0].T > 0).astype(float), np.eye(graph.n_nodes, dtype=bool)
    for _ in range(steps):
        met |= back @ met + met @ back.T > 0
    return met


def reachable(graph):
    reached, steps = np.eye(graph.n_nodes), (dense(graph)[0] > 0) + np.eye(graph.n_nodes)
    for _ in range(graph.n_nodes.bit_length()):
        reached = steps = (steps @ steps > 0).astype(float)
    return reached > 0


def pagerank(graph, damping=0.85, p=None):
    walk = normalised(dense(graph)[0])
    p = np.ones(len(walk)) / len(walk) if p is None else p / p.sum()
    walk[walk.sum(axis=1) == 0] = p
    return np.linalg.solve(np.eye(len(walk)) - damping * walk.T, (1 - damping) * p)


def spectral_radius(graph):
    """Gelfand's formula, by squaring. Nothing cancels, so wide weights do it no harm."""
    a, log = dense(graph)[0], 0.0
    for doublings in range(50):
        if not (peak := a.max(initial=0)):
            return 0.0
        log, a = log + float(np.log(peak)) / 2**doublings, a / peak
        a = a @ a
    return np.exp(log)


def katz(graph, beta):
    """The series by doubling, which keeps even the least score's digits."""
    power = total = beta * dense(graph)[0]
    for _ in range(16):
        total, power = total + power @ total, power @ power
    return total


def hitting_time(graph, steps):
    """Row u has the times to reach u."""
    walk = normalised(dense(graph)[0])
    walk += np.diag(~walk.any(axis=1))
    times = np.zeros(walk.shape)
    for _ in range(steps):
        times = 1 + times @ walk.T
        np.fill_diagonal(times, 0)
    return times


def unified_matrix(graph, types=None, weights=None, smoothing=None, original=False):
    a, linked = dense(graph)
    n = len(a)
    names, types = np.unique(np.zeros(n) if types is None else types, return_inverse=True)
    weights = np.full((len(names),) * 2, 1 / len(names)) if weights is None else weights
    u = np.empty((n, n))
    for j in range(len(names)):
        own = types == j
        block = normalised(a[:, own]) if original else a[:, own]
        filled = (block if original else linked[:, own]).any(axis=1, keepdims=True)
        u[:, own] = weights[types, j][:, None] * np.where(filled, block, 1 / own.sum())
    return u + (1 / n**2 if smoothing is None else smoothing)


def original_simfusion(graph, types=None, weights=None, steps=2):
    walks = np.linalg.matrix_power(unified_matrix(graph, types, weights, 0, True), steps)
    return walks @ walks.T


def simfusion(*arguments, **options):
    """The fixed point of S <- U S U' / |U S U'|, by squaring U until nothing moves."""
    u = unified_matrix(*arguments, **options)
    # A shift keeps the vector, and parts the eigenvalue from its near twins in a periodic graph.
    u += np.abs(np.linalg.eigvals(u)).max() * np.eye(len(u))
    for _ in range(60):
        u = u @ u
        u /= u.max()
    return u @ u.T / np.linalg.norm(u @ u.T, 2)


def product_scale(graph, metric, direction="out", alpha=0.5, beta=0.3, **_):
    """What the rounding of each score is a share of: a dot product's is that of the two norms."""
    if metric == "rp3beta":
        sums = _rows_of(graph, direction)[0].sum(axis=1)
        return np.tile(np.maximum(np.where(sums > 0, sums, 1) ** -beta, 1), (len(sums), 1))
    if metric not in ("dot", "asymmetric_cosine"):
        return np.ones((graph.n_nodes,) * 2)
    norms = np.sqrt(neighborhood(graph, "dot", direction)[0].diagonal())
    tilt = np.maximum(norms, 1e-99) ** (1 - 2 * alpha)
    return np.maximum(np.outer(norms, norms) if metric == "dot" else np.outer(tilt, 1 / tilt), 1)


def walk_scores(kind, graph):
    if kind.name != "ppr":
        return (diffusion if kind.name == "diffusion" else simrank)(graph)
    walk = normalised(dense(graph)[0])
    visits = np.linalg.inv(np.eye(graph.n_nodes) - 0.85 * walk)
    return visits / visits.sum(axis=1)[:, None]


def local_precision(kind, best, scores, eligible=True):
    sign, slack = -1 if kind.smaller_is_closer else 1, 0.01 if kind.name == "simrank" else 1e-8
    eligible = eligible & ((scores > 1e-9) | kind.smaller_is_closer)
    wanted, top = ranked(scores, best.indices.shape[1], eligible, None, sign < 0)
    bars = np.where(wanted >= 0, sign * top, np.inf).min(axis=1)[:, None]
    found = sign * np.take_along_axis(scores, best.indices, 1)
    right = (best.indices >= 0) & (found >= bars * (1 - sign * slack))
    counts = (wanted >= 0).sum(axis=1)
    return np.minimum(right.sum(axis=1), counts).sum() / counts.sum() if counts.any() else 1.0
