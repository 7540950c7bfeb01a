"""What the batches of one call share."""

from functools import cached_property
from typing import Any

import numpy as np

from ..graph._csr import Array


class Query:
    def __init__(self, targets: Array) -> None:
        self._listed, self.size, self.everyone = lambda: targets, len(targets), False
        self.notes: dict[str, Any] = {}  # the measure's own
        self.endings: list[Any] = []  # the measure's record of how each batch ended
        self.may_warn = True  # false once the caller is told, and where no caller would hear

    @classmethod
    def of_everyone(cls, n: int, xp: Any) -> "Query":
        """All nodes in order. They are listed only on demand, since a local query never asks."""
        query = cls(())
        query._listed, query.size, query.everyone = lambda: xp.arange(n, dtype=np.int32), n, True
        return query

    @cached_property
    def targets(self) -> Array:
        """int32 positions, on the backend."""
        return self._listed()
