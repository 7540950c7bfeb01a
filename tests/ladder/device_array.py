"""A device array that is stricter than CuPy's: it never mixes with host arrays or converts."""

import inspect
import operator
import re
from functools import cache
from typing import NamedTuple

import numpy as np

from .costs import cost
from .device import Device, device

try:
    import cupy as real_cupy
except ImportError:
    real_cupy = None


class Form(NamedTuple):
    """An array operation without its values, and what the stand-in made of it."""

    name: str
    arguments: tuple
    keywords: tuple
    result: tuple | None  # the dtype, the shape and whether it is in row order
    launches: int
    waits: int


def _owner(held):
    return held.base if isinstance(held.base, np.ndarray) else held


def wrap(value):
    if isinstance(value, tuple | list):
        return tuple(map(wrap, value))
    if not isinstance(value, np.ndarray | np.generic | bool):
        return value
    value = np.asarray(value)
    if value.dtype.kind not in "biuf":
        raise TypeError(f"unsupported dtype {value.dtype}")
    if id(_owner(value)) not in device.owners:
        device.allocate(_owner(value))
    return ndarray(value)


def unwrap(value):
    if isinstance(value, ndarray):
        return value.held
    if isinstance(value, int | float | np.generic | None):
        return value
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


def check_device(values):
    """Without peer access, a kernel can use only the arrays of the current device."""
    for value in values if device.n_devices > 1 else ():
        if isinstance(value, tuple | list):
            check_device(value)
        elif isinstance(value, np.ndarray) and device.owners[id(_owner(value))] != device.current:
            raise ValueError("an array is not on the current device")


def _form_of(value):
    if isinstance(value, np.ndarray):
        return "array", value.dtype.name, value.shape, value.strides
    if isinstance(value, slice):
        return "slice", value.start, value.stop, value.step
    if isinstance(value, tuple | list):
        return type(value).__name__, *map(_form_of, value)
    return "value", type(value).__name__, value


def perform(name, function, arguments, keywords):
    """Do an array operation with NumPy, and count it as CuPy's."""
    arguments, keywords = unwrap(arguments), {k: unwrap(v) for k, v in keywords.items()}
    with np.errstate(all="ignore"):
        result = function(*arguments, **keywords)
    launches, waits = cost(name, arguments, result)
    if launches:
        check_device([arguments, *keywords.values()])
    device.library_launches[name] += launches
    device.reads += waits
    if device.forms is not None:
        first = result[0] if isinstance(result, tuple) else result
        first = None if first is None else np.asarray(first)
        facts = None if first is None else (first.dtype.name, first.shape, first.flags.c_contiguous)
        named = tuple((k, _form_of(v)) for k, v in keywords.items())
        device.forms.add(Form(name, _form_of(arguments), named, facts, launches, waits))
    return wrap(result)


def forwarded(path, function):
    def call(*arguments, **keywords):
        check_call(path, len(arguments), tuple(keywords))
        return perform(path, function, arguments, keywords)

    return call


class Pinned(bytearray):
    """Memory on the host that the device can write."""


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
        return perform("ndarray.__getitem__", _item, (self, key), {})

    def __setitem__(self, key, value):
        perform("ndarray.__setitem__", operator.setitem, (self, key, value), {})
        key, value = unwrap(key), unwrap(value)
        fancy = any(isinstance(x, np.ndarray) for x in (key if isinstance(key, tuple) else [key]))
        if fancy and np.ndim(value):
            written = self.held[key]
            expected = np.broadcast_to(value, written.shape).astype(written.dtype)
            assert np.array_equal(written, expected, equal_nan=True), "repeated indices race"

    def get(self, *, out=None, blocking=True):
        device.transfer(self.held.nbytes)
        if not blocking:
            check_call("ndarray.get", 1, ("out", "blocking"))
            assert isinstance(getattr(out.base, "obj", None), Pinned), (
                "only pinned memory is written without waiting"
            )
            assert (out.shape, out.dtype) == (self.shape, self.dtype)
            check_device([self.held])
            device.arriving.append((out, self.held.copy()))
            return out
        device.reads += 1
        return self.held.copy(order="C")

    def tolist(self):
        return self.get().tolist()

    @property
    def device(self):
        return Device(device.owners[id(_owner(self.held))])

    @property
    def T(self):
        return wrap(self.held.T)


def _item(held, key):
    found = held[key]
    if isinstance(found, np.generic) and isinstance(key, int | np.integer):
        return held[key, ...]  # This is a view, as in CuPy.
    return found


def _read_scalar(convert):
    return lambda self: convert(self.get())


def _operator(name):
    def call(self, *other):
        result = perform(f"ndarray.{name}", getattr(np.ndarray, name), (self, *other), {})
        return self if result.held is self.held else result

    return call


for _name in ("shape", "dtype", "ndim", "size", "nbytes", "flags"):
    setattr(ndarray, _name, property(operator.attrgetter(f"held.{_name}")))
for _name in (
    "astype",
    "copy",
    "reshape",
    "ravel",
    "sum",
    "max",
    "min",
    "all",
    "any",
    "sort",
    "argmax",
    "take",
):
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
