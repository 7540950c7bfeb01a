"""Doing small work without a kernel, where that would first have to be compiled."""

import math
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from ..._crossovers import Compiling

T = TypeVar("T")

_is_refusing = ContextVar("is_refusing", default=False)
_seconds_spent = 0.0


class _Refused(BaseException):
    """Numba would turn an ordinary exception into a report of its own."""


def before_compiling() -> None:
    """A kernel's cache calls this when it lacks the code."""
    global _seconds_spent
    if _is_refusing.get():
        raise _Refused
    _seconds_spent = math.inf  # A process that waits for one kernel is past its small work.


def unless_compiling(
    compiled: Callable[[], T], plain: Callable[[], T], steps: Callable[[], float]
) -> T:
    """Call ``compiled``, but if that needs the compiler, call ``plain`` for small work.

    Both must give the same result, and the first must do no harm if it is cut short.
    """
    global _seconds_spent
    if _seconds_spent >= Compiling.least_seconds:
        return compiled()
    spent, began = _seconds_spent, time.perf_counter()
    try:
        return _attempt(compiled)
    except _Refused:
        is_large = steps() >= Compiling.least_steps
    if is_large:
        return compiled()
    try:
        return plain()
    finally:
        _seconds_spent = max(_seconds_spent, spent + time.perf_counter() - began)


def _attempt(compiled: Callable[[], T]) -> T:
    token = _is_refusing.set(True)
    try:
        return compiled()
    finally:
        _is_refusing.reset(token)
