"""Edits spliced into sorted rows, so that their cost is a copy and not a sort."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Int64s, LabelArray, Mask, Nodes, ScalarT, on_device, to_host
from .._checks import notice
from .._crossovers import MaskedEdits
from .._types import Edge, Label
from ..errors import InputError, UnknownLabelError
from ._build import checked_weights, rows_from_keys
from ._csr import Csr, offsets_of, pack
from ._factorize import endpoints
from ._labels import Labels, label_array


def edited(
    rows: Csr,
    labels: Labels,
    directed: bool,
    weighted: bool,
    add: Iterable[Edge],
    remove: Iterable[Edge],
    add_nodes: Iterable[Label],
    remove_nodes: Iterable[Label],
) -> tuple[Csr, Labels]:
    us, vs, _ = _columns(remove)
    if len(us):
        gone = pack(labels.positions(us), labels.positions(vs))
        rows = _without_edges(rows, labels, rows_from_keys(gone, None, labels.n, directed))
    dropped = labels.positions(remove_nodes)
    if len(dropped):
        rows, labels = _without_nodes(rows, labels, dropped)

    us, vs, weights = _columns(add)
    listed = endpoints([add_nodes] if isinstance(add_nodes, str) else add_nodes)
    if len(present := listed[labels.find(listed) >= 0].tolist()):
        raise InputError(f"node {present[0]!r} is already in the graph")
    ends = label_array([x for pair in zip(us.tolist(), vs.tolist(), strict=True) for x in pair])
    set_apart = set(listed.tolist())
    new = dict.fromkeys([*listed.tolist(), *ends[labels.find(ends) < 0].tolist()])
    _doubt_new_nodes([x for x in new if x not in set_apart], labels)
    labels = labels.extended(label_array(new))
    if new:
        rows = Csr(np.pad(rows.indptr, (0, len(new)), "edge"), rows.indices, rows.weights, labels.n)
    if len(us):
        if weighted and weights is None:
            weights = np.ones(len(us))
        keys = pack(labels.positions(us), labels.positions(vs))
        rows = _with_edges(rows, rows_from_keys(keys, weights, labels.n, directed))
    return rows, labels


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
    table = list(to_host(edges) if on_device(edges) else edges)
    for row in table:
        if isinstance(row, str) or not hasattr(row, "__len__") or len(row) not in (2, 3):
            raise InputError(f"an edge is (u, v) or (u, v, weight), not {row!r}")
    weights = None
    if any(len(row) == 3 for row in table):
        weights = checked_weights([row[2] if len(row) == 3 else 1 for row in table])
    return endpoints([row[0] for row in table]), endpoints([row[1] for row in table]), weights


def _locate(rows: Csr, edges: Csr) -> tuple[Int64s, Mask]:
    """Find where each edge is or would go, and whether it is there, by binary searches in step."""
    us = edges.row_ids()
    low, end = rows.indptr[us], rows.indptr[us + 1]
    high = end.copy()
    while len(open_ := np.flatnonzero(low < high)):
        middle = (low[open_] + high[open_]) // 2
        below = rows.indices[middle] < edges.indices[open_]
        low[open_[below]] = middle[below] + 1
        high[open_[~below]] = middle[~below]
    found = low < end
    found[found] = rows.indices[low[found]] == edges.indices[found]
    return low, found


def _without_edges(rows: Csr, labels: Labels, edges: Csr) -> Csr:
    at, found = _locate(rows, edges)
    if not found.all():
        first = np.flatnonzero(~found)[0]
        u, v = labels.name(edges.row_ids()[first]), labels.name(edges.indices[first])
        raise UnknownLabelError(f"cannot remove the edge ({u!r}, {v!r}): it is not in the graph")
    weights = None if rows.weights is None else _delete(rows.weights, at)
    return Csr(rows.indptr - edges.indptr, _delete(rows.indices, at), weights, rows.n_cols)


def _with_edges(rows: Csr, edges: Csr) -> Csr:
    at, found = _locate(rows, edges)
    new = ~found
    weights = None
    if edges.weights is not None:
        weights = _insert(rows.values(), at[new], edges.weights[new])
        repeated = (at + np.cumsum(new))[found]
        with np.errstate(over="ignore"):
            weights[repeated] = checked_weights(weights[repeated] + edges.weights[found])
    indptr = rows.indptr + offsets_of(new)[edges.indptr]
    return Csr(indptr, _insert(rows.indices, at[new], edges.indices[new]), weights, rows.n_cols)


def _without_nodes(rows: Csr, labels: Labels, dropped: Nodes) -> tuple[Csr, Labels]:
    stays = np.ones(labels.n, dtype=bool)
    stays[dropped] = False
    kept = stays[rows.indices] & np.repeat(stays, rows.degrees())
    indptr = offsets_of(kept)[rows.indptr[np.append(stays, True)]]
    indices = (np.cumsum(stays, dtype=np.int32) - 1)[rows.indices[kept]]
    n = len(indptr) - 1
    weights = None if rows.weights is None else rows.weights[kept]
    return Csr(indptr, indices, weights, n), Labels(n, labels.values[stays], labels.ascending)


def _delete(array: NDArray[ScalarT], at: Int64s) -> NDArray[ScalarT]:
    if len(at) >= MaskedEdits.least_edits:
        return np.delete(array, at)
    head, *rest = np.split(array, at)
    return np.concatenate([head, *(piece[1:] for piece in rest)])


def _insert(array: NDArray[ScalarT], at: Int64s, values: NDArray[ScalarT]) -> NDArray[ScalarT]:
    if len(at) >= MaskedEdits.least_edits:
        return np.insert(array, at, values)
    pieces = np.split(array, at)
    return np.concatenate([x for i, piece in enumerate(pieces) for x in (piece, values[i : i + 1])])
