"""What one call asks of a measure, with its labels turned into positions."""

from functools import cached_property

import numpy as np

from .._arrays import Nodes, Scores, array_module
from .._types import LabelsLike
from ..backends._protocol import Selection
from ._context import Context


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

    def __init__(
        self,
        context: Context,
        sources: Nodes,
        targets: Nodes | None,
        selection: Selection | None = None,
    ) -> None:
        self._xp, self._targets = context.xp, targets
        self.sources, self.selection, self.everyone = sources, selection, targets is None
        self.size = context.graph.n_nodes if targets is None else len(targets)

    @cached_property
    def targets(self) -> Nodes:
        # All the nodes are listed only on demand, since a local measure never asks for them.
        return (
            self._xp.arange(self.size, dtype=np.int32) if self._targets is None else self._targets
        )


def labelled_query(context: Context, sources: LabelsLike, targets: LabelsLike) -> Query:
    """Ask for every score between two lists of labels."""
    rows = context.positions_of(sources)
    return Query(context, rows, None if targets is None else context.positions_of(targets))


def checked_query(context: Context, sources: Nodes, targets: Nodes) -> Query:
    """Ask for every score between two arrays of positions that a caller gave."""
    return Query(context, context.checked_positions(sources), context.checked_positions(targets))


def with_self_score(scores: Scores, sources: Nodes, query: Query, value: float) -> Scores:
    """Set the score of each source with itself, where it is among the targets."""
    xp = array_module(scores)
    if query.everyone:
        scores[xp.arange(len(sources)), sources] = value
        return scores
    return xp.where(sources[:, None] == query.targets, value, scores)
