"""The two sides of a bipartite graph.

A node's side is the start of its label, as in ``movieId:1``. So sides need no storage, and
outlast saving, pickling and edits.
"""

import re
from collections.abc import Sequence
from typing import cast
from weakref import WeakKeyDictionary

import numpy as np

from .._arrays import Int64s, Integers, LabelArray, Mask, Nodes
from .._types import LabelsLike
from .._wording import argument, did_you_mean, listing
from ..errors import InputError, InputTypeError
from ._csr import Csr
from ._labels import PLAIN_INTEGER, Labels, label_array
from ._spelling import find_spelled

UNNAMED_SIDES = ("source", "target")
_MOST_SIDES = 100
_names: WeakKeyDictionary[Labels, list[str]] = WeakKeyDictionary()
_nodes: WeakKeyDictionary[Labels, dict[str, Nodes]] = WeakKeyDictionary()
_ids: WeakKeyDictionary[Labels, dict[str, LabelArray]] = WeakKeyDictionary()


def two_sides(names: Sequence[str], left: Labels, right: Labels) -> Labels:
    """Put two sets of labels end to end, each with the name of its side."""
    sides = dict(zip(names, (left, right), strict=True))
    texts = [f"{name}:{x}" for name, own in sides.items() for x in own.values.tolist()]
    is_distinct = left.integer and right.integer  # Otherwise a side could have both 1 and "1".
    labels = (
        Labels(len(texts), np.array(texts, object)) if is_distinct and texts else Labels.of(texts)
    )
    if left.n and right.n and not any(":" in name for name in names):  # This saves a search.
        nodes = np.split(np.arange(labels.n, dtype=np.int32), [left.n])
        _names[labels], _nodes[labels] = list(names), dict(zip(names, nodes, strict=True))
    return labels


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


def carry_sides(old: Labels, new: Labels) -> None:
    """Keep what is known of the sides when labels are added, since finding it reads them all."""
    if old not in _names and old not in _nodes:
        return
    added = Labels(new.n - old.n, new.at(np.arange(old.n, new.n)))
    texts = [x if isinstance(x, str) else "" for x in added.values.tolist()]
    if (names := _names.get(old)) and {*map(side_of, texts)} <= {*names}:
        _names[new] = names
    nodes, ids = _nodes.setdefault(new, {}), _ids.setdefault(new, {})
    nodes.update(_nodes.get(old, {}))
    ids.update(_ids.get(old, {}))
    for side in nodes:
        if len(own := np.flatnonzero([x.startswith(f"{side}:") for x in texts])):
            nodes[side] = np.concatenate([nodes[side], (own + old.n).astype(np.int32)])
            known, more = ids.pop(side, None), bare_ids(added, own, side)
            if known is not None and known.dtype == more.dtype:
                ids[side] = cast("LabelArray", np.append(known, more))


def renamed_sides(labels: Labels, names: Sequence[str]) -> Labels:
    """Give the sides these names in order, unless they already have some of them."""
    own = side_names(labels)
    if len(own) != len(names) or not own or set(own) & set(names):
        return labels
    new, parts = dict(zip(own, names, strict=True)), (x.partition(":") for x in labels.values)
    return Labels.of([new.get(side, side) + colon + rest for side, colon, rest in parts])


def find_on_side(labels: Labels, given: LabelArray, side: str | None) -> Int64s:
    """Find labels as `Labels.find` does. One that is unknown may be a *bare id* of the side."""
    found = labels.find(given)
    if side is not None and len(missing := np.flatnonzero(found < 0)):
        found[missing] = find_spelled(labels, list(map(str, given[missing].tolist())), side)
    return found


def positions_on_side(labels: Labels, given: LabelsLike, side: str | None) -> Nodes:
    """Find labels or bare ids, and refuse any that is unknown."""
    if side is None:
        return labels.positions(given)
    found = find_on_side(labels, listed := labels.listed(given), side)
    labels.positions(listed[found < 0])
    return found.astype(np.int32)


def is_on_side(labels: Labels, nodes: Integers, side: str) -> Mask:
    own = side_nodes(labels, side)
    return own[np.minimum(own.searchsorted(nodes), len(own) - 1)] == nodes


def common_side(labels: Labels, nodes: Integers) -> str | None:
    """Name the side that all these nodes are on, if there is one."""
    side = side_of(labels.name(int(nodes[0]))) if len(nodes) else None
    return side if side and is_on_side(labels, nodes, side).all() else None


def bare_ids(labels: Labels, nodes: Integers, side: str) -> LabelArray:
    """Write some nodes of a side without its name. They are integers if the whole side's are."""
    own, known = side_nodes(labels, side), _ids.setdefault(labels, {})
    if side not in known:
        texts = [label[len(side) + 1 :] for label in labels.at(own).tolist()]
        are_whole = all(map(re.compile(PLAIN_INTEGER).fullmatch, texts))
        known[side] = label_array(map(int, texts) if are_whole else texts)
    return known[side][own.searchsorted(nodes)]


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
