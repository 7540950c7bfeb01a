"""Setting up pushes along a measure's walk."""

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Nodes, array_module
from ..._checks import real
from ..._wording import argument, by_caller
from ...algorithms.push import pusher_for
from ...algorithms.push.records import ENTRY_BYTES, Pusher, PushRule
from ...errors import InputError
from ...graph._csr import Csr
from ...linalg._operators import Sparse
from .._context import Context
from .._query import Query, SetQuery

_USUAL_NODES = 4096  # Batches are sized for this many nodes a source, and halved if that fails.
_VECTORS = 4  # A source's pushes take about as much memory as this many vectors.
_COPIES = 6  # Gathering and scoring a push's result takes this many times its size.


def checked_epsilon(epsilon: float | None, method: str) -> float | None:
    if epsilon is None:
        return None
    if method != "local":
        raise InputError(
            f"{argument('epsilon')} applies only to the method 'local', not to {method!r}"
        )
    return real("epsilon", epsilon, 0, 1)


def local_advice(name: str) -> str:
    how = by_caller(f'{name}(graph, method="local")', "--method local")
    return f"{how} is approximate and far quicker on a large graph"


def unit_vectors(nodes: Nodes, n: int) -> Csr:
    xp = array_module(nodes)
    return Csr(xp.arange(len(nodes) + 1, dtype=np.int64), xp.ascontiguousarray(nodes), None, n)


def starts_of(context: Context, query: Query, sources: Nodes) -> Csr:
    """Say where each source's weight starts: at that node, or at the seeds of that set."""
    if isinstance(query, SetQuery):
        return query.sets.take(sources)
    return unit_vectors(sources, context.graph.n_nodes)


def edge_costs(rows: Csr) -> NDArray[np.float32]:
    """Make a threshold apply to each edge, so that a hub sends only what is worth its edges."""
    return rows.xp.maximum(rows.degrees(), 1).astype(np.float32)


def usual_source_bytes(context: Context) -> int:
    return _VECTORS * ENTRY_BYTES * min(context.graph.n_nodes, _USUAL_NODES)


def batch_room(context: Context) -> int:
    """Give the bytes that a batch's vectors may take. A batch that needs more is halved."""
    return min(context.memory.budget() // 2, 4 * context.backend.batch_bytes)


def rule_along(
    walk: Sparse,
    costs: NDArray[np.float32] | None,
    factor: float,
    *,
    repeats: bool,
    largest: float,
    squares: bool = False,
) -> PushRule:
    """Say how to turn a row vector x into ``factor * x @ walk``, once or over and over.

    The other arguments are as for `PushRule`.
    """
    by_receiver = walk.right is not None
    scales: Floats | None = walk.right if by_receiver else walk.left
    return PushRule(walk.rows, scales, by_receiver, costs, factor, repeats, largest, squares)


def pusher_of(context: Context, rule: PushRule) -> Pusher:
    return pusher_for(context.backend, rule, batch_room(context) // _COPIES)
