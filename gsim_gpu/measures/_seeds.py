"""Sets of seeds, from the caller's labels and weights to a query."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, LabelArray, to_host
from .._checks import notice
from .._types import LabelsLike, Seeds
from .._wording import suggesting
from ..errors import InputError, InputTypeError, UnknownLabelError
from ..graph._build import checked_weights
from ..graph._csr import Csr, coalesce, from_keys, pack
from ..graph._labels import Labels, label_array
from ..graph._sides import common_side, find_on_side
from ._across_sides import is_hopeless
from ._answers import answers_among, narrowed, selection_of
from ._query import Scope, SetQuery, eligible_nodes
from ._scorer import MeasureLike


class SeedList(NamedTuple):
    """A private copy of one set, as the caller gave it."""

    labels: LabelArray
    weights: Floats


def set_query(
    measure: MeasureLike,
    sets: Iterable[Seeds | SeedList],
    k: int,
    targets: LabelsLike,
    side: str | None,
) -> SetQuery:
    """Check the arguments of `Measure.top_k_near_each`, and turn them into a query."""
    context, labels = measure.context, measure.graph.label_index
    scope, selection = Scope(side, eligible_nodes(measure)), selection_of(measure, k)
    columns, rows = answers_among(context, scope, targets), seed_rows(labels, sets, side)
    kept_scope = scope if targets is None else None
    if is_hopeless(measure, measure.graph, common_side(labels, rows.indices), columns):
        columns, kept_scope = rows.indices[:0], None
    selection = narrowed(selection, context, columns)
    return SetQuery(context, rows, columns, selection, kept_scope, (None, side))


def seed_rows(labels: Labels, sets: Iterable[Seeds | SeedList], side: str | None = None) -> Csr:
    """Make a row on the host for each set. Its weights are positive, and add up to 1.

    A seed that is listed twice counts twice. Those that are not in the graph are left out.
    """
    given = listed_sets(labels, sets)
    if not given:
        return from_keys(np.zeros(0, np.int64), np.zeros(0), 0, labels.n)
    listed, weights = (np.concatenate(x) for x in zip(*given, strict=True))
    owners = np.repeat(np.arange(len(given)), [len(own) for own, _ in given])
    nodes = find_on_side(labels, listed, side)
    kept = (nodes >= 0) & (weights > 0)
    if len(lacking := np.setdiff1d(np.arange(len(given)), owners[kept])):
        own, where = owners == lacking[0], f" of set {lacking[0]}" * (len(given) > 1)
        if not own.any() or (nodes[own] >= 0).any():
            raise InputError(f"the seeds{where} must include a node with a weight above 0")
        raise no_seed_found(labels, listed[own].tolist(), where)
    mention_unknown(listed[nodes < 0].tolist(), len(listed))
    peaks = np.zeros(len(given))
    np.maximum.at(peaks, owners[kept], weights[kept])  # Dividing by these keeps the sums finite.
    shares = weights[kept] / peaks[owners[kept]]
    rows = from_keys(*coalesce(pack(owners[kept], nodes[kept]), shares), len(given), labels.n)
    return rows.with_weights(
        rows.values() / rows.by_row(np.bincount(rows.row_ids(), rows.values()))
    )


def listed_sets(labels: Labels, sets: Iterable[Seeds | SeedList]) -> list[SeedList]:
    if isinstance(sets, Mapping | str | bytes) or not isinstance(sets, Iterable):
        raise InputTypeError(f"expected a list of sets of seeds, not {type(sets).__name__}")
    return [
        x if isinstance(x, SeedList) else SeedList(*_labels_and_weights(labels, x)) for x in sets
    ]


def _labels_and_weights(labels: Labels, seeds: Seeds) -> tuple[LabelArray, Floats]:
    if seeds is None:
        raise InputError("give the seeds as labels, or as a mapping from labels to weights")
    if hasattr(seeds, "to_dict") and getattr(getattr(seeds, "dtype", None), "kind", "") == "f":
        seeds = seeds.to_dict()  # A pandas Series of fractions gives weights by label.
    if not isinstance(seeds, Mapping):
        listed = labels.listed(seeds).copy()
        return listed, np.ones(len(listed))
    listed, weights = label_array(list(seeds)), to_host(checked_weights(list(seeds.values())))
    if (weights < 0).any():
        seed = listed[weights < 0].tolist()[0]
        raise InputError(f"a seed's weight must be 0 or more, but {seed!r} has {seeds[seed]}")
    return listed, weights


def no_seed_found(labels: Labels, unknown: list[object], where: str = "") -> UnknownLabelError:
    return UnknownLabelError(
        f"no seed{where} is in the graph: the first is {unknown[0]!r}"
        + suggesting(labels.nearest(unknown[0]))
    )


def mention_unknown(unknown: list[object], total: int) -> None:
    if unknown:
        are, were = ("is", "was") if len(unknown) == 1 else ("are", "were")
        notice(
            f"{len(unknown):,} of the {total:,} seeds, such as {unknown[0]!r}, {are} not in the "
            f"graph, and {were} left out"
        )
