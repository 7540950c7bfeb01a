"""A graph from a delimited edge list, KONECT's and SNAP's comments included."""

import re
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._arrays import Mask, Numbers
from ..._checks import notice
from ...errors import InputError
from ...graph._columns import Columns, find_columns
from ...graph._edge_table import EdgeOptions, graph_from_columns
from ...graph._factorize import factorize
from ...graph._graph import Graph
from .._arrow import number_column
from .._reading import Parsed, ReadOptions, weight_origin
from ._fields import Fields, as_integers, as_weights, matches, split_line, split_text, to_numpy
from ._layout import Layout, find_layout

Column: TypeAlias = "pa.Array | Numbers"  # A column is text until it is known to hold numbers.

# From this many bytes on, the compiled parser repays the time that it takes to load.
_LARGE = 4 << 20
_ATTRIBUTES = re.compile(rb"[ \t,;]\{('.*)?\}[ \t]*$", re.M)
_WEIGHT_ATTRIBUTE = re.compile(rb"'weight': (?:np\.\w+\()?([^,)}]+)")


def read_edge_list(data: bytes, options: ReadOptions) -> Parsed:
    if _ATTRIBUTES.search(data, 0, 1 << 16):
        data = _without_attributes(data)
    asked = {x.casefold() for x in vars(options.columns).values() if isinstance(x, str)}
    layout = find_layout(data, options.separator, options.header, asked)
    if layout.width < 2:
        raise InputError(f"line {layout.first.number} has one field, but an edge needs two")
    choice = options.columns
    if options.edges.relation_weights is not None and layout.names is None and layout.width > 2:
        choice = replace(choice, relation=2 if choice.relation is None else choice.relation)
    found = find_columns(layout.names, layout.width, choice, layout.is_numeric)
    columns = _large_integer_columns(data, layout, found) or _columns(data, layout, found)
    if options.header is None:
        columns = _without_counts(columns, layout, found)
    graph = graph_from_columns(columns, layout.names, found, _as_declared(layout, options.edges))
    if layout.names is None and options.header is None:
        _doubt_first_edge(graph, layout, found)
    return Parsed(graph, weight_origin(layout.names, found))


def _without_attributes(data: bytes) -> bytes:
    """Replace the dictionary with which NetworkX ends each line by the weight in it."""
    weighted = b"'weight': " in data

    def weight_field(match: re.Match[bytes]) -> bytes:
        weight = _WEIGHT_ATTRIBUTE.search(match[0])
        return match[0][:1] + (weight[1] if weight else b"1") if weighted else b""

    return _ATTRIBUTES.sub(weight_field, data)


def _as_declared(layout: Layout, options: EdgeOptions) -> EdgeOptions:
    directed, bipartite = None, options.bipartite
    for comment in layout.comments:
        if konect := re.match(r"%\s*(sym|asym|bip)\s", comment + " "):
            directed, bipartite = konect[1] == "asym", bipartite or konect[1] == "bip"
        elif re.match(r"#\s*undirected graph", comment, re.I):
            directed = False
    directed = directed if options.directed is None else options.directed
    return replace(options, directed=directed, bipartite=bipartite)


def _large_integer_columns(data: bytes, layout: Layout, found: Columns) -> dict[int, Column] | None:
    plain = all(re.fullmatch("-?[0-9]+", field) for row in layout.rows for field in row)
    if len(data) - layout.first.start < _LARGE or not plain or found.relation is not None:
        return None
    from ._integers import parse_integers

    wanted = [at for at in (found.source, found.target, found.weight) if at is not None]
    parsed = parse_integers(data, layout.first.start, layout.separator, layout.width, wanted)
    return dict(zip(wanted, parsed, strict=True)) if parsed else None


