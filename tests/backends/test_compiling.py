"""A kernel always runs the machine code for today's source and for the types that it was given."""

import os
import shutil
from functools import partial
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import caching

from gsim_gpu.algorithms.charge import cpu as charge
from gsim_gpu.algorithms.overlap.cpu import _by_bitmap
from gsim_gpu.backends.cpu import _cache
from gsim_gpu.backends.cpu._fingerprint import fingerprint
from gsim_gpu.backends.cpu._jit import kernel
from gsim_gpu.backends.cpu.simd import _call

from ..support import noticing, run_python


class StateWithLongNames(NamedTuple):
    values: np.ndarray
    first_of_the_others: np.ndarray
    second_of_the_others: np.ndarray


def first_value(state):
    return state.values[0]


def state_of(dtype):
    return StateWithLongNames(np.full(1, 3, dtype), np.zeros(1, np.uint8), np.zeros(1, np.uint8))


def test_named_tuples_that_differ_in_one_dtype_get_their_own_code(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled = kernel(first_value)
    states = [state_of(dtype) for dtype in (np.int64, np.float64, np.uint16)] * 3
    assert [compiled(state) for state in states] == [3] * 9
    assert len(compiled.signatures) == 3


def test_cached_code_for_other_types_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    for dtype in (np.int64, np.float64):
        kernel(first_value)(state_of(dtype))
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    shutil.copy(for_integers, for_floats)  # Two processes that pick the same file leave this.

    assert kernel(first_value)(state_of(np.float64)) == 3
    mended = kernel(first_value)
    assert mended(state_of(np.float64)) == 3
    assert sum(mended.stats.cache_hits.values()) == 1


def test_cached_code_for_a_type_that_is_gone_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    kernel(first_value)(state_of(np.int64))
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes().replace(b"WithLongNames", b"OfLastRelease"))

    assert kernel(first_value)(state_of(np.int64)) == 3
    mended = kernel(first_value)
    assert mended(state_of(np.int64)) == 3
    assert sum(mended.stats.cache_hits.values()) == 1


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("share", [0, 0.5, 0.99])
def test_a_truncated_file_is_compiled_again_with_one_notice(tmp_path, monkeypatch, pattern, share):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    kernel(first_value)(state_of(np.int64))
    (file,) = tmp_path.rglob(pattern)
    os.truncate(file, int(share * file.stat().st_size))
    _cache._mention_damage.cache_clear()

    value, notice = noticing(kernel(first_value), state_of(np.int64))
    mended = kernel(first_value)
    assert value == mended(state_of(np.int64)) == 3 and "damaged" in notice
    assert sum(mended.stats.cache_hits.values()) == 1


def test_a_full_disk_under_the_cache_gives_the_answer_and_one_notice(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    full = partial(open, "/dev/full", "wb")
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", lambda *_: full())
    _cache._mention_unsaved.cache_clear()
    states = state_of(np.int64), state_of(np.float64)
    values, notice = noticing(lambda: list(map(kernel(first_value), states)))
    assert values == [3, 3] and "No space left" in notice


PACKAGE = {
    "__init__": "",
    "limits": """
from enum import IntEnum
from functools import partial
from typing import NamedTuple
LIMIT, UNUSED = 10, 20
class Kind(IntEnum):
    PLAIN = 100
class Pair(NamedTuple):
    first: int
    second: int
""",
    "helpers": """
from gsim_gpu.backends.cpu._jit import helper
from . import limits
@helper
def inner(x, step=1):
    return x + step + limits.LIMIT
@helper
def outer(x):
    return 2 * inner(x)
def in_python(x):
    return x - 1
""",
    "kernels": """
from gsim_gpu.backends.cpu._jit import kernel
from .helpers import outer
from .limits import Kind
@kernel
def calling(x):
    return outer(x)
@kernel
def reading(pair):
    return pair.first + Kind.PLAIN.value
""",
}
CALLS = """
from own.kernels import calling, reading
from own.limits import Pair
print(calling(0), reading(Pair(first=1, second=2)))
print(*(x.__name__ for x in (calling, reading) if x.stats.cache_misses))
"""


@pytest.mark.slow
def test_an_edit_compiles_the_kernels_that_it_affects_and_no_others(tmp_path):
    (tmp_path / "own").mkdir()
    for name, text in PACKAGE.items():
        (tmp_path / "own" / f"{name}.py").write_text(text)
    for file, old, new, results, compiled in [
        ("limits", "", "", "22 101", "calling reading"),
        ("limits", "10, 20", "10, 21  # a comment", "22 101", ""),
        ("helpers", "x - 1", "x - 2", "22 101", ""),
        ("limits", "= 10,", "= 11,", "24 101", "calling"),
        ("helpers", "x + step", "x - step", "20 101", "calling"),
        ("helpers", "step=1", "step=2", "18 101", "calling"),
        ("limits", "100", "200", "18 201", "reading"),
        ("limits", "first: int\n    second", "second: int\n    first", "18 201", "reading"),
    ]:
        path = tmp_path / "own" / f"{file}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        done = run_python(CALLS, cwd=tmp_path, env={"PYTHONDONTWRITEBYTECODE": "1"})
        assert done.stdout.splitlines() == [results, compiled], (new, done.stderr)


FINGERPRINTS = """
import pkgutil, importlib
import gsim_gpu
from gsim_gpu.backends.cpu import _cache
from gsim_gpu.backends.cpu._fingerprint import fingerprint
modules = pkgutil.walk_packages(gsim_gpu.__path__, "gsim_gpu.")
for module in (x for x in modules if ".cpu" in x.name):
    for name, value in vars(importlib.import_module(module.name)).items():
        if "KernelCache" in type(getattr(value, "_cache", None)).__name__:
            print(name, fingerprint(value))
"""


def test_a_fingerprint_is_the_same_in_every_process():
    used = "import gsim_gpu as gs; gs.Neighborhood(gs.generators.rmat(6)).top_k()\n"
    first, second = (
        run_python(code, env={"PYTHONHASHSEED": seed}).stdout.splitlines()
        for code, seed in ((FINGERPRINTS, "1"), (used + FINGERPRINTS, "2"))
    )
    assert first == second and len(set(first)) > 30


def test_a_fingerprint_reaches_the_records_and_the_vector_instructions(monkeypatch):
    def fingerprints():
        return np.array([fingerprint(x) for x in (_by_bitmap.top_by_bitmap, charge._spread)])

    before = fingerprints()
    monkeypatch.setattr(_call, "_REGISTER_BITS", 128)
    assert (fingerprints() != before).tolist() == [True, False]
    monkeypatch.undo()
    monkeypatch.setattr(charge, "FULL_CHARGE", 1 << 40)
    assert (fingerprints() != before).tolist() == [False, True]
