"""Calling the user's ``progress`` function during long work, even when there is no news.

The function may raise to stop the work, so it must be reached often. Every way to a kernel calls
`pulse`, which repeats the last report once that is a little old.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

from ._types import Progress

INTERVAL = 0.2  # This is in seconds.
_QUIET = nullcontext()


class _Listener:
    def __init__(self, progress: Callable[..., object], last: tuple[float, float]):
        self.progress, self.last = progress, last
        self.thread, self.told = threading.get_ident(), time.monotonic()


_listener: ContextVar[_Listener | None] = ContextVar("listener", default=None)


def pulsing(progress: Progress, done: float = 0, total: float = 1) -> AbstractContextManager[None]:
    """Have `pulse` call ``progress`` within a block. A bar needs none, since it redraws itself."""
    return _listening(_Listener(progress, (done, total))) if callable(progress) else _QUIET


@contextmanager
def _listening(listener: _Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def tell(progress: Callable[..., object], done: float, total: float) -> None:
    """Report some news, which is then what a pulse repeats."""
    if (listener := _listener.get()) and listener.progress == progress:
        listener.last, listener.told = (done, total), time.monotonic()
    progress(done, total)


def pulse() -> None:
    listener = _listener.get()
    is_due = listener and time.monotonic() >= listener.told + INTERVAL
    if listener and is_due and listener.thread == threading.get_ident():
        tell(listener.progress, *listener.last)
