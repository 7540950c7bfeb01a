"""A graph from the typed columns of an edge table: direction, relation types and two-mode ids."""

from collections.abc import Collection, Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, cast

import numpy as np

from ..._arrays import Floats, Int64s, Integers, Mask
from ..._checks import notice, real
from ..._types import Label
from ..._wording import argument, did_you_mean
from ...errors import InputError
from .._build import checked_weights, rows_from_keys, with_reverses
from .._csr import pack
from .._factorize import factorize, is_arrow_text
from .._graph import Graph, graph_of, without_any_weights
from .._labels import plain_scalar
from .._sides import UNNAMED_SIDES, two_sides
from ._doubts import doubt_first_edge, doubt_labels, doubt_one_mode
from ._options import TableOptions
from ._record import Reading, Reason
from ._words import names_ends, side_name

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


class Parsed(NamedTuple):
    graph: Graph
    weight_origin: str = ""  # This tells the user where in the file the weights came from.
    # For each attribute that a file gives its nodes, this has the values by position.
    attributes: Mapping[str, Mapping[int, Any]] = MappingProxyType({})
    reading: Reading | None = None  # This is how a table was understood.

    def as_weighted(self, options: TableOptions) -> Graph:
        """Give the graph with or without weights, as was asked."""
        graph = self.graph
        if options.weight is True and graph.n_edges and not (graph.weighted or self.weight_origin):
            raise InputError("a weight was asked for, but the edges have none")
        is_bare = options.weight is False and options.relation_weights is None
        return without_any_weights(graph) if is_bare and options.weights is None else graph


def graph_from_columns(
    columns: Mapping[int, Iterable[Label]], reading: Reading, lone: Collection[Label] = ()
) -> Parsed:
    """Make a graph from the columns that are used, and from ``lone`` sources with no edges."""
    table, options, more = reading.table, reading.options, [lone] if len(lone) else []
    src, dst = (columns[at] for at in reading.ends)
    origin, weights = "", options.weights
    if (at := reading.column("weight")) is not None:
        origin = table.title(at)
        try:
            weights = checked_weights(columns[at])
        except InputError as error:
            raise InputError(f"{origin}: {error}; {without_weights()}") from None
    if options.bipartite:
        sides = ["" if table.numbers_rows(at) else side_name(table.name(at)) for at in reading.ends]
        # A comment that only confirms the columns' places leaves the sides their usual names.
        is_remark = reading.heading.is_comment and reading.heading.reason != Reason.GIVEN
        is_remark &= reading.ends == (0, 1) and not names_ends(table.names or ())
        if is_remark or not all(sides) or sides[0] == sides[1]:
            sides = list(UNNAMED_SIDES)
        (left, (us, *_)), (right, (vs,)) = factorize(src, *more), factorize(dst)
        labels, vs = two_sides(sides, left, right), vs + left.n
        doubt_labels([left, right])
    else:
        labels, (us, vs, *_) = factorize(src, dst, *more)
        doubt_one_mode(reading, labels, us, vs)
        doubt_labels([labels])
    doubt_first_edge(reading, labels, us, vs)
    check_weight_count(weights, len(us))

    directed, keeps = options.directed, options.relation_weights is KEEP_RELATIONS
    if (at := reading.column("relation")) is not None:
        relations, kind_of = relations_in(columns[at])
        kinds = [str(relation) for relation in relations]
        if options.relation_weights is not None and not keeps:
            factors = _relation_factors(kinds, options.relation_weights)[kind_of]
            weights = factors if weights is None else weights * factors
        if directed is None:
            directed, is_mixed = stated_direction(kinds, options.bipartite)
            if is_mixed:
                both = are_undirected(kinds)[kind_of]
                kind_of = np.append(kind_of, kind_of[both & (us != vs)])
                us, vs, weights = with_reverses(us, vs, weights, both)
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
    return Parsed(graph, origin, reading=reading)


def stated_direction(kinds: Collection[str], bipartite: bool = False) -> tuple[bool | None, bool]:
    """Read a Type column as Gephi writes it. Give the direction, and whether the edges differ."""
    stated = {kind.lower() for kind in kinds} - {""}
    if stated == {"directed", "undirected"}:
        notice("the Type column mixes directed and undirected edges; the latter go both ways")
        return None, True
    if "undirected" in stated and len(stated) > 1 and not bipartite:
        other = next(x for x in kinds if x.lower() not in ("", "directed", "undirected"))
        notice(
            f"the Type column has {other!r} as well as undirected, so every edge was read "
            f"as directed; if none is, give {argument('directed', False)}"
        )
    return False if stated == {"undirected"} else None, False


def are_undirected(kinds: Iterable[object]) -> Mask:
    return np.array([str(kind).lower() == "undirected" for kind in kinds], bool)


def check_weight_count(weights: Floats | None, n_edges: int) -> None:
    if weights is not None and weights.shape != (n_edges,):
        raise InputError(
            f"the {n_edges:,} edges need a weight each, not an array of {weights.shape}"
        )


def mention_endless(count: int, first: str = "") -> str:
    example = f", from {first} on" * bool(first)
    return f"rows with neither a source nor a target were skipped ({count:,} in all{example})"


def without_weights() -> str:
    return f"to read the graph without weights, give {argument('weight', False)}"


def relations_in(column: Iterable[Label]) -> tuple[list[Label], Integers]:
    """List the relations, which are told apart by their text, and give each edge's place there."""
    if is_arrow_text(column):
        kinds, (kind_of,) = factorize(column)
        return kinds.values.tolist(), kind_of
    if hasattr(column, "factorize"):  # pandas is slow to go through, but quick to do this.
        places, few = column.factorize(use_na_sentinel=False)
        relations, numbers = relations_in(few.tolist())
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
