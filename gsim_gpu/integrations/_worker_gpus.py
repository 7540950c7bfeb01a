"""Dealing out a machine's GPUs to its Dask workers, which would otherwise all take the first."""

import os
import socket
from collections import Counter
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Generic, TypeVar

from .._checks import optional
from .._devices import OnDevice
from .._types import BackendName
from ..backends._choose import gpu_count

if TYPE_CHECKING:
    from distributed import Client, Worker

T = TypeVar("T")


class OnWorkerGpu(Generic[T]):
    """A task that runs with its worker's GPU current, if the backend would use one.

    Workers that see the same GPUs take them in turn. Workers that were each given their own, as
    dask-cuda does, keep the first that they see, and so does a worker that joins later.
    """

    def __init__(
        self, client: "Client", task: Callable[..., T], backend: BackendName | None
    ) -> None:
        self._task, self._backend, self.__name__ = task, backend, task.__name__
        self._turns: dict[Hashable, int] = {}
        seen = Counter[Hashable]()
        for name, gpus in sorted(client.run(_identity).values(), key=repr):
            self._turns[name] = seen[gpus]
            seen[gpus] += 1

    def __call__(self, *arguments: object, **keywords: object) -> T:
        turn = self._turns.get(optional("distributed", "dask").get_worker().name, 0)
        count = gpu_count(self._backend)
        with OnDevice(turn % count if count else None):
            return self._task(*arguments, **keywords)


def _identity(dask_worker: "Worker") -> tuple[Hashable, Hashable]:
    return dask_worker.name, (socket.gethostname(), os.environ.get("CUDA_VISIBLE_DEVICES"))
