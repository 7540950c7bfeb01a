"""The process of one job: ``python -m bench.hardware.worker REQUEST``."""

import json
import math
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

import gsim_gpu as gs

from .jobs import Check

MARK = "checking: "  # A tool's complaints are printed among these lines.
_DETAIL = 3000


class Skipped(Exception):
    """A check raises this with the reason why it was not made."""


class Recorder:
    """Tells the runner of each check as it begins and as it ends."""

    def __init__(self, request: dict[str, Any]) -> None:
        self.scratch, self.rehearsal = Path(request["scratch"]), request["rehearsal"]
        self.done: set[str] = set(request["done"])  # An earlier process of the job made these.
        self.earlier: list[Check] = request["earlier"]  # These are the part's checks with figures.
        self.deadline = time.monotonic() + request["allowance"]
        self._path = Path(request["records"])

    def send(self, **record: object) -> None:
        with self._path.open("a") as file:
            file.write(json.dumps(record, default=lambda number: number.item()) + "\n")

    def plan(self, names: Iterable[str]) -> None:
        self.send(planned=list(names))

    def begin(self, name: str) -> None:
        self.send(begun=name)
        print(MARK + name)

    def record(self, name: str, status: str, detail: str = "", **more: object) -> None:
        check = {"name": name, "status": status, "detail": detail[-_DETAIL:], **more}
        self.send(**check)
        self.done.add(name)
        self.earlier += [check] * ("figures" in check)
        if status == "failed" and not _device_works():
            raise SystemExit("the fault has spoilt this process")

    def check(self, name: str, work: Callable[[], dict[str, Any] | None]) -> None:
        """Make a check, which fails by raising. It may return a ``detail`` and ``figures``."""
        if name in self.done:
            return
        self.begin(name)
        try:
            found = {"status": "passed", **(work() or {})}
        except Skipped as reason:
            found = {"status": "skipped", "detail": str(reason)}
        except Exception:
            found = {"status": "failed", "detail": traceback.format_exc()}
        self.record(name, **found)


def _device_works() -> bool:
    try:
        import_module("cupy").cuda.runtime.deviceSynchronize()
    except Exception:
        return False
    return True


def main(request: dict[str, Any]) -> None:
    signal.alarm(max(math.ceil(request["limit"]), 0) + 10)  # in case the runner itself is killed
    warnings.simplefilter("ignore", gs.GsimWarning)
    recorder, (module, function) = Recorder(request), request["task"].rsplit(".", 1)
    task = getattr(import_module(module if "." in module else f"{__package__}.{module}"), function)
    stage = import_module("tests.ladder.card").rehearsing if recorder.rehearsal else nullcontext
    with stage():
        task(recorder, **request["arguments"])
    recorder.send(ended=True)


if __name__ == "__main__":
    # The tasks import this module by its name, and must get the same `Skipped`.
    import_module(__spec__.name).main(json.loads(Path(sys.argv[1]).read_text()))
