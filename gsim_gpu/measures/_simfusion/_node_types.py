"""SimFusion's node types and the weights between them."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Integers, LabelArray, Nodes
from ..._types import Label, ValuesByNode, WeightsByPair
from ..._wording import argument
from ...errors import InputError
from ...graph._build import checked_weights
from ...graph._factorize import factorize
from ...graph._labels import Labels, label_array


@dataclass(frozen=True)
class NodeTypes:
    names: list[Label]  # The names are sorted.
    codes: Nodes  # Each node has the place of its type among the names. This is on the host.

    @classmethod
    def of(cls, types: ValuesByNode | None, labels: Labels) -> "NodeTypes":
        if types is None:
            return cls([0], np.zeros(labels.n, np.int32))
        names, (codes,) = factorize(in_node_order(types, labels))
        return cls(names.values.tolist(), codes.astype(np.int32))

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.each().tolist())

    def each(self) -> LabelArray:
        return label_array(self.names)[self.codes]

    def edited(
        self, stays: Integers | None, labels: Labels, given: ValuesByNode | None
    ) -> "NodeTypes":
        """Keep the nodes that stay (None is all), and add the ``given`` types of the new ones."""
        kept = self if stays is None else NodeTypes(self.names, self.codes[stays])
        count = len(kept.codes)
        if stays is None and labels.n == count:
            return self
        new = Labels(labels.n - count, labels.at(np.arange(count, labels.n)))
        if given is None and new.n and len(self.names) > 1:
            raise InputError(f"the new node {new.name(0)!r} needs a type")
        added = label_array(self.names[:1] * new.n) if given is None else in_node_order(given, new)
        return NodeTypes.of(np.concatenate([kept.each(), added]), labels)


def in_node_order(types: ValuesByNode, labels: Labels) -> LabelArray:
    if hasattr(types, "to_dict"):
        types = types.to_dict()
    if isinstance(types, Mapping):
        if missing := [label for label in labels.values.tolist() if label not in types]:
            raise InputError(f"node {missing[0]!r} has no type")
        types = [types[label] for label in labels.values.tolist()]
    types = label_array(types)
    if len(types) != labels.n:
        raise InputError(f"{labels.n:,} nodes need as many types, not {len(types):,}")
    if types.dtype == object:
        for at, kind in enumerate(types):
            if kind is None or kind != kind:
                raise InputError(f"node {labels.name(at)!r} has no type")
    return types


def weights_by_pair(
    given: WeightsByPair, names: list[Label]
) -> dict[tuple[Hashable, Hashable], float]:
    """Read a mapping of pairs, a mapping of mappings, or a matrix in the order of sorted types."""
    if isinstance(given, Mapping):
        rows = {a: row for a, row in given.items() if isinstance(row, Mapping)}
        if len(rows) == len(given):
            given = {(a, b): weight for a, row in rows.items() for b, weight in row.items()}
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in given):
            raise InputError("type_weights must map (type, type) pairs to weights")
        pairs, values = list(given), checked_weights(list(given.values()))
    else:
        values = checked_weights(given)
        if values.ndim == 2 and set(names) <= set(range(len(values))):
            # Integer types index the matrix, even if one of them is unused.
            names = list(range(len(values)))
        if values.shape != (len(names),) * 2:
            raise InputError(
                f"{len(names)} types need a square type_weights of that size, not {values.shape}"
            )
        pairs = [(a, b) for a in names for b in names]
    if bool((values < 0).any()):
        raise InputError(f"{argument('type_weights')} must be 0 or more")
    return dict(zip(pairs, map(float, values.ravel()), strict=True))


def weight_matrix(
    weights: Mapping[tuple[Hashable, Hashable], float] | None, names: list[Label]
) -> Floats:
    if weights is None:
        return np.full((len(names),) * 2, 1 / max(len(names), 1))
    mentioned = {name for pair in weights for name in pair}
    if missing := [name for name in names if name not in mentioned]:
        raise InputError(f"{argument('type_weights')} does not mention the type {missing[0]!r}")
    return np.array([[weights.get((a, b), 0.0) for b in names] for a in names])
