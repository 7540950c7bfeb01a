"""A graph from the typed columns of an edge table: direction, relation types and two-mode ids."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, TypeAlias, cast

import numpy as np

from ..._arrays import Floats, Int64s, Integers
from ..._checks import notice, real
from ..._types import Label
from ..._wording import argument, did_you_mean
from ...errors import InputError
from .._build import checked_weights, rows_from_keys, with_reverses
from .._csr import pack
from .._factorize import factorize, is_arrow_text
from .._graph import Graph, graph_of
from .._labels import plain_scalar
from .._sides import UNNAMED_SIDES, two_sides
from ._columns import Columns
from ._doubts import doubt_labels, doubt_one_mode
from ._table import Table
from ._words import side_name

Form: TypeAlias = Literal["edgelist", "matrix", "edge_index"]

# Given as ``relation_weights``, this weighs nothing, and has the graph keep its `TypedEdges`.
KEEP_RELATIONS: Mapping[Any, float] = MappingProxyType({})
_TYPED_EDGES = "typed edges"


class TypedEdges(NamedTuple):
    """A table's edges as they were listed, each with its relation."""

    keys: Int64s
    weights: Floats | None
    codes: Integers  # Each edge has the place of its relation in the list below.
    relations: list[Label]


def typed_edges(graph: Graph) -> TypedEdges | None:
    return cast("TypedEdges | None", graph.derived.get(_TYPED_EDGES))


@dataclass(frozen=True)
class EdgeOptions:
    directed: bool | None = None
    bipartite: bool = False
    relation_weights: Mapping[Any, float] | None = None
    form: Form | None = None  # By default this is judged from the content.


class Parsed(NamedTuple):
    graph: Graph
    weight_origin: str = ""  # This tells the user where in the file the weights came from.
    # For each attribute that a file gives its nodes, this has the values by position.
    attributes: Mapping[str, Mapping[int, Any]] = MappingProxyType({})


def graph_from_columns(
    columns: Mapping[int, Iterable[Label]],
    table: Table,
    found: Columns,
    options: EdgeOptions,
    lone: Collection[Label] = (),
) -> Parsed:
    """Make a graph from the columns that were found, and from ``lone`` nodes that have no edges."""
    more = [lone] if len(lone) else []
    src, dst, names = columns[found.source], columns[found.target], table.names
    origin, weights = "", None
    if found.weight is not None:
        origin = table.title(found.weight)
        try:
            weights = checked_weights(columns[found.weight])
        except InputError as error:
            raise InputError(f"{origin}: {error}; {without_weights()}") from None
    if options.bipartite:
        sides = [side_name(names[at]) if names else "" for at in (found.source, found.target)]
        if not all(sides) or sides[0] == sides[1]:
            sides = list(UNNAMED_SIDES)
        (left, (us, *_)), (right, (vs,)) = factorize(src, *more), factorize(dst)
        labels, vs, parts = two_sides(sides, left, right), vs + left.n, [left, right]
    else:
        labels, (us, vs, *_) = factorize(src, dst, *more)
        parts = [labels]
        doubt_one_mode(table, found, labels, us, vs)
    for part in parts:
        doubt_labels(part)

    directed, keeps = options.directed, options.relation_weights is KEEP_RELATIONS
    if found.relation is not None:
        relations, kind_of = _relations(columns[found.relation])
        kinds = [str(relation) for relation in relations]
        if options.relation_weights is not None and not keeps:
            factors = _relation_factors(kinds, options.relation_weights)[kind_of]
            weights = factors if weights is None else weights * factors
        stated = {kind.lower() for kind in kinds} - {""}
        if directed is None and stated == {"undirected"}:
            directed = False
        elif directed is None and stated == {"directed", "undirected"}:
            notice("the Type column mixes directed and undirected edges; the latter go both ways")
            both = np.array([kind.lower() == "undirected" for kind in kinds])[kind_of]
            kind_of = np.append(kind_of, kind_of[both & (us != vs)])
            us, vs, weights = with_reverses(us, vs, weights, both)
        elif directed is None and "undirected" in stated and not options.bipartite:
            other = next(x for x in kinds if x.lower() not in ("", "directed", "undirected"))
            notice(
                f"the Type column has {other!r} as well as undirected, so every edge was read "
                f"as directed; if none is, give {argument('directed', False)}"
            )
    elif options.relation_weights is not None:
        raise InputError(
            "weights by relation type need a relation column, and none was found: "
            f"name it with {argument('relation')}"
        )
    if directed is None:
        directed = not options.bipartite
    rows = rows_from_keys(pack(us, vs), weights, labels.n, directed)
    graph = graph_of(rows, labels, directed)
    if keeps:
        graph.derived[_TYPED_EDGES] = TypedEdges(pack(us, vs), weights, kind_of, relations)
    return Parsed(graph, origin)


def without_weights() -> str:
    return f"to read the graph without weights, give {argument('weight', False)}"


def _relations(column: Iterable[Label]) -> tuple[list[Label], Integers]:
    """List the relations, which are told apart by their text, and give each edge's place there."""
    if is_arrow_text(column):
        kinds, (kind_of,) = factorize(column)
        return kinds.values.tolist(), kind_of
    if hasattr(column, "factorize"):  # pandas is slow to go through, but quick to do this.
        places, few = column.factorize(use_na_sentinel=False)
        relations, numbers = _relations(few.tolist())
        return relations, numbers[places]
    listed = column.to_pylist() if hasattr(column, "to_pylist") else column
    values = ["" if x is None else x for x in listed]
    number: dict[str, int] = {}
    codes = np.array([number.setdefault(str(x), len(number)) for x in values], dtype=np.int64)
    return [plain_scalar(values[at]) for at in np.unique(codes, return_index=True)[1]], codes


def _relation_factors(kinds: list[str], given: Mapping[Any, float]) -> Floats:
    factors = {str(kind): real(f"the weight of {kind!r}", value) for kind, value in given.items()}
    if missing := [kind for kind in kinds if kind not in factors]:
        unused = factors.keys() - set(kinds)
        hint = f"; {min(unused)!r} is not one{did_you_mean(min(unused), missing)}" if unused else ""
        raise InputError(f"no weight was given for the relation type {missing[0]!r}{hint}")
    return np.array([factors[kind] for kind in kinds])
