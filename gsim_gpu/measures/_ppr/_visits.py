"""What local PageRank knows of all the walks: how long they last, and where the long ones go."""

from functools import partial
from typing import Protocol

import numpy as np

from ..._arrays import Floats, Integers, Nodes, to_host
from ...graph._csr import Csr
from ...graph._entries import Entries
from ...linalg._resolvent import checked, resolve, resolvent_steps
from .._base import Fitted
from .._components import ComponentSums, components_of
from .._context import Context
from .._progress import reporter
from .._validation import fitted_rows
from ._volumes import Volumes

_SPREAD_ERROR = 1e-2  # The shares by which missed visits are dealt out are only this accurate.


def local_fit(context: Context, damping: float, tol: float) -> Fitted:
    """Find each node's lifetime, and its share of where its component's long walks go."""
    xp, walk, strengths = context.xp, context.walk("out"), context.walkable_strengths("out")
    going_on = max(damping, 1e-300)
    steps = checked(resolvent_steps(going_on, tol * (1 - damping)), "damping", damping)
    with reporter(context.progress, "fitting personalised PageRank") as report:
        if context.graph.directed:
            lifetimes = resolve(walk, xp.ones(len(strengths)), damping, *steps)
            report(1, 2)
            rough = resolvent_steps(going_on, _SPREAD_ERROR)
            visits = resolve(walk.T, walk.T(walk.rows.degrees().astype(float)), damping, *rough)
        else:
            lifetimes, visits = xp.where(strengths > 0, 1 / (1 - damping), 1.0), strengths
        report(2, 2)
    sums = ComponentSums(context)(visits)
    return {"lifetimes": lifetimes, "spread": visits / xp.where(sums > 0, sums, 1.0)}


class Visits(Protocol):
    """What is known of all the walks, beside what a push finds."""

    def lifetimes(self, nodes: Nodes) -> Floats: ...

    def spread(self, starts: Csr, found: Csr) -> Floats:
        """Give each node that a push found its share of where the component's long walks go."""

    def components(self, nodes: Nodes) -> Integers:
        """Number the component of each node, on the host."""


class FittedVisits:
    def __init__(self, context: Context, fitted: Fitted) -> None:
        self._graph, self._lifetimes = context.graph, fitted_rows(context, fitted, "lifetimes")
        self._spread = fitted_rows(context, fitted, "spread")

    def lifetimes(self, nodes: Nodes) -> Floats:
        return self._lifetimes[nodes]

    def spread(self, starts: Csr, found: Csr) -> Floats:
        return self._spread[found.indices]

    def components(self, nodes: Nodes) -> Integers:
        return components_of(self._graph)[nodes]


class UndirectedVisits:
    """An undirected graph's fit follows from its weighted degrees, so an edit changes little."""

    def __init__(self, context: Context, damping: float, volumes: Volumes) -> None:
        self._context, self._damping, self.volumes = context, damping, volumes
        self._strengths = context.row_strengths("out")

    def lifetimes(self, nodes: Nodes) -> Floats:
        return self._context.xp.where(self._strengths[nodes] > 0, 1 / (1 - self._damping), 1.0)

    def spread(self, starts: Csr, found: Csr) -> Floats:
        volumes = self.volumes.around(to_host(starts.indices[starts.indptr[:-1]]))
        divisors = self._context.backend.array(np.where(volumes > 0, volumes, 1.0))
        return self._strengths[found.indices] / found.by_row(divisors)

    def components(self, nodes: Nodes) -> Integers:
        return self.volumes.labels(nodes)


def followed_visits(
    known: Visits, old: Context, new: Context, damping: float, entries: Entries
) -> UndirectedVisits:
    before, after = (partial(_strengths_on_host, context) for context in (old, new))
    volumes = (
        known.volumes if isinstance(known, UndirectedVisits) else Volumes.of(old.graph, before)
    )
    return UndirectedVisits(new, damping, volumes.edited(new.graph, entries, before, after))


def _strengths_on_host(context: Context, nodes: Nodes) -> Floats:
    return to_host(context.row_strengths("out")[context.backend.array(nodes)])
