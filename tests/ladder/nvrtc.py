"""Compiles the kernels with NVRTC as CuPy would, with no driver, and reads ptxas's report.

``python -m tests.ladder.nvrtc`` prints each kernel's registers and shared memory.
"""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from unittest import mock

from gsim_gpu.backends.cuda._kernels import FOLDER, OPTIONS, _catalogue, source_of

ARCHITECTURES = ("75", "80", "86", "89", "90", "100", "120")
FILES = sorted(path.name for path in FOLDER.glob("*.cu"))
KERNELS = set(_catalogue())


@cache
def _compiled(source, architecture):
    from cupy.cuda import compiler

    log, options = io.StringIO(), (*OPTIONS, "-ftz=true", "--ptxas-options=-v")
    name = "_get_arch_for_options_for_nvrtc"
    with mock.patch.object(compiler, name, getattr(compiler, name).__wrapped__):
        binary, _ = compiler.compile_using_nvrtc(source, options, architecture, log_stream=log)
    return binary, log.getvalue()


def compile_report(source, architecture):
    """For each kernel: registers, bytes of shared memory, and bytes of stack and spills."""
    return read_report(_compiled(source, architecture)[1], architecture)


def disassembler():
    """Find nvdisasm, in NVIDIA's package of that name or else in a CUDA toolkit."""
    packaged = (Path(x) / "nvidia/cu13/bin/nvdisasm" for x in sys.path)
    return next((x for x in packaged if x.exists()), shutil.which("nvdisasm"))


def instructions(source, architecture):
    """For each kernel, the names of the machine instructions that it has."""
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(_compiled(source, architecture)[0] + b"\0")  # CuPy cuts off the last byte.
        file.flush()
        text = subprocess.check_output([disassembler(), "-c", file.name], text=True)
    parts = re.split(r"^\s*\.section\s+\.text\.(\w+),.*", text, flags=re.M)
    names = r"\*/\s+(?:@!?\w+ +)?([A-Z][\w.]*)"
    return {x: set(re.findall(names, y)) for x, y in zip(parts[1::2], parts[2::2], strict=True)}


def read_report(log, architecture):
    report = {}
    for part in log.split("Compiling entry function '")[1:]:
        assert f"sm_{architecture}'" in part
        shared = re.search(r"(\d+) bytes smem", part)
        report[part.split("'")[0]] = (
            int(re.search(r"Used (\d+) registers", part)[1]),
            int(shared[1]) if shared else 0,
            sum(map(int, re.findall(r"(\d+) bytes (?:spill|stack frame)", part))),
        )
    return report


def table():
    lines = ["| kernel | file | registers | shared bytes |", "|---|---|---|---|"]
    for file in FILES:
        reports = [compile_report(source_of(file), x) for x in ARCHITECTURES]
        for name in sorted(reports[0]):
            registers, shared, _ = zip(*(report[name] for report in reports), strict=True)
            lines.append(
                f"| `{name}` | {file} | {min(registers)}–{max(registers)} | {max(shared)} |"
            )
    return "\n".join(lines)


if __name__ == "__main__":
    print(table())
