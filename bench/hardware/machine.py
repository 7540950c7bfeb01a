"""Tasks that describe the machine, or prepare it."""

from importlib import import_module
from typing import Any

import psutil

from gsim_gpu.backends.cpu._pool import default_threads
from gsim_gpu.backends.cuda._device import working_cupy
from tests import precompile

from .worker import Recorder


def describe(recorder: Recorder) -> None:
    def facts() -> dict[str, Any]:
        runtime = working_cupy().cuda.runtime
        card = runtime.getDeviceProperties(runtime.getDevice())
        figures = {
            "card": card["name"].decode(),
            "architecture": f"sm_{card['major']}{card['minor']}",
            "multiprocessors": card["multiProcessorCount"],
            "device_bytes": card["totalGlobalMem"],
            "host_bytes": psutil.virtual_memory().total,
            "cores": default_threads(),
            "software": import_module("bench.report").machine(default_threads()),
        }
        return {"figures": figures}

    recorder.check("a usable GPU", facts)


def compile_family(recorder: Recorder, name: str) -> None:
    recorder.check(name, lambda: precompile.compile_family(name))
