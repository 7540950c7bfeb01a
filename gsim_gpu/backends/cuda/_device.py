"""Finding a device that works, and saying what is missing when none does."""

from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from ..._checks import size_text
from ...errors import BackendError
from ._kernels import launch

_LEAST_PROBE = 1 << 20
_INSTALL = (
    "install gsim_gpu with the extra for your driver's CUDA version "
    "(pip install '.[cuda12]' or '.[cuda13]' in a clone)"
)


def working_cupy() -> ModuleType:
    try:
        cupy = import_module("cupy")
    except Exception as error:  # A broken installation raises more than ImportError.
        raise BackendError(f"the CUDA backend needs CuPy ({_brief(error)}): {_INSTALL}") from error
    try:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            raise RuntimeError("no device is visible")
        device = cupy.cuda.runtime.getDevice()
    except Exception as error:
        raise BackendError(
            f"CuPy is installed but finds no usable GPU ({_brief(error)}): it needs an NVIDIA "
            "device, and a driver as new as CuPy's CUDA version"
        ) from error
    try:
        _try_libraries(cupy, device)
    except Exception as error:
        advice = "free some device memory" if isinstance(error, MemoryError) else _INSTALL
        raise BackendError(f"the GPU cannot run a kernel ({_brief(error)}): {advice}") from error
    return cupy


@cache
def _try_libraries(cupy: ModuleType, device: int) -> None:
    """Use NVRTC and cuBLAS once, so that neither is found missing in the middle of a job."""
    ptr, sums = cupy.arange(3, dtype=np.int64), cupy.zeros(2)
    launch(cupy, "row_sums", 1, ptr=ptr, weights=cupy.ones(2), n_rows=2, running=None, out=sums)
    if (cupy.arange(4.0).reshape(2, 2) @ sums).tolist() != [1, 5]:
        raise RuntimeError("a trial computation gave a wrong result")


def free_memory(cupy: ModuleType) -> int:
    """Count what the driver has free, and what the allocator's pool holds unused."""
    free, total = cupy.cuda.runtime.memGetInfo()
    pool = getattr(cupy.cuda.get_allocator(), "__self__", None)
    if pool is not None and hasattr(pool, "free_bytes"):
        free += pool.free_bytes()
        return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free
    # Another library's pool, such as RMM's, tells nothing. So it is asked for arrays that are too
    # large to come from the driver, which cannot make it grow.
    size = total // 2
    while size > max(free, _LEAST_PROBE):
        try:
            cupy.cuda.alloc(size)
        except MemoryError:
            size //= 2
        else:
            return size
    return free


def workspace_room(cupy: ModuleType, budget: int) -> int:
    """Give the bytes that one launch may take for its tables, which leaves room for the results."""
    return min(budget, free_memory(cupy)) // 4


def _brief(error: Exception) -> str:
    lines = [line for line in str(error).splitlines() if line.strip("= ")]
    return lines[0].strip() if lines else type(error).__name__


def describe_devices() -> list[str]:
    cupy = working_cupy()
    runtime = cupy.cuda.runtime
    lines = [
        f"cupy: {cupy.__version__}",
        f"cuda: runtime {runtime.runtimeGetVersion()}, driver {runtime.driverGetVersion()}",
    ]
    for at in range(runtime.getDeviceCount()):
        facts = runtime.getDeviceProperties(at)
        lines.append(
            f"device {at}: {facts['name'].decode()}, sm_{facts['major']}{facts['minor']}, "
            + size_text(facts["totalGlobalMem"])
            + " (current)" * (at == runtime.getDevice())
        )
    return lines
