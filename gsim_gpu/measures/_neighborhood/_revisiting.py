"""Finding the sources whose best answers can differ between two versions of a graph.

A source's answers stay as they are unless its own row has changed, or the worth of one of its
neighbours, or the row of some target. Such a target matters only to the sources that it was an
answer of, and to those for which it now reaches the k-th best score. A walk backward from it finds
its scores with all of them.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Mask, Nodes, to_host
from ...algorithms.overlap import reached_sources
from ...algorithms.overlap.direct import Lists
from ...algorithms.overlap.encoding import rarity_unit
from ...algorithms.overlap.records import Side, Term
from ...backends._protocol import Selection
from ...graph._csr import distinct
from ...graph._differences import differing_keys
from ...graph._graph import stored_rows
from ...graph._patch import AnyRows, ByNode, PatchedValues
from .._refreshing import Standing
from ._versions import EditedEngine, GraphEngine, base_engine, edited_ends, rows_with

_PATH_COST = 10  # A path of the walk backward takes as long as this many of a search.


class Snapshot(NamedTuple):
    """What a result keeps of its version, to tell later what has changed. It shares the arrays."""

    rows: AnyRows
    encoding: tuple[object, ...]  # If this changes, so may every score.
    units: ByNode[np.float64] | None  # These are the targets', if other rows can change them.


def snapshot_of(engine: GraphEngine | EditedEngine) -> Snapshot | None:
    base = base_engine(engine)
    if base.bm25:
        return None
    context, term = engine.context, base.overlap.term
    rows, units = stored_rows(context.graph), None
    if not base.metric.spec.weighs_targets_alone:
        units = base.overlap.targets.units
    later = engine.segment if isinstance(engine, EditedEngine) else None
    unit = rarity_unit(engine.facts) if term == Term.RARITY else 0
    encoding = term, unit, context.graph.directed, rows.xp, context.backend.key, context.dtype
    if units is None or later is None or later.targets.units is None:
        return Snapshot(rows, encoding, units)
    return Snapshot(rows, encoding, PatchedValues(units, later.targets.units, later.patch))


def doubtful_sources(
    engine: GraphEngine | EditedEngine, old: Snapshot, standing: Standing, selection: Selection
) -> Mask | None:
    """Mark the nodes whose answers may differ, on the host. None means any of them."""
    context, new = engine.context, snapshot_of(engine)
    if new is None or new.encoding != old.encoding:
        return None
    base, n = base_engine(engine), context.graph.n_nodes
    keys = to_host(differing_keys(old.rows, new.rows))
    rows, columns = edited_ends(keys, base.direction if context.graph.directed else "out")
    doubtful, is_changed = np.zeros(n, bool), np.zeros(n + 1, bool)
    is_changed[rows] = is_changed[old.rows.n_rows : n] = True
    doubtful[:] = is_changed[:n]
    if selection.excluded is not None:
        doubtful[keys >> 32] = True
    if base.overlap.term == Term.RARITY or not base.metric.spec.weighs_targets_alone:
        sharing = rows_with(
            context, base.direction, context.backend.array(distinct(columns.copy()))
        )
        doubtful[to_host(sharing)] = True
        if old.units is not None and new.units is not None:
            kept = sharing[sharing < old.rows.n_rows]
            is_changed[to_host(kept[old.units[kept] != new.units[kept]])] = True
    doubtful[standing.sources_with(is_changed)] = True
    targets = np.flatnonzero(is_changed).astype(np.int32)
    if standing.targets is not None:
        targets = targets[np.isin(targets, standing.targets)]
    least = engine.overlap.forgiving(selection).min_score
    return _with_those_reached(engine, targets, standing, least, doubtful)


def _with_those_reached(
    engine: GraphEngine | EditedEngine, nodes: Nodes, standing: Standing, least: float, marks: Mask
) -> Mask | None:
    """Mark the sources for which one of these targets is now among the best."""
    overlap, listed = engine.overlap, engine.context.backend.array(nodes)
    stores: list[tuple[Side, Lists, Nodes | None]]
    if isinstance(engine, EditedEngine):
        base, targets, segment = engine.base, engine.targets(listed), engine.segment
        edited = segment.lists._replace(weights=segment.sources.rows.weights)
        stores = [(base.side, base.source_lists, None), (segment.sources, edited, segment.nodes)]
    else:
        base, targets = engine, overlap.targets.take(listed)
        stores = [(base.side, base.source_lists, None)]
    counts = base.source_lists.degrees(targets.rows.narrowed(base.side.rows.n_cols).indices)
    if _PATH_COST * float(counts.sum()) > base.n_paths * standing.share:
        return None
    for sources, lists, slot_nodes in stores:
        if isinstance(engine, EditedEngine):
            sources = engine.with_rarities(sources, read=targets.rows)
        own, floors = targets.narrowed(sources.rows.n_cols), standing.floors
        for found in reached_sources(engine.context.backend, overlap, sources, own, lists, floors):
            # A row of the base may be outdated, and its source is then only searched in vain.
            reached = to_host(found.sources if slot_nodes is None else slot_nodes[found.sources])
            which = nodes.take(to_host(found.targets))
            marks[standing.overtaken(reached, which, to_host(found.scores), least)] = True
    return marks
