"""The same jobs in cupyx and in torch, with the matrix already on the GPU.

A peer's set-up gives what is timed, and a function that brings its result to the host.
"""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose

from tests.ladder.card import is_rehearsing

from ..race import host, on_gpu
from .inputs import Subject
from .operations import K, PanelProduct, Result, vector_for
from .worker import Skipped

Peer = tuple[Callable[[], Any], Callable[[Any], Result]]
_DENSE_ENTRIES = 1 << 28  # torch scores this many pairs at a time.
_MOST_DENSE_NODES = 150_000


def _torch() -> tuple[ModuleType, str]:
    try:
        torch = import_module("torch")
    except ImportError:
        raise Skipped("torch is not installed") from None
    if not (is_rehearsing() or torch.cuda.is_available()):
        raise Skipped("this torch cannot use the GPU")
    return torch, "cpu" if is_rehearsing() else "cuda"


def _tensor(matrix: sp.csr_array) -> Any:
    torch, device = _torch()
    arrays = [torch.tensor(x, device=device) for x in (matrix.indptr, matrix.indices, matrix.data)]
    return torch.sparse_csr_tensor(*arrays, size=matrix.shape)


def _from_torch(tensor: Any) -> Result:
    return (tensor.cpu().numpy(),)


def _from_cupy(array: Any) -> Result:
    return (array.get(),)


def cupyx_matvec(subject: Subject, *width: int) -> Peer:
    matrix = on_gpu(subject.matrix)
    vector = import_module("cupy").asarray(vector_for(subject, *width))
    return lambda: matrix @ vector, _from_cupy


def torch_matvec(subject: Subject) -> Peer:
    torch, device = _torch()
    matrix, vector = _tensor(subject.matrix), torch.tensor(vector_for(subject), device=device)
    return lambda: matrix @ vector, _from_torch


def _power_iteration(
    subject: Subject, transposed: Any, put: Callable[..., Any]
) -> Callable[[], Any]:
    """Neither library has PageRank, so this is the loop that its user would write."""
    scaling, start = map(
        put, (0.85 / np.maximum(subject.degrees, 1), np.ones(subject.n) / subject.n)
    )

    def solve() -> Any:
        ranks, change = start, 1.0
        while change * 0.85 / 0.15 > 1e-9:
            image = transposed @ (ranks * scaling)
            image += (1 - image.sum()) / subject.n
            change, ranks = float(abs(image - ranks).sum()), image
        return ranks

    return solve


def cupyx_pagerank(subject: Subject) -> Peer:
    put = import_module("cupy").asarray
    return _power_iteration(subject, on_gpu(subject.transposed), put), _from_cupy


def torch_pagerank(subject: Subject) -> Peer:
    torch, device = _torch()
    matrix = _tensor(subject.transposed)
    return _power_iteration(subject, matrix, lambda x: torch.tensor(x, device=device)), _from_torch


def cupyx_lanczos(subject: Subject) -> Peer:
    eigsh, matrix = import_module("cupyx.scipy.sparse.linalg").eigsh, on_gpu(subject.matrix)
    # Its tolerance is absolute, and ours is relative to the norm.
    return lambda: eigsh(matrix, 8, which="LA", tol=1e-8 * subject.least_norm), host


def torch_top_ten(subject: Subject) -> Peer:
    """Multiply the sparse matrix by dense blocks of its own rows, in float32."""
    (torch, device), n = _torch(), subject.n
    if n > _MOST_DENSE_NODES:
        raise Skipped(f"it scores every pair, so it is timed up to {_MOST_DENSE_NODES:,} nodes")
    matrix, starts = _tensor(subject.matrix.astype(np.float32)), subject.matrix.indptr.tolist()
    us, vs = (
        torch.tensor(x, dtype=torch.int64, device=device) for x in subject.matrix.tocoo().coords
    )
    sizes = torch.tensor(subject.degrees, dtype=torch.float32, device=device)

    def best_of(first: int, end: int) -> Any:
        block, entries = (
            torch.zeros(n, end - first, device=device),
            slice(starts[first], starts[end]),
        )
        block[vs[entries], us[entries] - first] = 1
        common = matrix @ block
        common[first:end].fill_diagonal_(0)
        scores = common / (sizes[:, None] + sizes[first:end] - common).clamp_(min=1)
        return scores.topk(min(K, n), dim=0).values.T

    width = _DENSE_ENTRIES // n
    return lambda: torch.cat(
        [best_of(x, min(x + width, n)) for x in range(0, n, width)]
    ), _from_torch


def compare_scores(subject: Subject, found: Result, verified: Result) -> None:
    assert_allclose(found[0], np.nan_to_num(verified[1][:, : subject.n]), atol=1e-6)


PEERS: dict[str, dict[str, Callable[[Subject], Peer]]] = {
    "top 10": {"torch": torch_top_ten},
    "PageRank": {"cupyx": cupyx_pagerank, "torch": torch_pagerank},
    "mat-vec": {"cupyx": cupyx_matvec, "torch": torch_matvec},
    "panel": {"cupyx": lambda subject: cupyx_matvec(subject, *PanelProduct.width)},
    "Lanczos": {"cupyx": cupyx_lanczos},
}
# These peers' results are not in the form of ours.
COMPARISONS = {"top 10": compare_scores}
