"""A checksum of everything that is compiled into a kernel.

Numba looks only at the kernel's own file. But the helpers that the kernel calls, and the constants
that they read, become part of its machine code too, wherever they are written. They are found here
by following the names in the bytecode, so an edit anywhere else leaves the checksum alone.
"""

import hashlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.types import Type


def fingerprint(kernel: Dispatcher) -> str:
    package = _package_of(kernel.py_func)
    digest = hashlib.sha256()
    # The values are kept, so that no other can take the identity of one that was seen.
    seen: dict[int, tuple[int, object]] = {}
    waiting: list[object] = [kernel]
    while waiting:
        value = waiting.pop()
        if callable(value):  # Only these can lead in a circle.
            if id(value) in seen:
                digest.update(b"again %d\0" % seen[id(value)][0])
                continue
            seen[id(value)] = len(seen), value
        text, parts = _described(value, package)
        digest.update(b"%s\0%d\0" % (text.encode() if isinstance(text, str) else text, len(parts)))
        waiting += parts
    return digest.hexdigest()


def field_names(kind: Type) -> tuple[object, ...]:
    """Numba takes a named tuple for the same type after its fields have changed places."""
    return (*getattr(kind, "fields", ()), *map(field_names, getattr(kind, "types", ())))


def _described(value: object, package: str) -> tuple[str | bytes, list[object]]:
    """Give what stands for a value itself, and the values that it depends on."""
    if isinstance(value, Dispatcher):
        return "compiled", [value.py_func, value.targetoptions]
    if isinstance(value, CodeType):
        return value.co_code, [repr((value.co_names, value.co_varnames)), *value.co_consts]
    if isinstance(value, FunctionType) and _package_of(value) == package:
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return "function", [
            value.__code__,
            value.__defaults__,
            *cells,
            *_globals_of(value, package),
        ]
    if isinstance(value, type) and _package_of(value) == package:
        # Python keeps notes of its own in a class, which change while a program runs.
        own = {name: x for name, x in vars(value).items() if callable(x) or name[:2] != "__"}
        return value.__qualname__, [own]
    if hasattr(value, "__wrapped__") and _package_of(value) == package:
        # This is an intrinsic. Its file may also register types, to which no name leads.
        function = inspect.unwrap(value)  # type: ignore[arg-type]
        return Path(inspect.getfile(function)).read_bytes(), [function]
    if isinstance(value, dict):
        return repr(list(value)), list(value.values())
    if isinstance(value, tuple | list):
        return type(value).__name__, list(value)
    if isinstance(value, set | frozenset):
        return "set", sorted(value, key=repr)
    if isinstance(value, np.ndarray):
        return value.tobytes(), [value.dtype, value.shape]
    if isinstance(value, ModuleType):
        return value.__name__, []
    return value if isinstance(value, str) else re.sub(r" at 0x\w+", "", repr(value)), []


def _package_of(value: object) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return str(name).partition(".")[0]


def _globals_of(function: FunctionType, package: str) -> Iterator[object]:
    """List what a function's names stand for, in its module and in the modules that it names."""
    names = dict.fromkeys(_names_in(function.__code__))
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            yield value
            is_own = isinstance(value, ModuleType) and _package_of(value) == package
            if is_own and not any(vars(value) is other for other in scopes):
                scopes.append(vars(value))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)
