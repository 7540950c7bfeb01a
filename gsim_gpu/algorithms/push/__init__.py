"""Pushing sparse vectors along edges, on which all the local methods rest."""

from ...backends._protocol import Backend
from ...backends.cpu._backend import CpuBackend
from .records import Pusher, PushRule


def pusher_for(backend: Backend, rule: PushRule, budget: int) -> Pusher:
    if isinstance(backend, CpuBackend):
        from .cpu import CpuPusher

        return CpuPusher(rule, budget, backend.threads)
    from .cuda import CudaPusher

    return CudaPusher(backend.xp, rule, budget)
