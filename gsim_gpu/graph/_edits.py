"""A caller's edit, from labels to the entries that it sets. Removals come first."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Int64s, LabelArray, Mask, Nodes, on_device, to_host
from .._checks import notice, one_of
from .._types import Edge, Label, LabelsLike, Missing
from ..errors import InputError, UnknownLabelError
from ._build import checked_weights, merged_keys
from ._csr import Csr, distinct, offsets_of, pack
from ._entries import Entries, Touched, entries_at, with_entries
from ._factorize import endpoints
from ._labels import Labels, label_array
from ._patch import AnyRows, base_of, whole
from ._sides import carry_sides

_NO_KEYS = np.zeros(0, np.int64)


class Edit(NamedTuple):
    """The arguments of `Graph.with_edges`."""

    add: Iterable[Edge] = ()
    remove: Iterable[Edge] = ()
    add_nodes: Iterable[Label] = ()
    remove_nodes: Iterable[Label] = ()
    missing: Missing = "error"

    @property
    def ignores_missing(self) -> bool:
        return one_of("missing", self.missing, ("error", "ignore")) == "ignore"


class Edited(NamedTuple):
    rows: AnyRows
    labels: Labels
    weighted: bool
    # If nodes were removed, this marks those that stay. The next two leave that step out.
    stays: Mask | None
    before: Entries  # This and the next have the same keys, and are on the host.
    after: Entries


def edited(rows: AnyRows, labels: Labels, directed: bool, weighted: bool, edit: Edit) -> Edited:
    gone, stays = _removed_keys(rows, labels, directed, edit), None
    if len(dropped := _positions(labels, edit.remove_nodes, edit.ignores_missing)):
        stays = np.ones(labels.n, dtype=bool)
        stays[dropped] = False
        absent = Entries(gone, np.zeros(len(gone), bool), np.zeros(len(gone)))
        rows = with_entries(rows, absent.moved(rows.xp.asarray), labels.n)
        rows, gone = without_nodes(whole(rows), stays), _NO_KEYS
        labels = Labels(rows.n_rows, labels.values[stays], labels.ascending)

    us, vs, weights = _columns(edit.add)
    labels, keys = _with_new_nodes(labels, us, vs, edit.add_nodes)
    weighted = weighted or weights is not None or base_of(rows).weights is not None
    if weighted and weights is None:
        weights = np.ones(len(us))
    keys, weights = merged_keys(keys, weights, directed)
    every = rows.xp.asarray(distinct(np.concatenate([keys, gone])) if len(gone) else keys)
    touched = Touched.of(rows, every, labels.n)
    before = touched.at(every).moved(to_host)
    after = _applied(before, gone, keys, weights)
    if touched.weights is None and after.weights is not None:
        if (after.weights[after.present] == 1).all():
            after = after._replace(weights=None)
        else:
            touched = Touched.of(whole(rows).with_weights(whole(rows).values()), every, labels.n)
    rows = touched.set(after.moved(rows.xp.asarray))
    return Edited(rows, labels, weighted, stays, before, after)


def _applied(before: Entries, gone: Int64s, added: Int64s, weights: Floats | None) -> Entries:
    keys, present = before.keys, before.present.copy()
    present[keys.searchsorted(gone)] = False
    at, values = keys.searchsorted(added), None
    if weights is not None:
        values = np.where(present, 1.0 if before.weights is None else before.weights, 0.0)
        with np.errstate(over="ignore"):
            values[at] = checked_weights(np.where(present[at], values[at] + weights, weights))
    present[at] = True
    return Entries(keys, present, values)


def _is_none(given: object) -> bool:
    return type(given) in (tuple, list) and not given


def _positions(labels: Labels, given: LabelsLike, ignores_missing: bool) -> Nodes:
    if _is_none(given):
        return np.zeros(0, np.int32)
    if not ignores_missing or given is None:
        return labels.positions(given)
    found = labels.find(labels.listed(given))
    return found[found >= 0].astype(np.int32)


def _removed_keys(rows: AnyRows, labels: Labels, directed: bool, edit: Edit) -> Int64s:
    us, vs, _ = _columns(edit.remove)
    if not len(us):
        return _NO_KEYS
    find = labels.find if edit.ignores_missing else labels.positions
    first, second = find(us), find(vs)
    known = (first >= 0) & (second >= 0)
    keys = merged_keys(pack(first[known], second[known]), None, directed)[0]
    if (
        not edit.ignores_missing
        and not (found := to_host(entries_at(rows, rows.xp.asarray(keys)).present)).all()
    ):
        u, v = map(labels.name, divmod(int(keys[~found][0]), 1 << 32))
        raise UnknownLabelError(f"cannot remove the edge ({u!r}, {v!r}): it is not in the graph")
    return keys


def _with_new_nodes(
    labels: Labels, us: LabelArray, vs: LabelArray, given: Iterable[Label]
) -> tuple[Labels, Int64s]:
    """Add the nodes that are listed, and then the edges' unknown ends. Give the edges' keys too."""
    listed = (
        _NO_KEYS if _is_none(given) else endpoints([given] if isinstance(given, str) else given)
    )
    if len(listed) and len(present := listed[labels.find(listed) >= 0].tolist()):
        raise InputError(f"node {present[0]!r} is already in the graph")
    ends = label_array([x for pair in zip(us.tolist(), vs.tolist(), strict=True) for x in pair])
    found, set_apart = labels.find(ends), set(listed.tolist())
    if new := dict.fromkeys([*listed.tolist(), *ends[found < 0].tolist()]):
        _doubt_new_nodes([x for x in new if x not in set_apart], labels)
        old, labels = labels, labels.grown(label_array(new))
        carry_sides(old, labels)
        found = labels.find(ends)
    return labels, pack(found[::2], found[1::2])


def _doubt_new_nodes(new: list[Label], labels: Labels) -> None:
    """Warn if an edge brings a node that differs from an old one only in type, as "1" from 1."""
    twins = [(label, _other_type(label)) for label in new]
    found = np.flatnonzero(labels.find(label_array([twin for _, twin in twins])) >= 0)
    if len(found):
        label, twin = twins[found[0]]
        more = f", as do {len(found) - 1:,} more" * (len(found) > 1)
        notice(
            f"{label!r} was added as a new node, but looks like the existing node {twin!r}{more}: "
            "give labels in the graph's own type, or list new ones in add_nodes"
        )


def _other_type(label: Label) -> Label:
    if isinstance(label, str):
        number = re.fullmatch(r"\s*(-?[0-9]{1,19})(\.0*)?\s*", label)
        return int(number[1]) if number else label.strip()
    return str(label)


def _columns(edges: Iterable[Edge]) -> tuple[LabelArray, LabelArray, Floats | None]:
    if not (table := list(to_host(edges) if on_device(edges) else edges)):
        return _NO_KEYS, _NO_KEYS, None
    for row in table:
        if isinstance(row, str) or not hasattr(row, "__len__") or len(row) not in (2, 3):
            raise InputError(f"an edge is (u, v) or (u, v, weight), not {row!r}")
    weights = None
    if any(len(row) == 3 for row in table):
        weights = checked_weights([row[2] if len(row) == 3 else 1 for row in table])
    return endpoints([row[0] for row in table]), endpoints([row[1] for row in table]), weights


def without_nodes(rows: Csr, stays: Mask) -> Csr:
    """Keep the nodes that a mask on the host marks, and number them afresh."""
    xp = rows.xp
    starts, stays = xp.asarray(np.append(stays, True)), xp.asarray(stays)
    kept = stays[rows.indices] & rows.by_row(stays)
    indptr = offsets_of(kept)[rows.indptr[starts]]
    indices = (xp.cumsum(stays, dtype=np.int32) - 1)[rows.indices[kept]]
    weights = None if rows.weights is None else rows.weights[kept]
    return Csr(indptr, indices, weights, len(indptr) - 1)
