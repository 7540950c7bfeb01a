"""Where two versions of a matrix differ."""

import numpy as np

from .._arrays import Int64s, Nodes
from ._csr import Csr, distinct, offsets_of, pack
from ._patch import AnyRows, PatchedRows, base_of, located


def differing_keys(old: AnyRows, new: AnyRows) -> Int64s:
    """List the entries that only one has, or whose weights differ. The new one may be larger."""
    xp, nodes = new.xp, _suspect_rows(old, new)
    before, after = old.take(known := nodes[nodes < old.n_rows]), new.take(nodes)
    old_keys, new_keys = (
        pack(before.by_row(known), before.indices),
        pack(after.by_row(nodes), after.indices),
    )
    places, is_same = located(old_keys, new_keys)
    if len(old_keys) and (before.weights is not None or after.weights is not None):
        is_same &= before.values().take(places) == after.values()
    gone = old_keys[~located(new_keys, old_keys)[1]]
    return distinct(xp.concatenate([gone, new_keys[~is_same]]))


def _suspect_rows(old: AnyRows, new: AnyRows) -> Nodes:
    """List the rows that differ, in order. Versions with one base differ only in their patches."""
    xp = new.xp
    if isinstance(old, PatchedRows) and any(x is base_of(new) for x in old.folded):
        old = base_of(new)
    first, second = base_of(old), base_of(new)
    parts = [x.patch.nodes for x in (old, new) if isinstance(x, PatchedRows)]
    if first is not second:
        shared = min(first.n_rows, second.n_rows)
        parts.append(_differing_rows(first, second, shared))
        parts.append(xp.arange(shared, new.n_rows, dtype=np.int32))
    nodes = distinct(xp.concatenate([xp.zeros(0, np.int32), *parts]))
    known = nodes[nodes < old.n_rows]
    differing = known[_differing_rows(old.take(known), new.take(known), len(known))]
    return xp.concatenate([differing, nodes[len(known) :]])


def _differing_rows(first: Csr, second: Csr, count: int) -> Nodes:
    """Compare the first rows of two matrices. Those of equal length are compared all together."""
    xp, degrees = first.xp, [x.degrees()[:count] for x in (first, second)]
    differs = degrees[0] != degrees[1]
    kept = []
    for rows in (first, second):
        is_compared = xp.zeros(rows.n_rows, np.bool_)
        is_compared[:count] = ~differs
        kept.append(rows.by_row(is_compared))
    unequal = first.indices[kept[0]] != second.indices[kept[1]]
    if first.weights is not None or second.weights is not None:
        unequal |= first.values()[kept[0]] != second.values()[kept[1]]
    offsets = offsets_of(xp.where(differs, 0, degrees[0]))
    differs[xp.searchsorted(offsets, xp.flatnonzero(unequal), side="right") - 1] = True
    return xp.flatnonzero(differs).astype(np.int32)
