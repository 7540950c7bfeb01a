"""PageRank, by iteration or from a truncated SVD."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence, Set
from numbers import Real
from typing import Any, TypeAlias, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, FloatType, Scores, array_module, on_device, to_host
from .._checks import real, whole
from .._types import BackendName, Label, Progress, Seeds
from .._wording import argument
from ..algorithms.pagerank import solver_for
from ..algorithms.pagerank.records import VECTOR_COPIES, Solver, Walk
from ..backends._choose import falls_back, solving_work
from ..backends._protocol import Total
from ..errors import InputError
from ..graph._build import checked_weights
from ..graph._convert import GraphLike, as_graph
from ..graph._graph import refuse_negative
from ..graph._labels import is_integer, label_array
from ..linalg._operators import inner_products
from ..linalg._solvers import Settings, require_rank, truncated_svd
from ._context import Context
from ._seeds import seed_rows

Personalization: TypeAlias = (
    Mapping[Any, float] | Sequence[Mapping[Any, float]] | ArrayLike | Collection[Label]
)
_MANY_ROWS = 256


@falls_back
def pagerank(
    graph: GraphLike,
    damping: float = 0.85,
    personalization: Personalization | None = None,
    rank: int | None = None,
    tol: float = 1e-9,
    *,
    start: Mapping[Any, float] | ArrayLike | None = None,
    seed: int = 0,
    backend: BackendName | None = None,
    dtype: FloatType = np.float64,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    progress: Progress = False,
) -> Scores:
    """The vector with ``r = damping * M @ r + (1 - damping) * p``, in node order; it sums to 1.

    M spreads each node's rank over its out-edges by weight, and a sink's rank by p.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    damping : float
        From 0 up to, but not including, 1.
    personalization : seeds, mapping, array, or a sequence of mappings or arrays, optional
        p, as weights by label or in node order. Several give a row of the result each. A list or a
        set of labels gives those seeds equal weights, but a list with a number for each node is
        always taken for weights.
    rank : int, optional
        Replace M by its truncated SVD: a coarse approximation, exact at full rank.
    tol : float
        A bound on the L1 error of each whole vector.
    start : array or mapping, optional
        An earlier result, such as that before an edit, which saves some of the steps. It changes
        nothing beyond ``tol``. An array may lack the nodes that were added at the end, and a
        mapping from labels may lack any, or have some that were removed.
    seed, backend, dtype, threads, memory_limit, progress
        As for a measure.

    Examples
    --------
    >>> gs.pagerank(gs.Graph.from_edges(list("abee"), list("dcab")), damping=0.8).round(4)
    array([0.1741, 0.1741, 0.2637, 0.2637, 0.1244])
    """
    damping, tol = real("damping", damping, 0, 1, closed=True), real("tol", tol, 0, 2)
    rank, seed = None if rank is None else whole("rank", rank), whole("seed", seed, 0)
    if rank and start is not None:
        raise InputError(f"{argument('start')} is for the iteration: leave out {argument('rank')}")
    graph = as_graph(graph)
    work = solving_work(graph.rows) * ((rank or 0) + _count_of(personalization))
    context = Context(graph, backend, dtype, threads, memory_limit, progress, work)
    refuse_negative(context.graph, "pagerank")
    n, (restarts, single) = context.graph.n_nodes, _restarts(context, personalization)
    out = context.result_xp.empty((len(restarts), n), context.dtype)
    if not n:
        return out[0] if single else out
    panels = [restarts] if start is None else [restarts, _starts(context, start, len(restarts))]
    if rank:
        solve: Callable[..., Floats] = _low_rank(context, damping, min(rank, n), seed)
    else:
        solve = exact_solver(context, damping, tol)

    def fill(part: slice) -> None:
        given = (context.xp.ascontiguousarray(context.backend.array(x[part]).T) for x in panels)
        out[part] = context.deliver(solve(*given).T)

    context.batches.run("solving PageRank", len(restarts), 8 * n * VECTOR_COPIES, fill)
    return out[0] if single else out


def exact_solver(context: Context, damping: float, tol: float) -> Solver:
    matrix, strengths = context.walk("out"), context.strengths("out")
    scaling = cast(Floats, matrix.left)
    walk = Walk(matrix.rows, strengths, scaling, context.graph.directed, lambda: matrix.T)
    return solver_for(context.backend, walk, damping, tol)


def _restarts(context: Context, given: Personalization | None) -> tuple[Floats, bool]:
    """Turn the personalization into rows that sum to 1, and tell whether there was just one."""
    n, labels = context.graph.n_nodes, context.graph.label_index
    if given is None:
        return context.xp.full((1, n), 1 / max(n, 1)), True
    # A pandas Series gives its weights by label.
    if hasattr(given, "to_dict") and getattr(given, "ndim", 0) == 1:
        given = given.to_dict()
    elif _lists_seeds(given, n):
        seeds, weights = seed_rows(labels, [cast("Seeds", given)]), np.zeros((1, n))
        weights[0, seeds.indices] = seeds.values()
        return weights, True
    mappings = [given] if isinstance(given, Mapping) else given if _lists_mappings(given) else None
    count = _count_of(given)
    context.memory.require(
        16 * count * n, f"{count:,} PageRank vectors", "ask for fewer at a time", is_result=True
    )
    if mappings:
        weights, single = np.zeros((count, n)), isinstance(given, Mapping)
        for row, mapping in zip(weights, mappings, strict=True):
            positions = labels.positions(label_array(list(mapping)))
            row[positions] = checked_weights(list(mapping.values()))
    else:
        weights = checked_weights(given)
        if weights.ndim not in (1, 2) or weights.shape[-1] != n:
            raise InputError(
                f"personalization needs a weight for each of {n:,} nodes, "
                f"not the shape {weights.shape}"
            )
        single = weights.ndim == 1
        weights = weights[None] if single else weights
    return _normalized_rows(weights, "personalization"), single


def _starts(context: Context, given: Mapping[Any, float] | ArrayLike, count: int) -> Floats:
    """Turn earlier results into a row for each restart, which sums to 1."""
    n, labels = context.graph.n_nodes, context.graph.label_index
    if hasattr(given, "to_dict") and getattr(given, "ndim", 0) == 1:
        given = given.to_dict()
    if isinstance(given, Mapping):
        nodes, values = labels.find(label_array(list(given))), checked_weights(list(given.values()))
        known = np.zeros(n)
        known[nodes[nodes >= 0]] = values[nodes >= 0]
    else:
        known = checked_weights(given)
    if known.ndim not in (1, 2) or known.shape[-1] > n or known.shape[:-1] not in ((), (count,)):
        raise InputError(
            f"{argument('start')} needs {count:,} row{'s' * (count != 1)} for at most {n:,} nodes, "
            f"not the shape {known.shape}; after removing nodes, give a mapping from labels"
        )
    rows = array_module(known).zeros((count, n))
    rows[:, : known.shape[-1]] = known
    return _normalized_rows(rows, "start")


def _normalized_rows(weights: Floats, name: str) -> Floats:
    if weights.size:
        peaks = _along_rows(weights, "max")
        if bool((weights < 0).any()) or not bool((peaks > 0).all()):
            raise InputError(f"{argument(name)} weights must be 0 or more, and not all 0")
        weights /= peaks
        weights /= _along_rows(weights, "sum")
    return weights


def _lists_seeds(given: object, n: int) -> bool:
    """Tell labels from weights. Numbers that repeat or are fractions are weights, however few."""
    if isinstance(given, str | Set):
        return True
    if not (isinstance(given, Sequence) or getattr(given, "ndim", 0) == 1) or on_device(given):
        return False
    if isinstance(given, np.ndarray) and given.dtype.kind in "biuf" and len(given) == n:
        return False
    items = given.tolist() if hasattr(given, "tolist") else list(cast("Sequence[object]", given))
    if not items or not all(isinstance(x, Hashable) for x in items):
        return False
    if all(isinstance(x, Real) for x in items):
        return len(items) != n and all(map(is_integer, items)) and len(set(items)) == len(items)
    return not all(isinstance(x, tuple) and len(x) == n for x in items)


def _count_of(given: Personalization | None) -> int:
    shape: tuple[int, ...] = getattr(given, "shape", ())
    return len(given) if _lists_mappings(given) else shape[0] if len(shape) == 2 else 1


def _along_rows(rows: Floats, reduction: str) -> Floats:
    """Reduce each row. A device gives a row one block of threads, so few rows go one by one."""
    if len(rows) >= _MANY_ROWS:
        return getattr(rows, reduction)(axis=1)[:, None]
    return array_module(rows).stack([getattr(row, reduction)() for row in rows])[:, None]


def _lists_mappings(given: object) -> TypeGuard[Sequence[Mapping[Label, float]]]:
    return isinstance(given, Sequence) and len(given) > 0 and isinstance(given[0], Mapping)


def _low_rank(context: Context, damping: float, rank: int, seed: int) -> Callable[[Floats], Floats]:
    backend = context.backend
    require_rank(context.memory, context.graph.n_nodes, rank)
    u, values, b = truncated_svd(context.walk("out").T, rank, Settings(seed=seed))
    b *= backend.array(values)[:, None]
    system = np.eye(rank) - damping * to_host(inner_products(backend, b, u))
    if np.linalg.cond(system) > 1e14:
        raise InputError(f"PageRank is singular at rank {rank}: choose another rank")
    core = backend.array(damping * np.linalg.inv(system))

    def solve(p: Floats) -> Floats:
        ranks = context.xp.maximum(p + u.T @ (core @ inner_products(backend, b, p.T)), 0.0)
        sums = backend.column_totals(Total.SUM, ranks)
        if not bool((sums > 0).all()):
            raise InputError(
                f"no entry of PageRank is positive at rank {rank}: choose another rank"
            )
        return ranks / sums

    return solve
