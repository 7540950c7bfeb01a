"""The modules that stand in for cupy and cupyx. They offer only what the backend calls."""

import sys
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

import numpy as np
import scipy.sparse

from .device_array import check_call, device, forwarded, ndarray, unwrap, wrap
from .emulator import run_kernel

FUNCTIONS = [
    "abs",
    "arange",
    "argsort",
    "array_equal",
    "ascontiguousarray",
    "concatenate",
    "cumsum",
    "count_nonzero",
    "flatnonzero",
    "frexp",
    "full",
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
    "getDeviceCount": lambda: 1,
    "getDevice": lambda: 0,
    "memGetInfo": lambda: (device.reported - device.used, device.reported),
    "getDeviceProperties": lambda _: {
        "name": b"emulator",
        "major": 0,
        "minor": 0,
        "totalGlobalMem": device.reported,
    },
    "driverGetVersion": lambda: 0,
    "runtimeGetVersion": lambda: 0,
    "deviceSynchronize": lambda: None,
}
POOL = {"free_bytes": lambda: 0, "used_bytes": lambda: device.used, "get_limit": lambda: 0}


def asarray(value, dtype=None):
    if isinstance(value, ndarray):
        return value if dtype is None else value.astype(dtype, copy=False)
    copy = np.array(value, dtype)
    device.transfer(copy.nbytes)
    return wrap(copy)


def empty(shape, dtype=float):
    return np.full(shape, np.nan if np.dtype(dtype).kind == "f" else 0x5A5A5A5A, dtype)


def bincount(values, weights=None, minlength=0):
    assert len(values), "CuPy's bincount fails on an empty array"
    return np.bincount(values, weights, minlength)


def lexsort(keys):
    assert isinstance(keys, np.ndarray), "CuPy's lexsort takes one stacked array"
    return np.lexsort(keys)


class RawModule:
    def __init__(self, *, code, options):
        check_call("RawModule", 0, ("code", "options"))
        self.code = code

    def get_function(self, name):
        def call(grid, block, arguments):
            assert 0 < grid[0] < 2**31 and block[0] <= 1024
            assert all(isinstance(x, ndarray | np.generic) for x in arguments)
            device.launches[name] += 1
            code = device.edit_source(self.code) if device.edit_source else self.code
            run_kernel(code, name, grid[0], block[0], unwrap(arguments), device.sanitiser)

        return call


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

    def __matmul__(self, dense):
        assert self.has_canonical_format, "cupyx would sum duplicates in place"
        assert isinstance(dense, ndarray) and dense.dtype == self.dtype
        return wrap(np.asfortranarray(self._held @ dense.held))  # as cuSPARSE returns it


def _module(name, **members):
    module = ModuleType(name)
    vars(module).update(members, __spec__=ModuleSpec(name, None))
    return module


def _namespace(prefix, members):
    return SimpleNamespace(
        **{name: forwarded(f"{prefix}.{name}", x) for name, x in members.items()}
    )


cupy = _module(
    "cupy",
    __version__="stand-in",
    ndarray=ndarray,
    asarray=asarray,
    RawModule=RawModule,
    cuda=SimpleNamespace(runtime=_namespace("cuda.runtime", RUNTIME)),
    get_default_memory_pool=lambda: SimpleNamespace(**POOL),
    **{name: forwarded(name, getattr(np, name)) for name in FUNCTIONS},
    **{x.__name__: forwarded(x.__name__, x) for x in (empty, bincount, lexsort)},
)
MODULES = {"cupy": cupy, "cupyx.scipy.sparse": _module("cupyx.scipy.sparse", csr_matrix=csr_matrix)}


@contextmanager
def installed():
    previous = {name: sys.modules.get(name) for name in MODULES}
    sys.modules.update(MODULES)
    device.reset()
    try:
        yield device
    finally:
        for name, module in previous.items():
            del sys.modules[name]
            if module is not None:
                sys.modules[name] = module
