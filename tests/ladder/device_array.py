"""A device array that is stricter than CuPy's: it never mixes with host arrays or converts."""

import inspect
import operator
import re
import weakref
from collections import Counter
from functools import cache

import numpy as np

try:
    import cupy as real_cupy
except ImportError:
    real_cupy = None


class OutOfMemoryError(MemoryError):
    pass


class Device:
    """What the stand-in has done: its memory, its transfers and its launches."""

    def __init__(self):
        self.used = 0
        self.reset()

    def reset(self):
        self.capacity = self.reported = 8 << 30  # reporting more than there is forces a retry
        self.transfers, self.moved_bytes, self.launches = 0, 0, Counter()
        self.sanitiser, self.edit_source = None, None

    def allocate(self, array):
        if self.used + array.nbytes > self.capacity:
            raise OutOfMemoryError(f"out of memory allocating {array.nbytes:,} bytes")
        self.used += array.nbytes
        _owned.add(id(array))
        weakref.finalize(array, self._free, array.nbytes, id(array))

    def _free(self, n_bytes, identity):
        self.used -= n_bytes
        _owned.discard(identity)

    def transfer(self, n_bytes):
        self.transfers += 1
        self.moved_bytes += n_bytes


_owned = set()
device = Device()


def wrap(value):
    if isinstance(value, tuple | list):
        return tuple(map(wrap, value))
    if not isinstance(value, np.ndarray | np.generic):
        return value
    value = np.asarray(value)
    if value.dtype.kind not in "biuf":
        raise TypeError(f"unsupported dtype {value.dtype}")
    owner = value.base if isinstance(value.base, np.ndarray) else value
    if id(owner) not in _owned:
        device.allocate(owner)
    return ndarray(value)


def unwrap(value):
    if isinstance(value, ndarray):
        return value.held
    if isinstance(value, np.ndarray):
        raise TypeError("a host array was passed to the device")
    if isinstance(value, list) and not all(isinstance(x, ndarray) for x in value):
        raise TypeError("a host list was passed to the device")
    if isinstance(value, slice) and any(isinstance(x, ndarray) for x in (value.start, value.stop)):
        raise TypeError("a device scalar was used as a slice bound")
    return type(value)(map(unwrap, value)) if isinstance(value, tuple | list) else value


@cache
def check_call(path, n_positional, keywords):
    """Fail unless the installed CuPy has this name and takes these arguments."""
    if real_cupy is None:
        return
    function = operator.attrgetter(path)(real_cupy)
    if isinstance(function, real_cupy.ufunc):
        assert n_positional == function.nin and set(keywords) <= {"out", "dtype"}, path
        return
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled: the signature is the first line of the docstring
        listed = re.findall(r"\w+", (function.__doc__ or "").split("\n")[0])
        assert set(keywords) <= set(listed), f"cupy.{path} does not take {keywords}"
    else:
        signature.bind(*range(n_positional), **dict.fromkeys(keywords))


def forwarded(path, function):
    def call(*arguments, **keywords):
        check_call(path, len(arguments), tuple(keywords))
        with np.errstate(all="ignore"):
            return wrap(function(*unwrap(arguments), **{k: unwrap(v) for k, v in keywords.items()}))

    return call


class ndarray:
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, held):
        self.held = held

    def __array__(self, *_, **__):
        raise TypeError("implicit conversion to a host array is not allowed")

    def __array_function__(self, function, *_):
        raise TypeError(f"numpy.{function.__name__} was called on a device array")

    def __iter__(self):
        return (self[at] for at in range(len(self)))

    def __len__(self):
        return len(self.held)

    def __getitem__(self, key):
        return wrap(self.held[unwrap(key)])

    def __setitem__(self, key, value):
        key, value = unwrap(key), unwrap(value)
        self.held[key] = value
        fancy = any(isinstance(x, np.ndarray) for x in (key if isinstance(key, tuple) else [key]))
        if fancy and np.ndim(value):
            written = self.held[key]
            expected = np.broadcast_to(value, written.shape).astype(written.dtype)
            assert np.array_equal(written, expected, equal_nan=True), "repeated indices race"

    def get(self):
        device.transfer(self.held.nbytes)
        return self.held.copy(order="C")

    @property
    def T(self):
        return wrap(self.held.T)


def _read_scalar(convert):
    return lambda self: convert(self.get())


def _operator(name):
    def call(self, *other):
        with np.errstate(all="ignore"):
            result = getattr(self.held, name)(*unwrap(other))
        return self if result is self.held else wrap(result)

    return call


for _name in ("shape", "dtype", "ndim", "size", "nbytes", "flags"):
    setattr(ndarray, _name, property(operator.attrgetter(f"held.{_name}")))
for _name in ("astype", "copy", "reshape", "ravel", "sum", "max", "min", "all", "any", "sort"):
    setattr(ndarray, _name, forwarded(f"ndarray.{_name}", getattr(np.ndarray, _name)))
for _convert in (int, float, bool):
    setattr(ndarray, f"__{_convert.__name__}__", _read_scalar(_convert))
for _name in [
    "add",
    "sub",
    "mul",
    "truediv",
    "floordiv",
    "mod",
    "pow",
    "and",
    "or",
    "xor",
    "lshift",
    "rshift",
    "matmul",
]:
    for _form in ("", "r", "i"):
        setattr(ndarray, f"__{_form}{_name}__", _operator(f"__{_form}{_name}__"))
for _name in ["lt", "le", "gt", "ge", "eq", "ne", "neg", "invert", "abs"]:
    setattr(ndarray, f"__{_name}__", _operator(f"__{_name}__"))
