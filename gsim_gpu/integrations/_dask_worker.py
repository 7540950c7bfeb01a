"""What runs on a Dask worker for a measure's top-k."""

import pickle
import threading
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from .._arrays import Nodes, Scores
from .._checks import optional
from ..errors import InputError
from ..io._container import open_container
from ..measures._answers import ranking_query, selection_of, top_k_batches
from ..measures._base import Measure
from ..measures._placement import placed_query
from ..measures._saving import measure_from_saved

if TYPE_CHECKING:
    import distributed
else:
    distributed = optional("distributed", "dask")

_loading = threading.Lock()


class TopKArguments(NamedTuple):
    k: int
    exclude_neighbors: bool
    min_score: float | None


class SharedMeasure(distributed.WorkerPlugin):
    """A measure that the scheduler hands to every worker once, and again to a restarted one."""

    def __init__(
        self, measure: Measure, path: str | None, targets: Nodes | None, question: TopKArguments
    ) -> None:
        """Pack the measure. With a ``path``, workers open that file and get only the class."""
        self.targets, self.question = targets, question
        self._path, self._n_nodes = path, measure.graph.n_nodes
        self._measure: Measure | None = None
        contents = None
        if path is None:
            parameters, arrays = measure.state()
            # A task gets one thread, since Dask runs as many tasks as the worker has threads.
            placement = measure.context.placement
            options = {**placement, "threads": placement["threads"] or 1}
            contents = measure.graph, {**parameters, **options}, arrays
        # Unlike pickle, cloudpickle can send a class that is defined in a script or a notebook.
        self._packed = optional("cloudpickle", "dask").dumps((type(measure), contents))

    def opened(self) -> Measure:
        with _loading:
            if self._measure is None:
                kind, contents = pickle.loads(self._packed)
                if self._path is None:
                    self._measure = kind.from_state(*contents)
                else:
                    self._measure = measure_from_saved(
                        open_container(self._path), kind, {"threads": 1}
                    )
                self._packed = b""
        if self._measure.graph.n_nodes != self._n_nodes:  # Kernels trust the client's positions.
            raise InputError(f"a worker finds another graph in {self._path!r} than the client did")
        return self._measure


def rank_part(sources: Nodes, plugin: str) -> tuple[Nodes, Scores, list[object]]:
    """Answer some sources. The scorer's notes go back too, so that the client can warn."""
    shared = cast("SharedMeasure", distributed.get_worker().plugins[plugin])
    measure = shared.opened()
    selection = selection_of(measure, *shared.question)
    query = ranking_query(measure.context, sources, shared.targets, selection)
    measure, query = placed_query(measure, query)
    scorer = measure.scorer(query)
    batches = list(top_k_batches(scorer, warn=False))
    nodes = np.concatenate([batch.indices for batch in batches])
    return nodes, np.concatenate([batch.scores for batch in batches]), scorer.notes
