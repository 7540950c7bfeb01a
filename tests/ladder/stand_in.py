"""The modules that stand in for cupy and cupyx. They offer only what the backend calls."""

import sys
from contextlib import contextmanager, nullcontext
from functools import cached_property
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

import numpy as np
import scipy.sparse

from gsim_gpu.backends.cuda._card import STATIC_BYTES, _card
from gsim_gpu.backends.cuda._kernels import Grid
from gsim_gpu.backends.cuda._signatures import signatures

from .device import CARDS, Device, device
from .device_array import Pinned, check_call, check_device, forwarded, ndarray, unwrap, wrap
from .emulator import run_kernel, stop_programs

FUNCTIONS = [
    "abs",
    "arange",
    "argsort",
    "array_equal",
    "ascontiguousarray",
    "concatenate",
    "count_nonzero",
    "flatnonzero",
    "frexp",
    "full",
    "hypot",
    "isfinite",
    "isnan",
    "ldexp",
    "maximum",
    "minimum",
    "multiply",
    "nonzero",
    "ones",
    "rint",
    "searchsorted",
    "sqrt",
    "stack",
    "take_along_axis",
    "where",
    "zeros",
]
RUNTIME = {
    "getDeviceCount": lambda: device.n_devices,
    "getDevice": lambda: device.current,
    "memGetInfo": lambda: (device.reported - device.used, device.reported),
    "getDeviceProperties": lambda _: {
        "name": b"emulator",
        "major": 0,
        "minor": 0,
        "totalGlobalMem": device.reported,
        **device.card,
        "sharedMemPerBlock": 48 << 10,
        "warpSize": 32,
    },
    "driverGetVersion": lambda: 0,
    "runtimeGetVersion": lambda: 0,
    "deviceSynchronize": lambda: None,
}
POOL = {
    "free_bytes": lambda: 0,
    "used_bytes": lambda: device.used,
    "get_limit": lambda: 0,
    "free_all_blocks": lambda: None,
}


def from_dlpack(producer):
    """A capsule is here the array itself. The producer is told which stream will read it."""
    assert producer.__dlpack_device__() == (2, device.current), "CuPy takes only its own device's"
    return producer.__dlpack__(stream=1)


def _viewed(interface):
    """As CuPy does, wait for the producer's stream if it names one."""
    if interface.get("stream") is not None:
        device.streams.pop(interface["stream"])()
    return device.pointers[interface["data"][0]]


def asarray(value, dtype=None):
    if not isinstance(value, ndarray) and hasattr(value, "__cuda_array_interface__"):
        return _viewed(value.__cuda_array_interface__)
    if isinstance(value, ndarray) and value.device.id != device.current:
        return wrap(np.array(value.held, dtype))
    if isinstance(value, ndarray):
        return value if dtype is None else value.astype(dtype, copy=False)
    copy = np.array(value, dtype)
    device.transfer(copy.nbytes)
    return wrap(copy)


def empty(shape, dtype=float):
    return np.full(shape, np.nan if np.dtype(dtype).kind == "f" else 0x5A5A5A5A, dtype)


def bincount(values, weights=None, minlength=0):
    assert len(values), "CuPy's bincount fails on an empty array"
    order = device.rng.permutation(len(values))  # CuPy adds with atomics
    return np.bincount(values[order], None if weights is None else weights[order], minlength)


def cumsum(values, dtype=None):
    assert np.dtype(dtype or values.dtype).kind != "f", "a device's scan adds in no fixed order"
    return np.cumsum(values, dtype=dtype)


def alloc(n_bytes):
    return device.allocator(n_bytes) if device.allocator else wrap(np.empty(n_bytes, np.uint8))


class MemoryPool(SimpleNamespace):
    def malloc(self, n_bytes):
        return alloc(n_bytes)


def lexsort(keys):
    assert isinstance(keys, np.ndarray), "CuPy's lexsort takes one stacked array"
    return np.lexsort(keys)


class RawModule:
    def __init__(self, *, code, options):
        check_call("RawModule", 0, ("code", "options"))
        self.code = code

    def get_function(self, name):
        return RawKernel(self.code, name)


