"""Registering a case, and comparing what it gives on the two backends."""

from contextlib import ExitStack, contextmanager
from functools import cache, partial
from unittest import mock

import numpy as np
from numpy.testing import assert_allclose

from gsim_gpu._arrays import to_host
from gsim_gpu.backends._choose import choose_backend

CASES = {}


def case(*variants, rtol=0.0):
    """Register a case for each variant. Without ``rtol`` every bit must agree."""

    def register(function):
        for variant in variants or [()]:
            given = variant if isinstance(variant, tuple) else (variant,)
            name = "-".join(map(str, (function.__name__, *given)))
            CASES[name] = partial(_with_arguments, function, given), rtol

    return register


def _with_arguments(function, given, backend):
    with limits(kernels__MAX_BLOCKS=2):
        return [np.array(to_host(x)) for x in function(choose_backend(backend, 1, None), *given)]


@contextmanager
def limits(**values):
    """Set constants of the CUDA backend, named as module__constant, for small inputs to reach."""
    with ExitStack() as stack:
        for name, value in values.items():
            home, constant = name.split("__", 1)
            module = (
                f"backends.cuda._{home}"
                if home in ("kernels", "tables")
                else f"algorithms.{home}.cuda"
            )
            stack.enter_context(mock.patch(f"gsim_gpu.{module}.{constant}", value))
        yield


@cache
def expected(name):
    return CASES[name][0]("cpu")


def check(name):
    run, rtol = CASES[name]
    for found, wanted in zip(run("cuda"), expected(name), strict=True):
        assert_allclose(found, wanted, rtol=rtol, atol=rtol / 100, strict=True, err_msg=name)
