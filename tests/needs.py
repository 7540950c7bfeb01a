"""What a test needs of the machine. If that is absent, the test is skipped, and says why.

A skip looks green, so the variable GSIM_NEEDS lists the kinds of thing that must be there. Their
absence is then a failure. The kinds are browser, gpu, ladder and packages.
"""

import os
import shutil
import sys
from importlib import import_module

import pytest


def is_required(kind):
    return kind in os.environ.get("GSIM_NEEDS", "").split()


def needs(found, what, kind):
    if not found:
        (pytest.fail if is_required(kind) else pytest.skip)(f"this needs {what}")


def rung_needs(found, what):
    needs(found, what, "ladder")


def needs_compiler():
    rung_needs(shutil.which("g++") and sys.platform == "linux", "g++ on Linux")


def is_installed(package):
    try:
        import_module(package)
    except ImportError:
        return False
    return True


def needs_packages(*packages):
    for package in packages:
        needs(is_installed(package), f"the package {package}", "packages")


def needs_format(file):
    if file.endswith(".xlsx"):
        needs_packages("openpyxl")


class OptionalModule:
    """A module that is imported at its first use, so that only the tests that use it need it."""

    def __init__(self, name):
        self._name = name

    def __getattr__(self, attribute):
        if attribute.startswith("_") or attribute == "pytestmark":  # Collecting asks for these.
            raise AttributeError(attribute)
        needs_packages(self._name)
        return getattr(import_module(self._name), attribute)
