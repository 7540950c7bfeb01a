"""The real GPU, with those of the stand-in's counters and limits that a test can have on it."""

import math
import sys
from collections import Counter
from contextlib import contextmanager
from functools import cache, partial
from types import SimpleNamespace
from unittest import mock

import scipy.sparse.linalg

from gsim_gpu.backends.cuda import _kernels

from . import stand_in
from .device_array import real_cupy, wrap

_rehearsing = False


def is_rehearsing():
    return _rehearsing


def has_gpu():
    return _rehearsing or _has_real_gpu()


@cache
def _has_real_gpu():
    return real_cupy is not None and real_cupy.cuda.is_available()


def resident_threads():
    """How many threads the card runs at once, so that as many nodes leave none of it idle."""
    runtime = sys.modules["cupy"].cuda.runtime
    facts = runtime.getDeviceProperties(runtime.getDevice())
    return facts["multiProcessorCount"] * facts["maxThreadsPerMultiProcessor"]


def _solve(name, matrix, k, **options):
    return wrap(getattr(scipy.sparse.linalg, name)(matrix._held, k, **{**options, "tol": 0}))


@contextmanager
def rehearsing():
    """Let the stand-in pose as the GPU, with SciPy's solvers for the peers in cupyx."""
    solvers = SimpleNamespace(**{name: partial(_solve, name) for name in ("eigsh", "svds")})
    with (
        stand_in.installed({"cupyx.scipy.sparse.linalg": solvers}),
        mock.patch(f"{__name__}._rehearsing", True),
    ):
        yield


@contextmanager
def around_launches(call):
    """Have ``call(name, launch)`` start each kernel of ours, by calling ``launch()``."""
    load = _kernels._function

    def function(module, name, *rest):
        found = load(module, name, *rest)
        return lambda *arguments, **keywords: call(name, partial(found, *arguments, **keywords))

    with mock.patch.object(_kernels, "_function", function):
        yield


class Card:
    """A memory pool that refuses to go beyond ``capacity``, and claims to have ``reported``."""

    def __init__(self, cupy):
        self._cupy, self._pool = cupy, cupy.get_default_memory_pool()
        self.capacity, self.reported = math.inf, self._pool.get_limit()
        self.launches = Counter()
        # The backend asks a pool for these.
        self.free_bytes, self.used_bytes = self._pool.free_bytes, self._pool.used_bytes

    @property
    def used(self):
        return self._pool.used_bytes()

    def get_limit(self):
        return self.reported

    def malloc(self, size):
        if self.used + size > self.capacity:
            raise self._cupy.cuda.memory.OutOfMemoryError(size, self.used, int(self.capacity))
        return self._pool.malloc(size)

    def count(self, name, launch):
        self.launches[name] += 1
        launch()


@contextmanager
def watched():
    if _rehearsing:
        with stand_in.installed() as device:
            yield device
        return
    cupy = sys.modules["cupy"]
    card, before = Card(cupy), cupy.cuda.get_allocator()
    cupy.cuda.set_allocator(card.malloc)
    try:
        with around_launches(card.count):
            yield card
    finally:
        cupy.cuda.set_allocator(before)
    cupy.cuda.runtime.deviceSynchronize()  # A kernel's fault would else show in a later test.
    cupy.get_default_memory_pool().free_all_blocks()  # Other workers share the card.
