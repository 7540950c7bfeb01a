"""A Python like that of a rented GPU machine: few packages, and the project not among them."""

import subprocess
import sys
import venv
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PACKAGES = "numpy scipy numba pyarrow threadpoolctl click rich networkx pandas matplotlib psutil "
PACKAGES += (
    "pytest pytest-xdist pytest-benchmark cupy-cuda13x nvidia-cuda-nvrtc nvidia-cuda-runtime"
)


def _with_requirements(names):
    found, waiting = {}, list(names)
    while waiting:
        if (name := canonicalize_name(waiting.pop())) not in found:
            with suppress(PackageNotFoundError):
                found[name] = distribution(name)
                needed = map(Requirement, found[name].requires or ())
                waiting += [
                    x.name for x in needed if not x.marker or x.marker.evaluate({"extra": ""})
                ]
    return found.values()


def bare_python(folder):
    """Make an environment out of links to this one's packages, and give its interpreter."""
    venv.create(folder, symlinks=True)
    python = Path(folder, "bin", Path(sys.executable).name)
    ask = [python, "-I", "-c", "import site; print(site.getsitepackages()[0])"]
    site = Path(subprocess.check_output(ask, text=True).strip())
    for package in _with_requirements(PACKAGES.split()):
        for name in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (site / name).exists():
                (site / name).symlink_to(package.locate_file(name))
    return python
