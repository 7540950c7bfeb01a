"""Diffusion's low-rank embeddings: by Lanczos for a symmetric graph, and by Arnoldi otherwise."""

import numpy as np

from ..._arrays import Floats, Int32s, Mask, to_host
from ..._checks import notice
from ..._wording import argument
from ...errors import ConvergenceError
from ...linalg._conditioning import doubt_about
from ...linalg._operators import PlusLowRank, Sparse, inner_products
from ...linalg._solvers import Settings, leading, require_rank
from .._context import Context

_BELOW_SPECTRUM = 2.1  # Subtracting this moves a known eigenvalue from 1 to under -1.
_CYCLIC_SHARE = 0.15
_WIDEST_DEGREES = 1e12  # A distance errs by about the ratio of the degrees times the rounding.


def low_rank_embedding(context: Context, mu: float, rank: int, settings: Settings) -> Floats:
    n = context.graph.n_nodes
    rank = min(rank, n)
    if not n:
        return context.xp.zeros((0, 0))
    require_rank(context.memory, context.graph.n_nodes, rank)
    if rank == n:
        return _untruncated(context, mu)
    solve = _symmetric if context.symmetric() else _directed
    return context.xp.ascontiguousarray(solve(context, mu, rank, settings))


def _untruncated(context: Context, mu: float) -> Floats:
    """Embed at full rank. Every basis gives these distances, and the nodes' own loses no digits."""
    system = np.eye(context.graph.n_nodes) - mu * context.walk("out").to_dense().T
    return context.backend.array(np.asarray(np.linalg.inv(system), np.float64))


def _components(context: Context, connection: str) -> tuple[Int32s, Mask]:
    """Find each node's component, and whether the node has a self-loop."""
    from scipy.sparse.csgraph import connected_components

    matrix = context.graph.to_scipy()
    matrix.eliminate_zeros()
    return connected_components(matrix, connection=connection)[1], matrix.diagonal() > 0


def _symmetric(context: Context, mu: float, rank: int, settings: Settings) -> Floats:
    backend, xp = context.backend, context.xp
    degrees = to_host(context.walkable_strengths("out"))
    component = _components(context, "weak")[0]
    volumes = np.bincount(component, degrees)
    sizes = np.bincount(component) * (volumes > 0)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    known = order[:rank, None]
    rows = backend.array((component == known) * np.sqrt(degrees / volumes[known]))
    values, following = np.ones(len(known)), 1.0 if len(order) > rank else -np.inf

    roots = backend.array(np.sqrt(np.where(degrees > 0, degrees, 1)))
    if missing := rank - len(known):
        normalised = Sparse(backend, context.adjacency(), 1 / roots, 1 / roots)
        deflated = PlusLowRank(normalised, -_BELOW_SPECTRUM * rows, rows)
        t, found = leading(deflated, missing + 1, settings, symmetric=True)
        rows = xp.concatenate([rows, found[:missing]])
        values = np.append(values, np.diag(t)[:missing])
        following = t[-1, -1]
    if values[-1] - following <= max(10 * settings.tol, 1e-12):
        notice(
            f"rank {rank} cuts through the repeated eigenvalue {round(following, 9) + 0:.6g}, so "
            f"the distances are partly arbitrary: choose another rank, or {argument('rank', None)}"
        )
    if order.size and (spread := degrees.max() / degrees[degrees > 0].min()) > _WIDEST_DEGREES:
        notice(
            f"the weighted degrees differ by a factor of {spread:.1g}, which magnifies the "
            f"eigenvectors' errors, so a rank means little: use {argument('rank', None)}"
        )
    scaled = rows / roots
    spectrum, axes = np.linalg.eigh(to_host(inner_products(backend, scaled, scaled)))
    factor = axes * np.sqrt(np.maximum(spectrum, 0)) / (1 - mu * values)[:, None]
    return (rows * roots).T @ backend.array(factor)


def _directed(context: Context, mu: float, rank: int, settings: Settings) -> Floats:
    n = context.graph.n_nodes
    component, has_loop = _components(context, "strong")
    cyclic = np.count_nonzero((np.bincount(component)[component] > 1) | has_loop)
    try:
        t, rows = leading(context.walk("out"), rank, settings, symmetric=False)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"{error}; use {argument('rank', None)}, which needs no eigenvalues", error.residual
        ) from None
    if len(t) < n and cyclic < max(rank, _CYCLIC_SHARE * n):
        notice(
            f"the graph is nearly acyclic ({cyclic:,} of {n:,} nodes lie on a cycle), so its "
            f"eigenvalues are ill-conditioned and a rank means little: use {argument('rank', None)}"
        )
    elif len(t) < n and (doubt := doubt_about(context.walk("out"), t, settings)):
        notice(
            f"the graph's eigenvalues are ill-conditioned ({doubt}), so a rank means little: "
            f"use {argument('rank', None)}"
        )
    return rows.T @ context.backend.array(np.linalg.inv(np.eye(len(t)) - mu * t).T.copy())
