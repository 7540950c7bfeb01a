"""Counters by which the parts of one launch tell which of them finished last."""

import threading
from types import ModuleType

import numpy as np
from numpy.typing import NDArray


class Tickets:
    """A kernel leaves its counters at 0. Launches on one stream take turns, so they share them."""

    def __init__(self, cupy: ModuleType) -> None:
        self._cupy = cupy
        self._of_stream: dict[tuple[int, int], NDArray[np.uint32]] = {}

    def for_launch(self, count: int) -> NDArray[np.uint32]:
        stream = threading.get_ident(), self._cupy.cuda.get_current_stream().ptr
        if stream not in self._of_stream or len(self._of_stream[stream]) < count:
            self._of_stream[stream] = self._cupy.zeros(count, np.uint32)
        return self._of_stream[stream]
