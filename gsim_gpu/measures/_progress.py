"""Telling the caller how far some work is."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial

from .._pulse import tell
from .._types import Progress

_SILENCE = nullcontext(lambda done, total: None)


def reporter(
    progress: Progress, title: str | None
) -> AbstractContextManager[Callable[..., object]]:
    """Give the function that is told ``(done, total)``: a bar's, the caller's, or none."""
    if title is None or progress is None or progress is False:
        return _SILENCE
    return nullcontext(partial(tell, progress)) if callable(progress) else _progress_bar(title)


@contextmanager
def _progress_bar(title: str) -> Iterator[Callable[..., object]]:
    from rich.console import Console
    from rich.progress import Progress as Bar

    console = Console(file=sys.stderr)
    with Bar(console=console, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
