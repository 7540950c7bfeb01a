"""The stand-in's machine: its devices and memory, and a count of all that it is asked to do."""

import threading
import weakref
from collections import Counter

import numpy as np


def _card(multiprocessors, threads, shared_kb, reserved_kb):
    return {
        "multiProcessorCount": multiprocessors,
        "maxThreadsPerMultiProcessor": 64,
        "maxThreadsPerBlock": threads,
        "sharedMemPerBlockOptin": shared_kb << 10,
        "sharedMemPerMultiprocessor": shared_kb + reserved_kb << 10,
    }


# The first keeps the emulator quick. The next two have the least and the most shared memory of any.
CARDS = {
    "quick": _card(1, 256, 64, 0),
    "64 kB": _card(1, 1024, 64, 0),
    "227 kB": _card(2, 1024, 227, 1),
    "H100": _card(132, 1024, 227, 1),
}


class OutOfMemoryError(MemoryError):
    pass


class Machine:
    def __init__(self):
        self.used, self.owners = 0, {}  # the device of each allocation, by its identity
        self.reset()

    def reset(self):
        self.capacity = self.reported = 8 << 30  # reporting more than there is forces a retry
        self.n_devices, self.allocator, self._thread = 1, None, threading.local()
        self.transfers, self.moved_bytes = 0, 0
        self.reads = 0  # the times that the host waited for the device
        self.arriving = []  # copies to the host, which land only when it waits
        # Other libraries' arrays by their addresses, and what finishes the work on their streams.
        self.pointers, self.streams = {}, {}
        self.launches = Counter()  # of our own kernels
        self.library_launches = Counter()  # for array expressions and sparse products
        self.forms = None  # if this is a set, it gets each distinct array operation
        self.card, self.grid = CARDS["quick"], None  # the grid is that of the latest launch
        self.sanitiser, self.edit_source = None, None
        self.intercept = None  # this sees each launch, and may return True to skip it
        self.rng = np.random.default_rng(0)

    @property
    def all_launches(self):
        return self.launches.total() + self.library_launches.total()

    @property
    def current(self):
        return self.entered[-1]

    @property
    def entered(self):
        """The devices that this thread has made current, innermost last."""
        return vars(self._thread).setdefault("entered", [0])

    def allocate(self, array):
        if self.used + array.nbytes > self.capacity:
            raise OutOfMemoryError(f"out of memory allocating {array.nbytes:,} bytes")
        self.used += array.nbytes
        self.owners[id(array)] = self.current
        weakref.finalize(array, self._free, array.nbytes, id(array))

    def _free(self, n_bytes, identity):
        self.used -= n_bytes
        del self.owners[identity]

    def synchronize(self):
        self.reads += 1
        while self.arriving:
            out, values = self.arriving.pop()
            out[...] = values

    def transfer(self, n_bytes):
        self.transfers += 1
        self.moved_bytes += n_bytes


device = Machine()


class Device:
    def __init__(self, number):
        assert 0 <= number < device.n_devices
        self.id = number

    def __enter__(self):
        device.entered.append(self.id)
        return self

    def __exit__(self, *_):
        device.entered.pop()
