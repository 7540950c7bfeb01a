"""Fits and answers, which are computed in the background while a request waits."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import gsim_gpu as gs

from ._jobs import Abandoned, Job, Jobs, report_to_job
from ._site import Question, Site

T = TypeVar("T")

_KEPT_FITS = 8
_KEPT_ANSWERS = 256
_LOOK_EVERY = 0.2


class Patience(NamedTuple):
    until: float
    has_ended: Callable[[], Awaitable[bool]]  # It ends early if the caller or the server is gone.


class Pending(Exception):
    """The work goes on, but the request will wait no longer."""

    def __init__(self, stage: str, job: Job[Any]) -> None:
        seconds = round(time.monotonic() - job.began, 1)
        self.facts = {"pending": stage, "progress": job.share, "seconds": seconds}


class Engine:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._fits = Jobs[gs.Measure](_KEPT_FITS, at_once=6)  # The page has up to six columns.
        self._answers = Jobs[Any](_KEPT_ANSWERS, at_once=8)

    async def ask(
        self, question: Question, work: Callable[[gs.Measure, Question], T], patience: Patience
    ) -> tuple[T, list[str]]:
        """Do some work with the question's measure, and give its result and any notices."""
        offer, settings = self._site.offers[question.measure], dict(question.settings)
        if offer.saved is not None and settings == offer.presets:
            measure, notices = offer.saved, list[str]()
        else:
            measure, notices = await _result(
                self._fits,
                (question.measure, question.settings),
                lambda _: offer.make(**settings, progress=report_to_job),
                "fitting",
                patience,
            )
        result, more = await _result(
            self._answers, (work, question), lambda _: work(measure, question), "ranking", patience
        )
        return result, list(dict.fromkeys(notices + more))

    def close(self, patience: float) -> bool:
        """Stop the work, and tell whether it has all ended."""
        return self._fits.close(patience / 2) & self._answers.close(patience / 2)


async def _result(
    jobs: Jobs[T], key: Hashable, work: Callable[[Job[T]], T], stage: str, patience: Patience
) -> tuple[T, list[str]]:
    job, loop, done = jobs.get(key, work), asyncio.get_running_loop(), asyncio.Event()
    job.future.add_done_callback(lambda _: loop.is_closed() or loop.call_soon_threadsafe(done.set))
    while not job.future.done():
        left = patience.until - time.monotonic()
        if left <= 0 or await patience.has_ended():
            raise Pending(stage, job)
        jobs.want(job)
        with suppress(TimeoutError):
            await asyncio.wait_for(done.wait(), min(left, _LOOK_EVERY))
    if error := job.future.exception():
        jobs.forget(job)  # The cause may pass, as a lack of memory does.
        if isinstance(error, Abandoned):
            raise Pending(stage, job)
    return job.future.result(), job.notices
