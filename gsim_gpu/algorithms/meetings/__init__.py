"""Estimating how often two walks from one node meet, for the diagonal of classic SimRank."""

from ...backends._protocol import Backend
from ...backends.cpu._backend import CpuBackend
from .records import MeetingRule, Meetings


def meetings_for(backend: Backend, rule: MeetingRule, budget: int) -> Meetings:
    if isinstance(backend, CpuBackend):
        from .cpu import CpuMeetings

        return CpuMeetings(rule, budget, backend.threads)
    from .cuda import CudaMeetings

    return CudaMeetings(backend.xp, rule, budget)
