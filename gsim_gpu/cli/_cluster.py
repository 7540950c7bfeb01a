"""``gsim top`` on a Dask cluster."""

import logging
import os
import tempfile
from contextlib import ExitStack
from typing import TYPE_CHECKING

import pyarrow.parquet as pq

from .._checks import optional
from .._types import LabelsLike
from ..errors import BackendError
from ..integrations.dask import top_k
from ..measures._base import Measure
from ._options import Options
from ._output import emit, say

if TYPE_CHECKING:
    from distributed import LocalCluster


def top_on_cluster(
    measure: Measure, sources: LabelsLike, targets: LabelsLike, options: Options
) -> None:
    distributed, output = optional("distributed", "dask"), options["output"]
    as_parts = output not in (None, "-") and not output.lower().endswith((".csv", ".tsv", ".gz"))
    with ExitStack() as stack:
        cluster = options["scheduler"] or stack.enter_context(local_cluster(options["workers"]))
        try:
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        except (OSError, ValueError) as error:
            raise BackendError(f"cannot reach the Dask scheduler {cluster}: {error}") from None
        folder = output if as_parts else stack.enter_context(tempfile.TemporaryDirectory())
        query = {name: options[name] for name in ("k", "exclude_neighbors", "min_score")}
        parts = top_k(measure, client, folder, sources=sources, targets=targets, **query)
        if as_parts:
            say(f"{len(parts):,} parts are in {os.path.join(output, '')}")
        else:
            emit(map(pq.read_table, parts), options)


def local_cluster(workers: int) -> "LocalCluster":
    """Start a cluster whose sockets, the scheduler's HTTP server too, are bound to loopback."""
    return optional("distributed", "dask").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )
