"""Tasks that go wrong in each way that a job on a GPU can."""

import json
import os
import signal
import sys
import time
from pathlib import Path

from bench.hardware.worker import Skipped


def _spoil():
    def fail():
        raise RuntimeError("cudaErrorIllegalAddress")

    sys.modules["cupy"].cuda.runtime.deviceSynchronize = fail
    fail()


def _skip():
    raise Skipped("not today")


def _see_results():
    """Wait until the check before this one has reached the file."""
    while not json.loads(Path(os.environ["RESULTS"]).read_text())["parts"]["right"]["jobs"]["a"][
        "checks"
    ]:
        time.sleep(0.05)


ACTIONS = {
    "pass": lambda: sys.modules["cupy"].cuda.runtime.deviceSynchronize(),
    "fail": lambda: 1 / 0,
    "crash": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "hang": lambda: time.sleep(1000),
    "spoil": _spoil,
    "see": _see_results,
    "skip": _skip,
}


def act(recorder, actions):
    names = [f"{at} {action}" for at, action in enumerate(actions)]
    recorder.plan(names)
    for name, action in zip(names, actions, strict=True):
        recorder.check(name, ACTIONS[action])


def fail_to_start(recorder):
    raise ImportError("no such package")
