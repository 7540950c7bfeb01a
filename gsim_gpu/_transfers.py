"""Arrays that come from another library's GPU memory, and results that go to the host."""

import sys
from typing import Any

import numpy as np

from ._gpu_choice import usable_cupy
from .errors import InputTypeError

_DLPACK_CUDA = (2, 13)  # These are DLPack's numbers for a GPU's own memory, and for managed memory.
_STAGE_BYTES = 16 << 20


def borrowed(value: Any) -> Any:
    """View an array that another library keeps on a GPU as CuPy's, or else give None.

    With either protocol, CuPy makes our stream wait for the one that wrote the array. An array
    that CuPy cannot take is left to the host's route, if it has one.
    """
    kind = type(value)
    if kind is np.ndarray or kind is getattr(sys.modules.get("cupy"), "ndarray", None):
        return None
    device = None
    if hasattr(kind, "__dlpack_device__"):  # PyTorch names its stream only by this protocol.
        try:
            memory, device = value.__dlpack_device__()
        except Exception:  # Each library has its own error for what DLPack cannot describe.
            return None
        if memory not in _DLPACK_CUDA:
            return None
    elif not hasattr(value, "__cuda_array_interface__"):
        return None
    cause = "CuPy is not installed, or cannot use that GPU"
    if cupy := usable_cupy():
        try:
            if device is None:
                return cupy.asarray(value)
            with cupy.cuda.Device(device):
                return cupy.from_dlpack(value.detach() if hasattr(value, "detach") else value)
        except (BufferError, RuntimeError, TypeError, ValueError) as error:
            cause = str(error)
    if hasattr(value, "__array__"):
        return None
    raise InputTypeError(f"cannot take a {kind.__name__} that is on a GPU: {cause}")


def fetched(*arrays: Any) -> list[Any]:
    """Copy CuPy's arrays to the host, and wait for the device just once unless they are large.

    They pass through pinned memory, which the device writes at full speed and without the host.
    It is scarce, so they come a stage at a time, each while the one before is being copied out.
    """
    cupy = sys.modules["cupy"]
    results = [np.empty(x.shape, x.dtype) for x in arrays]
    pairs = [(x.ravel(), out.reshape(-1)) for x, out in zip(arrays, results, strict=True)]
    step = _STAGE_BYTES // max(x.dtype.itemsize for x in arrays)
    arrived: list[tuple[Any, Any]] = []
    for start in range(0, max(x.size for x in arrays), step):
        coming = []
        for source, out in pairs:
            if len(part := source[start : start + step]):
                pinned = cupy.cuda.alloc_pinned_memory(part.nbytes)
                stage = np.frombuffer(pinned, part.dtype, len(part))
                part.get(out=stage, blocking=False)
                coming.append((stage, out[start : start + step]))
        for stage, place in arrived:
            place[...] = stage
        cupy.cuda.get_current_stream().synchronize()
        arrived = coming
    for stage, place in arrived:
        place[...] = stage
    return results
