"""What a part is made of: stages, whose jobs each get a process, and the checks that those make."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import click

from tests import precompile

# A check has a name, a status (passed, failed or skipped), and maybe a detail and figures.
Check = dict[str, Any]
_DEVICE_BYTES, _HOST_BYTES = 4 << 30, 3 << 30  # A job beside others is given this much memory.


class Tool(NamedTuple):
    """A program that a job needs, and that is skipped visibly where it is absent."""

    program: str
    # Given every check of the part so far, this lists the options with which the program runs the
    # job's process. Without it, the task calls the program itself.
    options: Callable[[list[Check]], list[str]] | None = None
    read: Callable[[str], Check] | None = None  # This makes a check of all that was printed.


@dataclass(frozen=True)
class Job:
    name: str
    task: str  # This is "module.function". It is called with a `Recorder` and the arguments.
    arguments: dict[str, Any] = field(default_factory=dict)
    share: float = 1  # Jobs that take turns divide their stage's time in these proportions.
    patience: float = 150  # A check that takes more seconds than this is taken to hang.
    tool: Tool | None = None
    serves: tuple[str, ...] | None = None  # It only prepares for these jobs, or for any if empty.


@dataclass(frozen=True)
class Stage:
    jobs: list[Job]
    share: float  # This is of the time that is left when the stage begins.
    at_once: int = 1
    environment: dict[str, str] = field(default_factory=dict)


@dataclass
class Run:
    scratch: Path
    rehearsal: bool
    real_graphs: list[str]
    only: tuple[str, ...] = ()
    machine: dict[str, Any] = field(default_factory=dict)

    def side_by_side(self, jobs: list[Job], share: float, **environment: str) -> Stage:
        """Make a stage of as many jobs at once as there are cores, and memory for."""
        device, host = self.machine["device_bytes"], self.machine["host_bytes"]
        at_once = max(1, min(self.machine["cores"], device // _DEVICE_BYTES, host // _HOST_BYTES))
        environment["OPENBLAS_NUM_THREADS"] = "1"
        environment["CUPY_GPU_MEMORY_LIMIT"] = str(int(0.8 * device / at_once))
        return Stage(jobs, share, at_once, environment)

    def chosen(self, plans: dict[str, list[Stage]]) -> dict[str, list[Stage]]:
        """Keep the jobs that ``only`` asks for, with those that prepare for them."""
        if not self.only:
            return plans
        main = [x.name for plan in plans.values() for x in jobs_of(plan) if x.serves is None]
        for text in self.only:
            if not any(text in name for name in main):
                names = "\n  ".join(main)
                raise click.UsageError(f"no job's name contains {text!r}. They are:\n  {names}")
        wanted, kept = {name for name in main if any(text in name for text in self.only)}, {}
        for part, plan in plans.items():
            if asked := wanted & {job.name for job in jobs_of(plan)}:
                stages = [replace(x, jobs=[y for y in x.jobs if _helps(y, asked)]) for x in plan]
                kept[part] = [stage for stage in stages if stage.jobs]
                kept[part][-1] = replace(kept[part][-1], share=1)
        return kept


def _helps(job: Job, asked: set[str]) -> bool:
    return job.name in asked or job.serves == () or bool(asked & set(job.serves or ()))


def jobs_of(stages: list[Stage]) -> list[Job]:
    return [job for stage in stages for job in stage.jobs]


def compiling_jobs() -> list[Job]:
    return [
        Job(f"compile {name}", "machine.compile_family", {"name": name}, serves=())
        for name in precompile.FAMILIES
    ]
