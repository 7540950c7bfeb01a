"""What the current GPU offers a kernel. Launches are sized from this."""

from functools import cache
from types import ModuleType
from typing import NamedTuple

STATIC_BYTES = 5 << 10  # A kernel whose block works on one item declares at most so much itself.
_RESERVED_BYTES = 1 << 10  # The driver keeps this much shared memory for each block.


class Card(NamedTuple):
    multiprocessors: int
    largest_block: int  # This is in threads.
    block_bytes: int  # One block can opt in to this much shared memory.
    multiprocessor_bytes: int

    def shared_bytes(self, resident: int) -> int:
        """Give the dynamic shared memory that each of so many blocks on a multiprocessor gets."""
        share = self.multiprocessor_bytes // resident - _RESERVED_BYTES
        return min(share, self.block_bytes) - STATIC_BYTES


def current_card(cupy: ModuleType) -> Card:
    return _card(cupy, cupy.cuda.runtime.getDevice())


@cache
def _card(cupy: ModuleType, device: int) -> Card:
    facts = cupy.cuda.runtime.getDeviceProperties(device)
    return Card(
        facts["multiProcessorCount"],
        facts["maxThreadsPerBlock"],
        facts["sharedMemPerBlockOptin"],
        facts["sharedMemPerMultiprocessor"],
    )
