"""A measure's query on a cluster: what the client does, from the parts' bounds to their files."""

import uuid
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._arrays import Names, Nodes, Numbers, to_host
from .._checks import notice
from .._types import FilePath, Ids
from ..graph._labels import Labels
from ..measures._answers import ranking_scorer
from ..measures._base import Measure, neighbor_table
from ..measures._first_release import stated
from ..measures._neighbor_table import NeighborRows
from ..measures._progress import reporter
from ..measures._query import Query, listed_sources
from ..measures._recommending import filled_table, voting_work
from ..measures._results import TopK, no_answers
from ..measures._saving import names_of
from ..measures._scorer import Scorer
from ._cluster import part_bounds, results_of
from ._dask_worker import (
    SavedFile,
    SharedMeasure,
    SharedTable,
    TopKArguments,
    rank_part,
    table_part,
)
from ._parts import Parts, digest, graph_digest, label_bytes
from ._worker_gpus import OnWorkerGpu

if TYPE_CHECKING:
    import pyarrow as pa
    from distributed import Client, WorkerPlugin


@dataclass(frozen=True)
class ClusterJob:
    measure: Measure
    file: SavedFile | None  # Workers open this, if it is given.
    client: "Client"
    query: Query
    question: TopKArguments
    names: Names | None
    ids: Ids

    def top_k(self, folder: FilePath, parts: int | None) -> list[Path]:
        scorer = ranking_scorer(self.measure, self.query)
        out = self._parts(folder, scorer.work(), parts, {})
        if out.missing():
            with self._shared_measure() as plugin:
                self._write(out, scorer, plugin=plugin)
        return out.paths

    def recommend(self, folder: FilePath, parts: int | None, width: int) -> list[Path]:
        """The workers first share out the table of neighbours, and then each gets all of it."""
        measure, sources = self.measure, listed_sources(self.query)
        out = self._parts(folder, voting_work(measure, sources), parts, {"recommends": width})
        if out.missing():
            with ExitStack() as stack:
                plugin = stack.enter_context(self._shared_measure())
                compute = partial(self._neighbor_rows, plugin, width)
                votes = filled_table(measure, neighbor_table(measure, width), sources, compute)
                table = stack.enter_context(self._shared(SharedTable(votes)))
                self._write(out, Scorer(measure, self.query), plugin=plugin, table=table)
        return out.paths

    def _parts(
        self, folder: FilePath, work: Numbers, parts: int | None, facts: dict[str, object]
    ) -> Parts:
        # Only what differs from the defaults is added, so that older folders still match.
        labels, job = self.measure.graph.label_index, self._description() | facts
        if self.names is not None:
            job["node names"] = digest([label_bytes(Labels(labels.n, self.names))])
        job |= {"includes self": True} if self.question.include_self else {}
        job |= {"node ids": self.ids} if self.ids != "full" else {}
        nothing = self._table(no_answers(labels, self.measure.dtype, self.query.sides))
        bounds = part_bounds(self.client, work, self.question.k, parts)
        out = Parts(folder, graph_digest(self.measure.graph), job, bounds)
        if not len(work):
            out.write(0, nothing)
        return out

    def _description(self) -> dict[str, object]:
        """List what a rerun must match before it may keep a folder's parts."""
        parameters, arrays = self.measure.state()
        # Fitted floats may differ by rounding between runs, so only exact arrays identify a job.
        exact = [array for array in arrays.values() if array.dtype.kind == "i"]
        names = names_of(type(self.measure))
        own = {
            "measure": names.get("parent", names["measure"]),
            "selection": self.question[:3],
            "nodes": digest([listed_sources(self.query), self._targets, *exact]),
        }
        return {
            **{f"own {x}" if x in own else x: value for x, value in stated(parameters).items()},
            **own,
        }

    @property
    def _targets(self) -> Nodes | None:
        return None if self.query.everyone else to_host(self.query.targets)

    def _table(self, best: TopK) -> "pa.Table":
        return best.to_arrow(names=self.names, ids=self.ids)

    @contextmanager
    def _shared(self, plugin: "WorkerPlugin") -> Iterator[str]:
        self.client.register_plugin(plugin, name := f"gsim-{uuid.uuid4().hex}")
        try:
            yield name
        finally:
            self.client.unregister_worker_plugin(name)

    @contextmanager
    def _shared_measure(self) -> Iterator[str]:
        shared = SharedMeasure(self.measure, self.file, self._targets, self.question)
        with self._shared(shared) as name:
            yield name

    def _results(
        self, task: Callable[..., Any], shares: list[Nodes], title: str, **shared: object
    ) -> Generator[tuple[int, Any], None, None]:
        backend = None if self.file else self.measure.context.placement["backend"]
        results = results_of(self.client, OnWorkerGpu(self.client, task, backend), shares, **shared)
        with reporter(self.measure.context.progress, f"{title} on the cluster") as report:
            for done, result in enumerate(results, 1):
                yield result
                report(done, len(shares))

    def _write(self, out: Parts, scorer: Scorer, **plugins: str) -> None:
        sources, missing = listed_sources(self.query), out.missing()
        shares = [sources[out.bounds[at] : out.bounds[at + 1]] for at in missing]
        results = self._results(rank_part, shares, f"ranking {len(sources):,} sources", **plugins)
        with closing(results):
            for done, (at, (nodes, scores, notes)) in enumerate(results, 1):
                labels = self.measure.graph.label_index
                best = TopK(labels, shares[at], nodes, scores, sides=self.query.sides)
                out.write(missing[at], self._table(best))
                scorer.notes += notes
                if done < len(missing):
                    scorer.review()
        scorer.finish()

    def _neighbor_rows(self, plugin: str, width: int, nodes: Nodes) -> Iterator[NeighborRows]:
        bounds = part_bounds(self.client, voting_work(self.measure, nodes), width, None)
        shares, notices = [nodes[first:end] for first, end in pairwise(bounds)], list[str]()
        title = f"ranking {len(nodes):,} neighbours"
        for _, (rows, more) in self._results(table_part, shares, title, plugin=plugin, width=width):
            notices = notices or more
            yield from rows
        for text in notices:
            notice(f"in one part of the work, {text}")
