"""What runs on a worker for a measure's top-k."""

import pickle
import threading
from typing import Any

import numpy as np

from .._checks import optional
from ..errors import InputError
from ..graph._csr import Array
from ..measures._query import Query
from ..measures._saving import load

distributed = optional("distributed", "dask")
_loading = threading.Lock()


class Fitted(distributed.WorkerPlugin):  # type: ignore[name-defined]
    """The scheduler hands a plugin to every worker once, a restarted worker too."""

    def __init__(
        self, source: bytes | str, n_nodes: int, targets: Array | None, selection: tuple[Any, ...]
    ) -> None:
        self.source: Any = source
        self.n_nodes, self.targets, self.selection = n_nodes, targets, selection
        self.measure: Any = None

    def opened(self) -> Any:
        # One thread a task, since Dask runs as many tasks as the worker has threads.
        with _loading:
            if self.measure is None and isinstance(self.source, str):
                self.measure = load(self.source, threads=1)
            elif self.measure is None:
                restore, (graph, arguments, arrays) = pickle.loads(self.source)
                self.measure = restore(
                    graph, {**arguments, "threads": arguments["threads"] or 1}, arrays
                )
                self.source = b""
        if self.measure.graph.n_nodes != self.n_nodes:  # kernels trust the client's positions
            raise InputError(f"a worker finds another graph in {self.source!r} than the client did")
        return self.measure


def rank_part(sources: Array, plugin: str) -> tuple[Array, Array, list[Any]]:
    fitted = distributed.get_worker().plugins[plugin]
    measure = fitted.opened()
    array = measure._backend.array
    query = measure._query(None, True) if fitted.targets is None else Query(array(fitted.targets))
    query.may_warn = False  # the client does, from the endings
    batches = list(
        measure._top_k_batches(array(sources), query, measure._selection(*fitted.selection))
    )
    nodes, scores = (
        np.concatenate([getattr(x, name) for x in batches]) for name in ("indices", "scores")
    )
    return nodes, scores, query.endings
