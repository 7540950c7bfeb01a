"""Replays array operations on the real CuPy, with no driver. Run it as a program of its own.

CuPy's compiled modules reach the CUDA runtime and driver through capsules, which this replaces
before CuPy is imported. Memory comes from the host, and a launch only has its grid logged. So the
values mean nothing, but the dtypes, shapes, memory orders, errors and launches are CuPy's own.

It reads pickled forms from standard input, and writes what became of each to standard output.
"""

import ctypes
import operator
import os
import pickle
import sys
from importlib import import_module

import numpy as np

CTYPES = {"void": None, "int": ctypes.c_int, "unsigned int": ctypes.c_uint}
ATTRIBUTES = {16: 108, 75: 8, 76: 0, 1: 1024, 8: 49152, 10: 32, 115: 0}  # as of an A100
python = ctypes.pythonapi
python.PyCapsule_GetName.restype, python.PyCapsule_GetName.argtypes = (
    ctypes.c_char_p,
    [ctypes.py_object],
)
python.PyCapsule_New.restype = ctypes.py_object
python.PyCapsule_New.argtypes = [ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p]
libc = ctypes.CDLL(None)
libc.calloc.restype, libc.calloc.argtypes = ctypes.c_void_p, [ctypes.c_size_t] * 2
alive, grids, waits = [], [], []
launches, attributes = [], []  # the blocks, threads and shared bytes; what is set on a kernel


def ctype_of(text):
    text = text.strip()
    if text == "PyObject *":
        return ctypes.py_object
    return CTYPES.get(text, ctypes.c_size_t)


def replace(module, name, behaviour):
    capsules = module.__pyx_capi__
    signature = python.PyCapsule_GetName(capsules[name])
    returned, listed = signature.decode().rstrip(")").split("(")
    types = map(ctype_of, [returned, *(listed.split(",") if listed != "void" else [])])
    callback = ctypes.PYFUNCTYPE(*types)(behaviour)
    alive.extend([callback, signature])
    capsules[name] = python.PyCapsule_New(ctypes.cast(callback, ctypes.c_void_p), signature, None)
    if hasattr(module, name):
        setattr(module, name, behaviour)


def copy_memory(target, source, size, kind, *_):
    if kind == 2:  # From the device. Every count that CuPy reads back is then 1.
        waits.append(size)
        ctypes.memset(target, 0, size)
        ctypes.memset(target, 1, 1)
    elif kind != 1:
        grids.append(None)


def launch_kernel(_, x, y, z, threads, _y, _z, shared_bytes, *rest):
    grids.append(x * y * z)
    launches.append((x, threads, shared_bytes))


def library_call(*_, **__):
    grids.append(None)


class FakeCublas:
    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        if name.startswith("CUBLAS_"):
            return 0
        return library_call if "gemm" in name else lambda *_: 1


def import_cupy():
    os.environ["CUPY_ACCELERATORS"] = ""  # CUB calls the runtime directly.
    runtime = import_module("cupy_backends.cuda.api.runtime")
    driver = import_module("cupy_backends.cuda.api.driver")
    allocate = lambda size, *_: libc.calloc(size + 512, 1) + 511 & -512  # noqa: E731
    for name, behaviour in {
        "getDevice": lambda *_: 0,
        "getDeviceCount": lambda *_: 1,
        "deviceGetAttribute": lambda which, *_: ATTRIBUTES.get(which, 0),
        "driverGetVersion": lambda *_: 13000,
        "runtimeGetVersion": lambda *_: 13000,
        "malloc": allocate,
        "hostAlloc": allocate,
        "memcpy": copy_memory,
        "memcpyAsync": copy_memory,
        "memset": lambda *_: grids.append(None),
        "memsetAsync": lambda *_: grids.append(None),
        "eventCreateWithFlags": lambda *_: 1,
        "eventQuery": lambda *_: 0,
        "streamIsCapturing": lambda *_: 0,
        **dict.fromkeys(
            ("setDevice", "free", "freeHost", "streamSynchronize", "eventRecord", "eventDestroy"),
            lambda *_: None,
        ),
        "getDeviceProperties": lambda *_: {"warpSize": 32},
        "pointerGetMemoryType": lambda *_: 0,
        "_ensure_context": lambda *_: None,
    }.items():
        replace(runtime, name, behaviour)
    for name, behaviour in {
        "launchKernel": launch_kernel,
        "funcSetAttribute": lambda _, *given: attributes.append(given[:2]),
        "moduleLoadData": lambda *_: 1,
        "moduleGetFunction": lambda *_: 1,
        "moduleUnload": lambda *_: None,
        "funcGetAttribute": lambda *_: 1024,
    }.items():
        replace(driver, name, behaviour)
    # cuBLAS and Thrust call the runtime directly. A call of either counts as one launch.
    cublas = FakeCublas()
    sys.modules["cupy_backends.cuda.libs.cublas"] = cublas
    import_module("cupy_backends.cuda.libs").cublas = cublas
    cupy, thrust = import_module("cupy"), import_module("cupy.cuda.thrust")
    thrust.sort = thrust.argsort = thrust.lexsort = library_call
    # No kernel runs, so none need be compiled.
    compiler = import_module("cupy.cuda.compiler")
    compiler._compile_module_with_cache = lambda *_, **__: cupy.cuda.function.Module()
    return cupy


def built(cupy, value):
    """Turn a recorded argument back into one."""
    match value:
        case ("array", dtype, shape, strides):
            reach = sum(max(n - 1, 0) * abs(step) for n, step in zip(shape, strides, strict=True))
            memory = cupy.cuda.alloc(2 * reach + 16) + reach // 8 * 8
            return cupy.ndarray(shape, dtype, memory, strides)
        case ("slice", *bounds):
            return slice(*bounds)
        case ("tuple", *items):
            return tuple(built(cupy, x) for x in items)
        case ("list", *items):
            return [built(cupy, x) for x in items]
        case ("value", _, plain):
            return plain


def described(cupy, result):
    if isinstance(result, tuple):
        return described(cupy, result[0])
    if not isinstance(result, cupy.ndarray):
        return None
    return result.dtype.name, result.shape, result.flags.c_contiguous


def replay(cupy, name, arguments, keywords):
    function = operator.attrgetter(name)(cupy)
    arguments, keywords = built(cupy, arguments), {k: built(cupy, v) for k, v in keywords}
    if name.endswith("__setitem__") and getattr(arguments[1], "dtype", None) == np.bool_:
        target, mask, values = arguments  # The mask will seem to have one entry set.
        arguments = target, mask, cupy.empty(1, values.dtype) if np.ndim(values) else values
    del grids[:], waits[:]
    try:
        with np.errstate(all="ignore"):
            outcome = described(cupy, function(*arguments, **keywords))
    except Exception as error:
        outcome = f"{type(error).__name__}: {error}"
    return outcome, list(grids), len(waits)


if __name__ == "__main__":
    forms, cupy = pickle.load(sys.stdin.buffer), import_cupy()
    pickle.dump([replay(cupy, *form) for form in forms], sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)  # CuPy's destructors would call the callbacks while Python shuts down.
