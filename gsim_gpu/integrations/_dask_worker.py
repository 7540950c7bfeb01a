"""What runs on a Dask worker for a measure's top k, and for its recommendations."""

import pickle
import threading
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from .._arrays import Nodes, Scores, each_array, to_host
from .._checks import optional, without_notices
from ..algorithms.votes.records import VoteTable
from ..backends._protocol import Backend
from ..errors import InputError
from ..io._container import open_container
from ..measures._answers import ranking_query, ranking_scorer, selection_of, top_k_batches
from ..measures._base import Measure
from ..measures._neighbor_table import NeighborRows, neighbor_rows
from ..measures._placement import placed_query
from ..measures._recommending import Recommender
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
    include_self: bool = False


class SavedFile(NamedTuple):
    """A file that the workers open, as the client found it."""

    path: str
    digest: str


class SharedMeasure(distributed.WorkerPlugin):
    """A measure that the scheduler hands to every worker once, and again to a restarted one."""

    def __init__(
        self,
        measure: Measure,
        file: SavedFile | None,
        targets: Nodes | None,
        question: TopKArguments,
    ) -> None:
        """Pack the measure. With a ``file``, workers open that and get only the class."""
        self.targets, self.question = targets, question
        self._file, self._n_nodes = file, measure.graph.n_nodes
        self._measure: Measure | None = None
        contents = None
        if file is None:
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
                if self._file is None:
                    self._measure = kind.from_state(*contents)
                else:
                    saved = open_container(self._file.path)
                    found = measure_from_saved(saved, kind, {"threads": 1})
                    # Kernels trust the client's positions, whatever a header says.
                    if (saved.digest, found.graph.n_nodes) != (self._file.digest, self._n_nodes):
                        problem = f"a worker finds another graph or fit in {saved.path!r}"
                        raise InputError(f"{problem} than the client did")
                    self._measure = found
                self._packed = b""
        return self._measure


class SharedTable(distributed.WorkerPlugin):
    """A table of neighbours, which likewise reaches every worker once."""

    def __init__(self, table: VoteTable) -> None:
        used = int((table.starts + table.counts).max()) if len(table.starts) else 0
        filled = table._replace(nodes=table.nodes[:used], scores=table.scores[:used])
        self._tables: dict[Hashable, VoteTable] = {None: each_array(to_host, filled)}

    def on(self, backend: Backend) -> VoteTable:
        with _loading:
            if backend.key not in self._tables:
                self._tables[backend.key] = each_array(backend.array, self._tables[None])
        return self._tables[backend.key]


def rank_part(
    sources: Nodes, plugin: str, table: str | None = None
) -> tuple[Nodes, Scores, list[object]]:
    """Answer some sources. The scorer's notes go back too, so that the client can warn.

    With the name of a `SharedTable`, the answers are recommendations.
    """
    plugins = distributed.get_worker().plugins
    shared = cast("SharedMeasure", plugins[plugin])
    measure = shared.opened()
    selection = selection_of(measure, *shared.question)
    query = ranking_query(measure.context, sources, shared.targets, selection)
    measure, query = placed_query(measure, query)
    if table is None:
        scorer = ranking_scorer(measure, query)
    else:
        votes = cast("SharedTable", plugins[table]).on(measure.context.backend)
        scorer = Recommender(measure, query, votes)
    batches = list(top_k_batches(scorer, warn=False))
    nodes = np.concatenate([batch.indices for batch in batches])
    return nodes, np.concatenate([batch.scores for batch in batches]), scorer.notes


def table_part(nodes: Nodes, plugin: str, width: int) -> tuple[list[NeighborRows], list[str]]:
    """Find some rows of the table of neighbours, and any notices about them."""
    measure = cast("SharedMeasure", distributed.get_worker().plugins[plugin]).opened()
    query = ranking_query(measure.context, nodes, None, selection_of(measure, width))
    with without_notices() as notices:
        found = neighbor_rows(placed_query(measure, query)[0], nodes, width)
        return [each_array(to_host, rows) for rows in found], notices
