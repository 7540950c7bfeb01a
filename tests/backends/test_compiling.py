"""A kernel always runs the machine code for the types that it was given."""

import shutil
from typing import NamedTuple

import numba
import numpy as np

from gsim_gpu.backends.cpu._jit import kernel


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
