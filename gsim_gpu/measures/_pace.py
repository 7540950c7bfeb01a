"""Telling the user early that a query will take long, where there is a quicker way."""

from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

from .._checks import notice

T = TypeVar("T")

_PATIENCE = 60
_WARMING_UP = 20  # Up to this many seconds of a first batch may go to compiling and setting up.


class Pace:
    """Times the batches of one query, and gives one notice if they will take over a minute."""

    def __init__(self, total: int, quicker_way: str) -> None:
        self._total, self._advice = total, quicker_way

    def timed(self, work: Callable[[slice], T], part: slice) -> T:
        started = perf_counter()
        result = work(part)
        seconds = perf_counter() - started - (0 if part.start else _WARMING_UP)
        left = seconds / (part.stop - part.start) * (self._total - part.stop)
        if self._advice and left > _PATIENCE:
            advice, self._advice = self._advice, ""
            notice(
                f"at its present rate, this query of {self._total:,} sources will take about "
                f"{duration_text(left)} more: {advice}"
            )
        return result


def duration_text(seconds: float) -> str:
    for name, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {name}"
    return f"{round(seconds, -1):.0f} seconds"
