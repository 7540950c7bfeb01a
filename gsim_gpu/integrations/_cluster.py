"""Running tasks on a Dask cluster, a few at a time."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

from .._arrays import Numbers
from .._checks import optional, whole
from ..errors import BackendError
from ._parts import split_by_work

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

_PART_ROWS = 500_000
_PARTS_EACH = 8


def part_bounds(client: "Client", work: Numbers, k: int, parts: int | None) -> list[int]:
    """Cut the sources into parts of equal work, by default several for each worker."""
    count = max(_PARTS_EACH * len(client.nthreads()), len(work) * k // _PART_ROWS, 1)
    return split_by_work(work, count if parts is None else whole("parts", parts))


def results_of(
    client: "Client", task: Callable[..., T], items: Iterable[object], **shared: object
) -> Iterator[tuple[int, T]]:
    """Yield each item's number and result as it finishes. Few run ahead, so none pile up."""
    distributed = optional("distributed", "dask")
    waiting = iter(enumerate(items))
    numbers = {}
    running = distributed.as_completed(loop=client.loop)

    def submit_one() -> None:
        for at, item in waiting:
            future = client.submit(task, item, pure=False, **shared)
            numbers[future] = at
            running.add(future)
            return

    for _ in range(2 * max(sum(client.nthreads().values()), 4)):
        submit_one()
    try:
        for future in running:
            result = future.result()
            submit_one()
            yield numbers.pop(future), result
    except distributed.KilledWorker as error:
        raise BackendError(
            f"a task kept killing its worker, perhaps for lack of memory: {error}"
        ) from error
    finally:
        client.cancel(list(numbers))
