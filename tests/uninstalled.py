"""Lets the tests, and the programs that they start, run in a checkout that is not installed."""

import os
import sys
import tempfile
import tomllib
from importlib.metadata import distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def write_entry_points(folder):
    """NetworkX finds a backend only through the metadata of an installed package."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    info = folder / "gsim_gpu-0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: gsim_gpu\nVersion: 0\n")
    lines = [
        line
        for group, entries in project["entry-points"].items()
        for line in (f"[{group}]", *(f"{name} = {target}" for name, target in entries.items()))
    ]
    (info / "entry_points.txt").write_text("\n".join(lines))


def pytest_configure(config):
    patch, paths = pytest.MonkeyPatch(), [str(ROOT)]
    config.add_cleanup(patch.undo)
    if not any(distributions(name="gsim_gpu")):
        folder = tempfile.TemporaryDirectory(prefix="gsim-")
        config.add_cleanup(folder.cleanup)
        write_entry_points(Path(folder.name))
        patch.setattr(sys, "path", [*sys.path, folder.name])
        paths.append(folder.name)
    patch.setenv("PYTHONPATH", os.pathsep.join(paths), prepend=os.pathsep)
