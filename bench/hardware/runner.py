"""Runs each job in a process of its own, within its time, and collects its checks as they come.

A CUDA fault spoils every later call of its process, and a kernel that hangs cannot be interrupted.
So when a check ends its process or outlasts its job's patience, it fails, and a new process takes
up the checks after it.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from .jobs import Check, Job, Run, Stage
from .results import Results

ROOT = Path(__file__).parents[2]
_POLL = 0.05
_LOG_TAIL = 3000
# A job that takes its turn is ended after this multiple of its allowance, and so many seconds more.
_OVERRUN, _STARTING = 1.5, 20


class Attempt:
    """One process of a job."""

    def __init__(self, request: dict[str, Any], prefix: list[str], env: dict[str, str]) -> None:
        folder = Path(tempfile.mkdtemp(dir=request["scratch"]))
        self._log, records = folder / "log", folder / "records"
        records.touch()
        (folder / "request").write_text(json.dumps({**request, "records": str(records)}))
        self._records, self._unread = records.open(), ""
        command = [*prefix, sys.executable, "-m", "bench.hardware.worker", folder / "request"]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=ROOT,
                env={**os.environ, "PYTHONUNBUFFERED": "1", **env},
                start_new_session=True,
            )

    def records(self) -> list[dict[str, Any]]:
        *lines, self._unread = (self._unread + self._records.read()).split("\n")
        return list(map(json.loads, lines))

    def stop(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        with suppress(subprocess.TimeoutExpired):  # A process inside the driver may not end.
            self.process.wait(2)

    def close(self) -> str:
        """Give all that the process printed."""
        self._records.close()
        return self._log.read_text(errors="replace")


class RunningJob:
    """A job from its start to its end. ``outcome`` always tells how far it has come."""

    def __init__(
        self, run: Run, job: Job, stage: Stage, times: tuple[float, float], earlier: list[Check]
    ) -> None:
        self.job, self.began = job, time.monotonic()
        self._run, self._environment, self._earlier = run, stage.environment, earlier
        (self._aim, self._deadline), self._planned = times, []
        self.checks: list[Check] = []
        self.outcome: dict[str, Any] = {"status": "running", "checks": self.checks}
        self._prefix, self._attempt, self._printed, self._lacks_tool = [], None, "", False

    def start(self) -> None:
        if not (tool := self.job.tool):
            return self._launch()
        program = shutil.which(tool.program)
        if tool.options and self._run.rehearsal:
            reason = "needs a real GPU" if program else "is not on the PATH"
            self._skip_tool(f"{reason}, so the job ran without it")
            return self._launch()
        if not program:
            self._skip_tool("is not on the PATH")
            return self._finish()
        try:
            self._prefix = [program, *tool.options(self._earlier)] if tool.options else []
        except LookupError as error:  # An earlier job did not find what the options depend on.
            return self._finish("not run", error.args[0])
        self._launch()

    def _skip_tool(self, reason: str) -> None:
        name, self._lacks_tool = self.job.tool.program, True
        self.checks.append({"name": name, "status": "skipped", "detail": f"{name} {reason}"})

    def _launch(self) -> None:
        now = time.monotonic()
        request = {
            "task": self.job.task,
            "arguments": self.job.arguments,
            "scratch": str(self._run.scratch),
            "rehearsal": self._run.rehearsal,
            "allowance": self._aim - now,
            "limit": self._deadline - now,
            "done": [check["name"] for check in self.checks],
            "earlier": [x for x in self._earlier + self.checks if "figures" in x],
        }
        self._attempt = Attempt(request, self._prefix, self._environment)
        self._begun, self._heard, self._known, self._ended = None, now, len(self.checks), False

    def poll(self) -> None:
        code, now = self._attempt.process.poll(), time.monotonic()
        self._collect()
        late, silent = now > self._deadline, now > self._heard + self.job.patience
        if code is None and not late and not silent:
            return
        printed = self.stop()
        if self._ended:
            return self._finish()
        if code is not None:
            cause = f"its process ended with the status {code}"
        else:
            cause = "the job's time ran out" if late else f"it hung for {self.job.patience:.0f} s"
        detail = f"{cause}\n{printed[-_LOG_TAIL:]}".strip()
        if late and code is None:
            return self._finish("timed out", cause + f" during {self._begun}" * bool(self._begun))
        if self._begun:
            self.checks.append({"name": self._begun, "status": "failed", "detail": detail})
        elif len(self.checks) == self._known or self.checks[-1]["status"] != "failed":
            return self._finish("failed", detail)  # No check is to blame, so it would happen again.
        self._launch()

    def _collect(self) -> None:
        for record in self._attempt.records():
            self._heard, self._begun = time.monotonic(), record.get("begun")
            self._planned = record.get("planned", self._planned)
            self._ended = record.get("ended", False)
            if "status" in record:
                self.checks.append(record)

    def stop(self) -> str:
        if self._attempt is None:
            return ""
        self._attempt.stop()
        self._collect()
        printed, self._attempt = self._attempt.close(), None
        self._printed += printed
        return printed

    def _finish(self, status: str | None = None, detail: str = "") -> None:
        if self._prefix:
            self.checks.append({"name": self.job.tool.program, **self.job.tool.read(self._printed)})
        found = {check["status"] for check in self.checks}
        if not found and not status:
            status, detail = "failed", "it checked nothing"
        if left := set(self._planned) - {check["name"] for check in self.checks}:
            detail = f"{len(left):,} of its {len(self._planned):,} checks were not made: {detail}"
            status = status or "failed"
        if self._lacks_tool:
            found.discard("passed")  # Whatever ran without the tool, the job's point was missed.
        elif found == {"skipped"} and not status:
            status, detail = "unfinished", "every check was skipped"
        status = status or next(x for x in ("failed", "passed", "skipped") if x in found)
        self.outcome.update(status=status, detail=detail, seconds=time.monotonic() - self.began)


class NoGpu(click.ClickException):
    exit_code = 2


class Runner:
    def __init__(self, run: Run) -> None:
        self._run = run

    def describe_machine(self) -> dict[str, Any]:
        job, end = Job("machine", "machine.describe"), time.monotonic() + 150
        running = RunningJob(self._run, job, Stage([job], 1), (end, end), [])
        try:
            running.start()
            while running.outcome["status"] == "running":
                time.sleep(_POLL)
                running.poll()
        finally:
            running.stop()
        if running.outcome["status"] == "passed":
            return running.checks[0]["figures"]
        cause = (running.checks or [running.outcome])[0]["detail"].strip().splitlines()[-1]
        cause = cause.removeprefix("gsim_gpu.errors.BackendError: ")
        if self._run.rehearsal:
            raise NoGpu(f"the emulator does not work, and needs g++ on Linux. {cause}")
        raise NoGpu(f"there is no usable GPU. {cause}\n--rehearse runs on an emulator instead.")

    def run_part(self, part: str, stages: list[Stage], deadline: float, results: Results) -> str:
        results.begin(part, stages)
        try:
            for stage in stages:
                now = time.monotonic()
                self._run_stage(stage, now + stage.share * (deadline - now), deadline, results)
        finally:
            status = results.end()
        return status

    def _run_stage(self, stage: Stage, end: float, deadline: float, results: Results) -> None:
        waiting, running = list(stage.jobs), []
        try:
            while running or (waiting and time.monotonic() < end):
                if waiting and len(running) < stage.at_once and (now := time.monotonic()) < end:
                    times = end, end
                    if stage.at_once == 1:
                        allowance = (end - now) * waiting[0].share / sum(x.share for x in waiting)
                        times = (
                            now + allowance,
                            min(now + _OVERRUN * allowance + _STARTING, deadline),
                        )
                    job = RunningJob(self._run, waiting.pop(0), stage, times, results.checks())
                    running.append(job)
                    results.follow(job.job.name, job.outcome)
                    job.start()
                else:
                    time.sleep(_POLL)
                    for job in running:
                        job.poll()
                for job in [x for x in running if x.outcome["status"] != "running"]:
                    running.remove(job)
                    results.announce(job.job.name)
                results.write_soon()
        finally:
            for job in running:
                job.stop()
                job.outcome.update(status="interrupted")