class RawKernel:
    shared_size_bytes = STATIC_BYTES  # The compiler's own figure is checked to be no larger.
    max_dynamic_shared_size_bytes = (48 << 10) - shared_size_bytes

    def __init__(self, code, name):
        self.code, self.name = code, name

    def __call__(self, grid, block, args, *, shared_mem=0):
        assert 0 < grid[0] < 2**31 and block[0] <= device.card["maxThreadsPerBlock"]
        assert shared_mem <= self.max_dynamic_shared_size_bytes
        assert shared_mem + self.shared_size_bytes <= device.card["sharedMemPerBlockOptin"]
        assert all(isinstance(x, ndarray | np.generic) for x in args)
        arguments = [x.held if type(x) is ndarray else x for x in args]
        check_device(arguments)
        device.launches[self.name] += 1
        device.grid = Grid(grid[0], block[0], shared_mem)
        if device.intercept:
            named = zip(signatures(self.code)[self.name], arguments, strict=True)
            if device.intercept(self.name, {x.name: value for x, value in named}):
                return
        code = device.edit_source(self.code) if device.edit_source else self.code
        run_kernel(code, self.name, device.grid, arguments, device.sanitiser)


class csr_matrix:
    format = "csr"
    has_canonical_format = False

    def __init__(self, arrays, shape):
        self.data, self.indices, self.indptr = arrays
        assert self.data.dtype.kind == "f", "cupyx refuses integer data"
        assert self.indices.dtype == self.indptr.dtype == np.int32
        self.shape, self.dtype = shape, self.data.dtype
        self._held = scipy.sparse.csr_array(unwrap(arrays), shape=shape)

    def tocoo(self):
        raise AssertionError("a CSR matrix needs no conversion")

    def times(self, dense):
        """cuSPARSE's default algorithms may add up a row in another order each time."""
        assert self.has_canonical_format, "cupyx would refuse it, or sum duplicates in place"
        assert dense.dtype == self.dtype and len(dense) == self.shape[1] and self._held.nnz
        check_device([self.data.held, dense])
        device.library_launches["cusparse"] += 1
        return (self._held, self._backwards)[device.rng.integers(2)] @ dense

    @cached_property
    def _backwards(self):
        held = self._held
        ends = np.repeat(held.indptr[:-1] + held.indptr[1:], np.diff(held.indptr))
        order = ends - 1 - np.arange(held.nnz)
        arrays = held.data[order], held.indices[order], held.indptr
        return scipy.sparse.csr_array(arrays, shape=self.shape)

    def __matmul__(self, dense):
        device.library_launches["zeros"] += 1
        return wrap(np.asfortranarray(self.times(unwrap(dense))))  # as cuSPARSE returns it


def _module(name, **members):
    module = ModuleType(name)
    vars(module).update(members, __spec__=ModuleSpec(name, None))
    return module


def _checked(path, function):
    def call(*arguments):
        check_call(path, len(arguments), ())
        return function(*arguments)

    return call


_pool = MemoryPool(**POOL)
CUDA = {
    "Device": Device,
    "Stream": lambda non_blocking: nullcontext(),
    "alloc": alloc,
    "get_allocator": lambda: device.allocator or _pool.malloc,
    "get_current_stream": lambda: SimpleNamespace(ptr=0, synchronize=device.synchronize),
    "alloc_pinned_memory": Pinned,
    "runtime": SimpleNamespace(
        **{name: _checked(f"cuda.runtime.{name}", x) for name, x in RUNTIME.items()}
    ),
}
cupy = _module(
    "cupy",
    __version__="stand-in",
    ndarray=ndarray,
    asarray=asarray,
    from_dlpack=from_dlpack,
    RawModule=RawModule,
    get_default_memory_pool=lambda: _pool,
    cuda=SimpleNamespace(**CUDA),
    **{name: forwarded(name, getattr(np, name)) for name in FUNCTIONS},
    **{x.__name__: forwarded(x.__name__, x) for x in (empty, bincount, cumsum, lexsort)},
)
MODULES = {
    "cupy": cupy,
    "cupyx.scipy.sparse": _module("cupyx.scipy.sparse", csr_matrix=csr_matrix),
}


def change_card(name):
    device.card = CARDS[name]
    _card.cache_clear()


@contextmanager
def installed(more_modules=None, card="quick"):
    modules = MODULES | (more_modules or {})
    previous = {name: sys.modules.get(name) for name in modules}
    sys.modules.update(modules)
    device.reset()
    change_card(card)
    try:
        yield device
    finally:
        stop_programs()
        for name, module in previous.items():
            del sys.modules[name]
            if module is not None:
                sys.modules[name] = module