def _columns(data: bytes, layout: Layout, found: Columns) -> dict[int, Column]:
    fields = split_text(data, layout.separator, layout.first.start, layout.first.number)
    wanted = [at for at in vars(found).values() if at is not None]
    _refuse_ragged(fields, layout.width, max(wanted))
    starts, lines = fields.offsets[:-1], fields.lines
    columns = {at: fields.take(starts + at) for at in wanted}
    if layout.names and len(lines):
        repeats = np.logical_and.reduce([_equal(columns[at], layout.names[at]) for at in wanted])
        if repeats.any():
            notice(f"the header is repeated on line {lines[repeats][0]}; repeats were skipped")
            kept = np.flatnonzero(~repeats)
            columns = {at: column.take(number_column(kept)) for at, column in columns.items()}
            lines = lines[kept]

    ends = [columns[found.source], columns[found.target]]
    for role, column in zip(("source", "target"), ends, strict=True):
        if (empty := to_numpy(pc.binary_length(column)) == 0).any():
            raise InputError(f"line {lines[empty][0]} has a missing endpoint: its {role} is empty")
    integers = [as_integers(column) for column in ends]
    if integers[0] is not None and integers[1] is not None:
        columns[found.source], columns[found.target] = integers
    elif matches(ends[1], "^[#%]").any() and re.search(rb"(?m)^\s*[#%]", data):
        notice("some labels start with # or %, but lines that do are comments: quote such labels")
    if found.weight is not None:
        columns[found.weight] = as_weights(columns[found.weight], lines, layout.separator)
    return columns


def _equal(column: pa.Array, text: str) -> Mask:
    same_length = to_numpy(pc.binary_length(column)) == len(text.encode())
    return same_length & to_numpy(pc.starts_with(column, text))


def _refuse_ragged(fields: Fields, width: int, last_used: int) -> None:
    """Refuse rows that differ in width by more than empty fields at their end."""
    widths = fields.widths
    if (widths == width).all():
        return
    filled = to_numpy(pc.binary_length(fields.values)) > 0
    place = np.arange(len(filled)) - np.repeat(fields.offsets[:-1], widths)
    reach = np.maximum.reduceat(np.where(filled, place + 1, 0), fields.offsets[:-1])
    ragged = (reach > width) | (widths < max(last_used + 1, min(width, reach.max())))
    if ragged.any():
        at = int(np.argmax(ragged))
        raise InputError(
            f"line {fields.lines[at]} has {widths[at]} fields where {width} were expected "
            "(ragged rows); if this is an adjacency list, give its format as adjlist"
        )


def _without_counts(
    columns: dict[int, Column], layout: Layout, found: Columns
) -> dict[int, Column]:
    """Drop a first line that holds the numbers of nodes and edges."""
    us, vs = columns[found.source], columns[found.target]
    if layout.counts is not None:
        claimed = int([x for x in split_line(layout.counts.text, layout.separator) if x][-1])
        line = layout.counts.number
        if len(us) not in (claimed, 2 * claimed):
            raise InputError(
                f"line {line} is unlike the rows below it, and is not their count ({len(us):,}); "
                "if this is a METIS file or an adjacency list, give its format"
            )
    elif layout.names is None and layout.width == 2 and _starts_with_counts(layout.rows[0], us, vs):
        line, columns = layout.first.number, {at: column[1:] for at, column in columns.items()}
    else:
        return columns
    notice(f"line {line} holds the node and edge counts and was dropped; header=False keeps it")
    return columns


def _starts_with_counts(row: list[str], us: Column, vs: Column) -> bool:
    if len(us) < 3 or not all(re.fullmatch("[1-9][0-9]{0,18}", field) for field in row):
        return False
    (n_nodes, n_edges), listed = map(int, row), len(us) - 1
    if listed not in (n_edges, 2 * n_edges):
        return False
    found = factorize(us[1:], vs[1:])[0].n
    # In a long list the edge count does not match by chance, and some nodes may be isolated.
    return n_nodes >= found if listed > 50 else (n_nodes, n_edges) == (found, listed)


def _doubt_first_edge(graph: Graph, layout: Layout, found: Columns) -> None:
    """Warn if the first edge stands apart from the graph, since it may be a header."""
    if graph.label_index.integer or graph.n_edges < max(graph.n_nodes, 10):
        return
    names = [layout.rows[0][found.source], layout.rows[0][found.target]]
    ends, rows = graph.label_index.find(np.array(names, dtype=object)), graph.rows
    if ends.min() >= 0 and rows.degrees(ends).sum() == np.isin(rows.indices, ends).sum():
        alone = rows.degrees(ends).sum() == (1 if graph.directed else 2)
        if alone and names[0] != names[1]:
            notice(
                f"line {layout.first.number} ({', '.join(names)}) was read as an edge, but its "
                "labels appear nowhere else: if it is a header, say so with the header option"
            )
