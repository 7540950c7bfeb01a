"""The memory that a measure or a solver may take on its backend."""

from .._checks import size_text
from .._devices import DeviceMemoryError
from .._wording import argument
from ..errors import MemoryLimitError
from ._protocol import Backend
from .cpu._backend import CpuBackend

FREE_SHARE = 0.6  # The default limit is this much of what is free.
_SURELY_FITS = 1 << 22  # Asking for the free memory would be much of such a small query's time.


class MemoryLimit:
    def __init__(self, backend: Backend, limit: int | None, results_on_host: bool) -> None:
        self._backend, self._limit = backend, limit
        self._result_backend = (
            CpuBackend(1) if results_on_host and backend.device is not None else backend
        )

    def budget(self) -> int:
        return self._budget_on(self._backend)

    def _budget_on(self, backend: Backend) -> int:
        return self._limit or int(backend.free_memory() * FREE_SHARE)

    def surely_fits(self, n_bytes: float) -> bool:
        return n_bytes <= _SURELY_FITS and not self._limit

    def require(self, n_bytes: float, what: str, advice: str, is_result: bool = False) -> None:
        """Raise an error that names ``what`` and gives the ``advice``, if it would not fit."""
        if self.surely_fits(n_bytes):
            return
        backend = self._result_backend if is_result else self._backend
        if n_bytes > (limit := self._budget_on(backend)):
            raise (MemoryLimitError if self._limit else _error_on(backend))(
                f"{what} needs {size_text(n_bytes)}, over the memory limit of "
                f"{size_text(limit)}: {advice}, or raise {argument('memory_limit')}"
            )

    def exhausted(self, error: MemoryError) -> MemoryLimitError:
        return _error_on(self._backend)(f"out of memory even one at a time: {error}")


def _error_on(backend: Backend) -> type[MemoryLimitError]:
    return MemoryLimitError if backend.device is None else DeviceMemoryError
