"""A graph from the typed columns of an edge table: direction, relation types and two-mode ids."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats, Int64s, Integers
from .._checks import notice, real
from .._types import Label
from ..errors import InputError
from ._build import checked_weights, rows_from_keys
from ._columns import Columns
from ._csr import pack
from ._factorize import factorize
from ._graph import Graph, graph_of
from ._labels import Labels, label_array


@dataclass(frozen=True)
class EdgeOptions:
    directed: bool | None = None
    bipartite: bool = False
    relation_weights: Mapping[Any, float] | None = None


def graph_from_columns(
    columns: Mapping[int, Iterable[Label]],
    names: Sequence[str] | None,
    found: Columns,
    options: EdgeOptions,
) -> Graph:
    src, dst = columns[found.source], columns[found.target]
    weights = None if found.weight is None else checked_weights(columns[found.weight])
    if options.bipartite:
        sides = (names[found.source], names[found.target]) if names else ("source", "target")
        labels, us, vs = two_mode(src, dst, sides)
    else:
        labels, (us, vs) = factorize(src, dst)

    directed = options.directed
    if found.relation is not None:
        kinds, kind_of = _kinds(columns[found.relation])
        if options.relation_weights is not None:
            factors = _relation_factors(kinds, options.relation_weights)[kind_of]
            weights = factors if weights is None else weights * factors
        stated = {kind.lower() for kind in kinds} - {""}
        if directed is None and stated == {"undirected"}:
            directed = False
        elif directed is None and stated == {"directed", "undirected"}:
            notice("the Type column mixes directed and undirected edges; the latter go both ways")
            back = np.array([kind.lower() == "undirected" for kind in kinds])[kind_of] & (us != vs)
            us, vs = np.append(us, vs[back]), np.append(vs, us[back])
            weights = None if weights is None else np.append(weights, weights[back])
        elif directed is None and "undirected" in stated and not options.bipartite:
            other = next(x for x in kinds if x.lower() not in ("", "directed", "undirected"))
            notice(
                f"the Type column has {other!r} as well as undirected, so every edge was read "
                "as directed; if none is, pass directed=False (--undirected)"
            )
    elif options.relation_weights is not None:
        raise InputError("weights by relation type need a relation column, and none was found")
    if directed is None:
        directed = not options.bipartite
    return graph_of(rows_from_keys(pack(us, vs), weights, labels.n, directed), labels, directed)


def two_mode(
    src: Iterable[Label], dst: Iterable[Label], sides: tuple[str, str]
) -> tuple[Labels, Integers, Integers]:
    """Number the two columns apart, with labels such as ``userId:1``."""
    if sides[0] == sides[1]:
        sides = ("source", "target")
    (left, (us,)), (right, (vs,)) = factorize(src), factorize(dst)
    names = [
        f"{side}:{label}"
        for side, labels in zip(sides, (left, right), strict=True)
        for label in labels.values.tolist()
    ]
    return Labels.of(label_array(names)), us, vs + left.n


def _kinds(column: Iterable[Label]) -> tuple[list[str], Int64s]:
    values = column.to_pylist() if hasattr(column, "to_pylist") else list(column)
    number: dict[str, int] = {}
    codes = [number.setdefault("" if x is None else str(x), len(number)) for x in values]
    return list(number), np.array(codes, dtype=np.int64)


def _relation_factors(kinds: list[str], given: Mapping[Any, float]) -> Floats:
    factors = {str(kind): real(f"the weight of {kind!r}", value) for kind, value in given.items()}
    if missing := [kind for kind in kinds if kind not in factors]:
        raise InputError(f"no weight was given for the relation type {missing[0]!r}")
    return np.array([factors[kind] for kind in kinds])
