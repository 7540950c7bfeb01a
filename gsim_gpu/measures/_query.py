"""What one call asks of a measure, with its labels turned into positions."""

from dataclasses import replace
from functools import cached_property, singledispatch
from typing import NamedTuple

import numpy as np

from .._arrays import Integers, Mask, Nodes, Scores, array_module, to_host
from .._types import LabelsLike
from .._wording import argument, by_caller
from ..backends._protocol import Selection
from ..errors import InputError
from ..graph._csr import Csr
from ..graph._sides import is_on_side, positions_on_side, side_nodes
from ._context import Context
from ._results import Origin, Sides
from ._validation import checked_positions


class Query:
    """The sources and targets of one call, and which answers it keeps.

    Attributes
    ----------
    sources, targets : array of int32
        Node positions, on the backend. The targets of a top-k query are sorted and distinct.
    size : int
        The number of targets.
    everyone : bool
        Whether the targets are all the nodes, in order.
    selection : object or None
        For a top-k query it has ``k``. It is None when every score is wanted.
    """

    origin: Origin | None = None  # A caller's own query has this, for its result to keep.

    def __init__(
        self,
        context: Context,
        sources: Nodes,
        targets: Nodes | None,
        selection: Selection | None = None,
        scope: "Scope | None" = None,
        sides: Sides = (None, None),
    ) -> None:
        self.sides = sides  # The sources and the answers are known to keep to these.
        self._context, self._sources, self._targets = context, sources, targets
        self.scope = scope  # If the targets are just a scope's nodes, work on them may be kept.
        self.selection, self.everyone = selection, targets is None
        self.size = context.graph.n_nodes if targets is None else len(targets)
        if context.xp is np:  # Waiting would cost a single source more than it could save.
            self.sources = context.backend.array(sources)

    @cached_property
    def sources(self) -> Nodes:
        # They move to the backend only on demand, since the query may yet go to another one.
        return self._context.backend.array(self._sources)

    @cached_property
    def targets(self) -> Nodes:
        # All the nodes are listed only on demand, since a local measure never asks for them.
        if self._targets is None:
            return self._context.xp.arange(self.size, dtype=np.int32)
        return self._context.backend.array(self._targets)


class SetQuery(Query):
    """A top-k query whose sources number the rows of ``sets``. No seed is its set's answer.

    A row has its seeds' weights, which add up to 1.
    """

    def __init__(
        self,
        context: Context,
        sets: Csr,
        targets: Nodes | None,
        selection: Selection,
        scope: "Scope | None",
        sides: Sides,
    ) -> None:
        self.sets, numbers = (
            sets.moved(context.backend.array),
            np.arange(sets.n_rows, dtype=np.int32),
        )
        selection = replace(selection, excluded=self.sets, skips_self=False)
        super().__init__(context, numbers, targets, selection, scope, sides)


def listed_sources(query: Query) -> Nodes:
    """Give the sources on the host. That is where they were given, so this does not wait."""
    sources = query._sources  # noqa: SLF001 (the class is this module's own)
    return sources if type(sources) is np.ndarray else to_host(sources)


def moved_query(query: Query, context: Context) -> Query:
    """Ask the same of another backend."""
    selection, targets = query.selection, query._targets  # noqa: SLF001
    if selection and isinstance(query, SetQuery):
        sets = query.sets.moved(to_host)
        moved: Query = SetQuery(context, sets, targets, selection, query.scope, query.sides)
    else:
        if selection and selection.excluded:
            selection = replace(selection, excluded=context.rows())
        moved = Query(context, listed_sources(query), targets, selection, query.scope, query.sides)
    moved.origin = query.origin
    return moved


def with_sources(query: Query, context: Context, sources: Nodes) -> Query:
    """Ask the same of other sources, which are on the host."""
    targets = query._targets  # noqa: SLF001
    return Query(context, sources, targets, query.selection, query.scope, query.sides)


def query_like(
    query: Query,
    context: Context,
    selection: Selection | None,
    rows: Integers | None = None,
    targets: Nodes | None = None,
) -> Query:
    """Ask about some rows of a query, by another selection or among other targets."""
    sources = listed_sources(query) if rows is None else listed_sources(query)[rows]
    if targets is None:
        targets = query._targets  # noqa: SLF001
    if selection and isinstance(query, SetQuery):
        sets = query.sets.moved(to_host).take(sources)
        return SetQuery(context, sets, targets, selection, None, query.sides)
    return Query(context, sources, targets, selection, None, query.sides)


@singledispatch
def eligible_nodes(measure: object) -> Mask | None:
    """Mark, on the host, the nodes that a registered kind of measure ranks. None means them all."""
    return None


class Scope(NamedTuple):
    """The nodes that take part in a query, unless it lists its own."""

    side: str | None = None
    eligible: Mask | None = None

    def nodes(self, context: Context) -> Nodes | None:
        """List them in order, on the host. None stands for every node."""
        eligible = self.eligible
        if self.side is None:
            return None if eligible is None else np.flatnonzero(eligible).astype(np.int32)
        nodes = side_nodes(context.graph.label_index, self.side)
        return nodes.copy() if eligible is None else nodes[eligible[nodes]]

    def positions(
        self, context: Context, labels: LabelsLike = None, role: str = "node", advice: str = ""
    ) -> Nodes:
        """Find labels that a caller listed, which must be of the side. None means all the nodes."""
        index = context.graph.label_index
        if labels is None:
            nodes = self.nodes(context)
            return index.positions(None) if nodes is None else nodes
        if self.side is None:
            return index.positions(labels)
        side_nodes(index, self.side)  # A misspelt side is a better complaint than an unknown id.
        nodes = positions_on_side(index, labels, self.side)
        if len(strangers := nodes[~is_on_side(index, nodes, self.side)]):
            advice = advice or (
                f"to compare across the sides, leave out {argument('side')}, and to rank items "
                f"for a user, use {by_caller('recommend', 'gsim recommend')}"
            )
            name = index.name(strangers[0])
            raise InputError(f"the {role} {name!r} is not of the side {self.side!r}; {advice}")
        return nodes


def labelled_query(
    context: Context, sources: LabelsLike, targets: LabelsLike, side: str | None = None
) -> Query:
    """Ask for every score between two lists of labels."""
    scope = Scope(side)
    rows = scope.positions(context, sources, "source")
    if targets is None and side is None:
        return Query(context, rows, None)
    columns = scope.positions(context, targets, "target")
    return Query(context, rows, columns, scope=scope if targets is None else None)


def checked_query(context: Context, sources: Nodes, targets: Nodes) -> Query:
    """Ask for every score between two arrays of positions that a caller gave."""
    return Query(context, checked_positions(context, sources), checked_positions(context, targets))


def rows_for(query: Query, columns: Scores) -> Scores:
    """Turn a panel with a column for each source into rows over the query's targets."""
    wanted = columns if query.everyone else columns[query.targets]
    return array_module(columns).ascontiguousarray(wanted.T)


def with_self_score(scores: Scores, sources: Nodes, query: Query, value: float) -> Scores:
    """Set the score of each source with itself, where it is among the targets."""
    xp = array_module(scores)
    if query.everyone:
        scores[xp.arange(len(sources)), sources] = value
        return scores
    return xp.where(sources[:, None] == query.targets, value, scores)
