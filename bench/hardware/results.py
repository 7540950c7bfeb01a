"""The results so far, which are kept in results.json and shown in report.md."""

import json
import subprocess
import time
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from . import report
from .jobs import Check, Run, Stage, jobs_of

_EVERY = 1  # The files are at most this many seconds behind.
# A rehearsal publishes none of these, since an emulator's times mean nothing.
_TIMES = {"seconds", "bytes_per_second", "runs"}


class Results:
    def __init__(self, folder: Path, run: Run) -> None:
        self._folder, self._run, self._written = folder, run, 0.0
        self._all = {"rehearsal": run.rehearsal, "machine": run.machine, "parts": {}}
        path = folder / "results.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if path.exists():
                self._all["parts"] = self._parts_in(json.loads(path.read_text()))
            self.write()
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise click.UsageError(
                f"{path} cannot be used ({error}): choose another --out"
            ) from error

    def _parts_in(self, earlier: dict[str, Any]) -> dict[str, Any]:
        if (card := earlier["machine"]["card"]) != self._run.machine["card"]:
            raise ValueError(f"it has the results of another card, {card}")
        return earlier["parts"]

    def begin(self, name: str, stages: list[Stage]) -> None:
        kept = self._all["parts"].get(name, {}) if self._run.only else {}
        start = {
            "date": datetime.now(UTC).isoformat(timespec="minutes"),
            "commit": _commit(),
            "only": list(self._run.only),
        }
        self._names = [job.name for job in jobs_of(stages)]
        waiting = {x: {"status": "not run", "detail": "", "checks": []} for x in self._names}
        self._name, self._began = name, time.monotonic()
        self._part = self._all["parts"][name] = {
            "status": "running",
            "starts": [*kept.get("starts", ()), start],
            "jobs": kept.get("jobs", {}) | waiting,
        }
        self.write()

    def follow(self, job: str, outcome: dict[str, Any]) -> None:
        self._part["jobs"][job] = outcome

    def checks(self) -> list[Check]:
        return [check for job in self._part["jobs"].values() for check in job["checks"]]

    def announce(self, job: str) -> None:
        outcome = self._part["jobs"][job]
        counts = Counter(check["status"] for check in outcome["checks"])
        took = "" if self._run.rehearsal else f" in {outcome['seconds']:.0f} s"
        tally = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        click.echo(f"{self._name}, {job}: {outcome['status']}{took} ({tally or 'no checks'})")
        notes = [(x["name"], x) for x in outcome["checks"] if x["status"] == "failed"][:3]
        notes += [(x["name"], x) for x in outcome["checks"] if x["status"] == "skipped"][:1]
        for name, entry in [*notes, (outcome["status"], outcome)]:
            if entry["detail"]:
                click.echo(f"    {name}: {report.gist(entry['detail'])}")
        self.write()

    def end(self) -> str:
        """Give the status of the jobs that have just run, which may be only some of the part's."""
        jobs = self._part["jobs"]
        if missed := [name for name in self._names if jobs[name]["status"] == "not run"]:
            click.echo(f"{self._name}, not run: {'; '.join(missed)}")
        self._part.update(status=_status(jobs.values()), seconds=time.monotonic() - self._began)
        self.write()
        status = _status([jobs[name] for name in self._names])
        click.echo(f"{self._name}: {status}")
        return status

    def write_soon(self) -> None:
        if time.monotonic() > self._written + _EVERY:
            self.write()

    def write(self) -> None:
        published = _without_times(self._all) if self._run.rehearsal else self._all
        for name, make in (("results.json", json.dumps), ("report.md", report.markdown)):
            partial = self._folder / f"{name}.partial"
            partial.write_text(make(published) + "\n")
            partial.replace(self._folder / name)
        self._written = time.monotonic()


def _status(jobs: Collection[dict[str, Any]]) -> str:
    statuses = {job["status"] for job in jobs}
    if "failed" in statuses or any(x["status"] == "failed" for job in jobs for x in job["checks"]):
        return "failed"
    return "passed" if statuses <= {"passed", "skipped"} else "unfinished"


def _without_times(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_times(x) for key, x in value.items() if key not in _TIMES}
    return list(map(_without_times, value)) if isinstance(value, list) else value


def _commit() -> str | None:
    with suppress(OSError):
        command = ["git", "describe", "--always", "--dirty"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parent)
        return done.stdout.strip() or None
