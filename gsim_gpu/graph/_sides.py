"""The two sides of a bipartite graph.

A node's side is the start of its label, as in ``movieId:1``. So sides need no storage, and
outlast saving, pickling and edits.
"""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from .._arrays import Mask, Nodes
from .._wording import argument, did_you_mean, listing
from ..errors import InputError, InputTypeError
from ._csr import Csr
from ._labels import Labels, label_array

_MOST_SIDES = 100
_names: WeakKeyDictionary[Labels, list[str]] = WeakKeyDictionary()
_nodes: WeakKeyDictionary[Labels, dict[str, Nodes]] = WeakKeyDictionary()


def two_sides(names: Sequence[str], left: Labels, right: Labels) -> Labels:
    """Put two sets of labels end to end, each with the name of its side."""
    sides = zip(names, (left, right), strict=True)
    return Labels.of(
        label_array([f"{name}:{x}" for name, own in sides for x in own.values.tolist()])
    )


def side_of(label: object) -> str | None:
    end = label.find(":", 1) if isinstance(label, str) else -1
    return str(label)[:end] if end > 0 else None


def side_names(labels: Labels) -> list[str]:
    """List the sides in node order. Labels that are not of that form have none."""
    if labels not in _names:
        found = dict.fromkeys(() if labels.integer else map(side_of, labels.values.tolist()))
        _names[labels] = [name for name in found if name] if len(found) <= _MOST_SIDES else []
    return _names[labels]


def side_nodes(labels: Labels, side: str) -> Nodes:
    """Find the positions of a side's nodes, in order and on the host."""
    if not isinstance(side, str):
        raise InputTypeError(f"{argument('side')} must be the name of a side, not {side!r}")
    known = _nodes.setdefault(labels, {})
    if side not in known:
        values, start = [] if labels.integer else labels.values.tolist(), f"{side}:"
        nodes = np.flatnonzero([isinstance(x, str) and x.startswith(start) for x in values])
        if not len(nodes):
            raise _no_such_side(labels, side)
        known[side] = nodes.astype(np.int32)
    return known[side]


def second_side(labels: Labels) -> Mask | None:
    """Mark the nodes of the second side, if every node is of one of just two sides."""
    if len(names := side_names(labels)) != 2:
        return None
    if sum(len(side_nodes(labels, name)) for name in names) < labels.n:
        return None
    marks = np.zeros(labels.n, bool)
    marks[side_nodes(labels, names[1])] = True
    return marks


def joins_sides(rows: Csr, sides: Mask, first: int = 0) -> bool:
    """Tell whether every edge joins the two sides. The rows are those from the node ``first``."""
    marks = rows.xp.asarray(sides)
    return bool((rows.by_row(marks[first : first + rows.n_rows]) != marks[rows.indices]).all())


def _no_such_side(labels: Labels, side: str) -> InputError:
    if names := side_names(labels):
        hint = did_you_mean(side, names)
        return InputError(f"there is no side {side!r}: the sides are {listing(names)}{hint}")
    return InputError(
        f"{argument('side')} needs a graph with two sides: read it with "
        + argument("bipartite", True)
    )
