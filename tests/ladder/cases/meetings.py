"""Cases for the walks of SimRank's diagonal."""

from unittest import mock

import numpy as np

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu._crossovers import WarpPerWalk
from gsim_gpu.algorithms.meetings import meetings_for
from gsim_gpu.algorithms.meetings.records import EquationRows, MeetingRule
from gsim_gpu.graph._csr import offsets_of

from ...support import random_graph
from .registry import case, limits

TEAMS = {
    "thread": ("no-block-per-walk", "no-warp-per-walk"),
    "warp": ("no-block-per-walk", "warp-per-walk"),
    "block": ("block-per-walk",),
    "mixed": ("no-block-per-walk",),
}


@case(*[(team, weighted) for team in TEAMS for weighted in (False, True)], rtol=1e-12)
def meetings(backend, team, weighted):
    graph = random_graph(3, 400, 5, weights="positive" if weighted else None)
    graph = graph.with_edges(add=[(0, v) for v in range(300)] + [(88, 0, 0.0)] * weighted)
    rows, count = graph.rows, {"warp": 18, "block": 5}.get(team, 260)
    if weighted:
        sums = graph.to_scipy().sum(axis=1)
        rows = rows.scaled(1 / np.where(sums > 0, sums, 1), None)
    rng, xp = np.random.default_rng(0), backend.xp
    nodes = np.resize(np.int32([0, 88, *range(1, 88)]), count)
    grains = np.resize([1 / 8, 1 / 40, 1 / 300], count)
    offsets = offsets_of(np.resize([4, 30, 95, 2], count))
    room = xp.zeros(offsets[-1], np.int32), xp.zeros(offsets[-1])
    equations = EquationRows(backend.array(offsets), *room, *(xp.zeros(count) for _ in range(4)))
    estimate = meetings_for(backend, MeetingRule(rows.moved(backend.array), 0.25, 4, 1e-5), 1 << 30)
    given = map(backend.array, (nodes, grains, rng.random(400)))
    never_idle = mock.patch.object(WarpPerWalk, "least_idleness", np.inf)
    with never_idle, forced(*TEAMS[team]), limits(meetings___SLOTS_EACH=0.25):
        estimate(*given, 5, equations, lambda share: None)
    return *equations, *estimate.largest_steps()


@case(rtol=1e-12)
def meetings_of_whole_grains(backend):
    """Masses of exactly one grain for each edge, in more walks than there are warps."""
    us, vs = np.repeat(range(8), 2), (np.repeat(range(8), 2) + [1, 2] * 8) % 8
    rows, xp, rounds = gs.Graph.from_edges(us, vs).rows.moved(backend.array), backend.xp, []
    equations = EquationRows(
        xp.arange(41) * 9, xp.zeros(360, np.int32), xp.zeros(360), *(xp.zeros(40) for _ in range(4))
    )
    estimate = meetings_for(backend, MeetingRule(rows, 0.25, 4, 1 / 16), 1 << 30)
    nodes = xp.arange(40, dtype=np.int32) % 8
    with forced(*TEAMS["warp"]):
        estimate(nodes, xp.full(40, 1 / 16), xp.ones(8), 5, equations, rounds.append)
    assert len(rounds) == 1  # A walk that a launch skipped would be run again.
    return equations


@case()
def sums_of_rows(backend):
    rows = random_graph(0, 600, weights="positive").rows.moved(backend.array)
    rows_of_walk = rows.with_weights(rows.weights / 100)
    return backend.row_sums(rows), *meetings_for(
        backend, MeetingRule(rows_of_walk, 0.5, 1, 0.1), 1 << 30
    ).largest_steps()
