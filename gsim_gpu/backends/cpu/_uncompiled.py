"""Doing small work without a kernel, where that would first have to be compiled."""

import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from typing import TypeVar

from numba.core import event

from ..._crossovers import Compiling

T = TypeVar("T")

_is_refusing = ContextVar("is_refusing", default=False)
_seconds_spent = 0.0


class _Refused(BaseException):
    """Numba would turn an ordinary exception into a report of its own."""


class _Watcher(event.Listener):
    """Numba announces a compilation only once it has looked in its cache."""

    def on_start(self, _: event.Event) -> None:
        if _is_refusing.get():
            raise _Refused

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _Watcher())


def unless_compiling(
    compiled: Callable[[], T], plain: Callable[[], T], steps: Callable[[], float]
) -> T:
    """Call ``compiled``, but if that needs the compiler, call ``plain`` for small work.

    Both must give the same result, and the first must do no harm if it is cut short.
    """
    global _seconds_spent
    if _seconds_spent >= Compiling.least_seconds:
        return compiled()
    with suppress(_Refused):
        return _attempt(compiled)
    if steps() >= Compiling.least_steps:
        return compiled()
    spent, began = _seconds_spent, time.perf_counter()
    try:
        return plain()
    finally:
        _seconds_spent = spent + time.perf_counter() - began


def _attempt(compiled: Callable[[], T]) -> T:
    token = _is_refusing.set(True)
    try:
        return compiled()
    finally:
        _is_refusing.reset(token)
