"""``gsim top`` and ``gsim recommend`` on a Dask cluster."""

import logging
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow.parquet as pq

from .._checks import optional
from ..errors import BackendError
from ..io._suffixes import output_kind
from ._options import Options
from ._output import emit, say

if TYPE_CHECKING:
    from distributed import Client, LocalCluster


def on_cluster(job: Callable[["Client", str], list[Path]], options: Options) -> None:
    """Run a job that writes parts to a folder, and make the output from those."""
    distributed, output = optional("distributed", "dask"), options["output"]
    as_parts = output not in (None, "-") and _is_folder_name(output)
    with ExitStack() as stack:
        cluster = options["scheduler"]
        if not cluster:
            with _hiding_interrupts():
                cluster = stack.enter_context(local_cluster(options["workers"]))
        try:
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        except (OSError, ValueError) as error:
            raise BackendError(f"cannot reach the Dask scheduler {cluster}: {error}") from None
        folder = output if as_parts else stack.enter_context(tempfile.TemporaryDirectory())
        parts = job(client, folder)
        if as_parts:
            say(f"{len(parts):,} parts are in {os.path.join(output, '')}")
        else:
            emit(map(pq.read_table, parts), options)


def _is_folder_name(output: str) -> bool:
    kind, packing = output_kind(output)
    is_file = packing or kind in ("tsv", "json", "jsonl", "feather", "xlsx")
    return os.path.isdir(output) or not (is_file or output.lower().endswith(".csv"))


@contextmanager
def _hiding_interrupts() -> Iterator[None]:
    """Start processes that never see Ctrl-C, which a terminal sends to all of them.

    Each would print a traceback. This process stops them instead, once they have started.
    """
    if threading.current_thread() is not threading.main_thread() or sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would unblock the signal.
    pressed: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # Children inherit this.
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)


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
