"""Argument checks and notices shared by every layer."""

import inspect
import math
import numbers
import os
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import FrameType, ModuleType
from typing import TypeVar

from ._wording import argument, did_you_mean
from .errors import GsimWarning, InputError, InputTypeError, MissingExtraError

_OWN_CODE = (os.path.dirname(__file__) + os.sep, inspect.getfile(contextmanager))
_Text = TypeVar("_Text", bound=str)
_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


def notice(message: str, kind: type[GsimWarning] = GsimWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    if (gathered := _gathered.get()) is not None:
        gathered.append(message)
        return
    level = 1
    frame: FrameType | None = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_OWN_CODE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)


@contextmanager
def one_notice(subject: str = "") -> Iterator[None]:
    """Give the notices of a ``with`` block as one, and only if the block succeeds."""
    with without_notices() as gathered:
        yield
    if gathered:
        notice(f"{subject}: " * bool(subject) + ". Also, ".join(dict.fromkeys(gathered)))


@contextmanager
def without_notices() -> Iterator[list[str]]:
    """List the notices of a ``with`` block instead. Unlike a filter, this is safe in threads."""
    gathered: list[str] = []
    token = _gathered.set(gathered)
    try:
        yield gathered
    finally:
        _gathered.reset(token)


def whole(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    if type(value) is int and low <= value <= high:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputTypeError(f"{argument(name)} must be an integer, not {value!r}")
    if not low <= int(value) <= high:
        limits = f"at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{argument(name)} must be {limits}, not {value}")
    return int(value)


def real(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    closed: bool = False,
) -> float:
    """Check that a number lies strictly between the limits. ``closed`` admits the lower one."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(f"{argument(name)} must be a number, not {value!r}")
    number = float(value)
    if not (low < number < high or (closed and number == low)):
        bracket = "[" if closed else "("
        raise InputError(f"{argument(name)} must be in {bracket}{low:g}, {high:g}), not {value}")
    return number


def one_of(name: str, value: _Text, choices: Collection[str]) -> _Text:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{argument(name)} must be one of {', '.join(choices)}, not {value!r}"
            + did_you_mean(value, choices)
        )
    return value


def byte_count(name: str, value: float | str) -> int:
    """Read a number of bytes, given as a number or as text such as ``"2GB"`` or ``"512MiB"``."""
    if isinstance(value, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d+)?)\s*(?:([kmgt])(i?))?b?\s*", value.lower())
        if not match:
            raise InputError(
                f"{argument(name)} must be a size such as 500MB or 2GiB, not {value!r}"
            )
        value = float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2] or ""]
    return int(real(name, value, 0))


def size_text(n_bytes: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:,.1f} TB"


def optional(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.split('.')[0]}: install gsim_gpu with its '{extra}' extra "
            f"(pip install '.[{extra}]' in a clone)"
        ) from error


def printable(text: str) -> str:
    """Spell out control codes, so that a terminal shows them and does not obey them."""
    return "".join(x if x.isprintable() or x == "\xa0" else repr(x)[1:-1] for x in text)
