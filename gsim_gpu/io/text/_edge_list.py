"""A graph from delimited text, and usually an edge list, KONECT's and SNAP's comments included."""

import re
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._arrays import Mask, Numbers
from ..._checks import notice
from ..._wording import argument, listing
from ...errors import InputError
from ...graph._factorize import factorize
from ...graph._graph import Graph
from ...graph.tables import (
    Columns,
    EdgeOptions,
    Parsed,
    find_columns,
    graph_from_columns,
    without_weights,
)
from .._arrow import number_column
from .._reading import ReadOptions
from ._fields import as_integers, as_weights, lost_rows, matches, split_line, split_text, to_numpy
from ._layout import Layout, find_layout
from ._matrix import read_matrix
from ._ragged import refuse_ragged
from ._top import find_top

FieldColumn: TypeAlias = "pa.Array | Numbers"  # A column is text until it is known to hold numbers.

# From this many bytes on, the compiled parser repays the time that it takes to load.
_LARGE = 4 << 20
_ATTRIBUTES = re.compile(rb"[ \t,;]\{('.*)?\}[ \t]*$", re.M)
_WEIGHT_ATTRIBUTE = re.compile(rb"'weight': (?:np\.\w+\()?([^,)}]+)")


def read_table(data: bytes, options: ReadOptions) -> Parsed:
    """Read delimited text, which holds an edge list or a matrix."""
    if _ATTRIBUTES.search(data, 0, 1 << 16):
        data = _without_attributes(data)
    top = find_top(data, options.separator)
    if lost := lost_rows(data):
        notice(lost)
    if matrix := read_matrix(top, options):
        return matrix
    asked = {x.casefold() for x in vars(options.columns).values() if isinstance(x, str)}
    layout = find_layout(top, options.header, asked)
    if layout.width < 2:
        raise InputError(f"line {layout.start.number} has one field, but an edge needs two")
    found = find_columns(layout, options.columns, options.edges.relation_weights is not None)
    columns = _large_integer_columns(layout, found) or _columns(layout, found)
    if options.header is None:
        columns = _without_counts(columns, layout, found)
    edges = _as_declared(layout, options.edges)
    parsed = graph_from_columns(columns, layout, found, edges)
    if layout.names is None and options.header is None:
        _doubt_first_edge(parsed.graph, layout, found, edges.bipartite)
    return parsed


def _without_attributes(data: bytes) -> bytes:
    """Replace the dictionary with which NetworkX ends each line by the weight in it."""
    weighted = b"'weight': " in data

    def weight_field(match: re.Match[bytes]) -> bytes:
        weight = _WEIGHT_ATTRIBUTE.search(match[0])
        return match[0][:1] + (weight[1] if weight else b"1") if weighted else b""

    return _ATTRIBUTES.sub(weight_field, data)


def _as_declared(layout: Layout, options: EdgeOptions) -> EdgeOptions:
    directed, bipartite = None, options.bipartite
    for comment in layout.top.comments:
        if konect := re.match(r"%\s*(sym|asym|bip)\s", comment + " "):
            directed, bipartite = konect[1] == "asym", bipartite or konect[1] == "bip"
        elif re.match(r"#\s*undirected graph", comment, re.I):
            directed = False
    directed = directed if options.directed is None else options.directed
    return replace(options, directed=directed, bipartite=bipartite)


def _large_integer_columns(layout: Layout, found: Columns) -> dict[int, FieldColumn] | None:
    data = layout.top.data
    plain = all(re.fullmatch("-?[0-9]+", field) for row in layout.rows for field in row)
    if len(data) - layout.start.start < _LARGE or not plain or found.relation is not None:
        return None
    from ._integers import parse_integers

    wanted = found.used
    parsed = parse_integers(data, layout.start.start, layout.top.separator, layout.width, wanted)
    return dict(zip(wanted, parsed, strict=True)) if parsed else None


def _columns(layout: Layout, found: Columns) -> dict[int, FieldColumn]:
    data, wanted = layout.top.data, found.used
    fields = split_text(data, layout.top.separator, layout.start.start, layout.start.number)
    refuse_ragged(fields, layout.width, max(wanted), layout.top.separator)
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
        columns[found.weight] = as_weights(
            columns[found.weight], lines, layout.top.separator, without_weights()
        )
    return columns


def _equal(column: pa.Array, text: str) -> Mask:
    same_length = to_numpy(pc.binary_length(column)) == len(text.encode())
    return same_length & to_numpy(pc.starts_with(column, text))


def _without_counts(
    columns: dict[int, FieldColumn], layout: Layout, found: Columns
) -> dict[int, FieldColumn]:
    """Drop a first line that holds the numbers of nodes and edges."""
    us, vs = columns[found.source], columns[found.target]
    if layout.counts:
        counts = [
            x for line in layout.counts for x in split_line(line.text, layout.top.separator) if x
        ]
        claimed, line = int(counts[-1][:30]), layout.counts[-1].number
        if len(counts) == 1:
            if len(us) not in (claimed, 2 * claimed) and not _counts_nodes(claimed, us, vs):
                raise InputError(
                    f"line {line} has one field, which counts neither the nodes nor the edges"
                )
            notice(f"line {line} holds only a count, and was dropped")
            return columns
        if len(us) not in (claimed, 2 * claimed):
            raise InputError(
                f"line {line} is unlike the rows below it, and is not their count ({len(us):,})"
            )
        notice(f"line {line} holds the node and edge counts, and was dropped")
    elif layout.names is None and layout.width == 2 and _starts_with_counts(layout.rows[0], us, vs):
        columns = {at: column[1:] for at, column in columns.items()}
        notice(
            f"line {layout.start.number} holds the node and edge counts, and was dropped; "
            f"{argument('header', False)} keeps it"
        )
    return columns


def _counts_nodes(claimed: int, us: FieldColumn, vs: FieldColumn) -> bool:
    return claimed >= factorize(us, vs)[0].n


def _starts_with_counts(row: list[str], us: FieldColumn, vs: FieldColumn) -> bool:
    if len(us) < 3 or not all(re.fullmatch("[1-9][0-9]{0,18}", field) for field in row):
        return False
    (n_nodes, n_edges), listed = map(int, row), len(us) - 1
    if listed not in (n_edges, 2 * n_edges):
        return False
    found = factorize(us[1:], vs[1:])[0].n
    # In a long list the edge count does not match by chance, and some nodes may be isolated.
    return n_nodes >= found if listed > 50 else (n_nodes, n_edges) == (found, listed)


def _doubt_first_edge(graph: Graph, layout: Layout, found: Columns, bipartite: bool) -> None:
    """Warn if the first edge stands apart from the graph, since it may be a header."""
    if graph.label_index.integer or graph.n_edges < 2:
        return
    words = [layout.rows[0][found.source], layout.rows[0][found.target]]
    others = {
        _shape(row[at])
        for row in layout.rows[1:]
        for at in (found.source, found.target)
        if at < len(row)
    }
    if words[0] == words[1] or all(_shape(word) in others for word in words):
        return
    stands_out = all("0" in shape for shape in others) or max(map(len, words)) == 1
    if graph.n_nodes >= 2 * graph.n_edges and not stands_out:
        return  # No label recurs, so the first row is like all the others.
    names = [f"source:{words[0]}", f"target:{words[1]}"] if bipartite else words
    # This spares the graph its table of labels, which is slow to build and may never be needed.
    ends = np.concatenate([np.flatnonzero(graph.labels == name) for name in names])
    alone, rows = 1 if graph.directed else 2, graph.rows
    if len(ends) == 2 and rows.degrees(ends).sum() == alone == np.isin(rows.indices, ends).sum():
        notice(
            f"line {layout.start.number} ({listing(words)}) was read as an edge, but its labels "
            f"appear nowhere else: if it is a header, give {argument('header', True)}"
        )


def _shape(label: str) -> str:
    """Reduce labels that are plainly of one series, such as n1 and n2, or a and b, to one text."""
    if len(label) == 1 and label.isalpha() and label not in "xyuvij":
        return "a"
    return re.sub(r"\d+", "0", label)


def compile_parser() -> None:
    """Compile the kernels that read a large file of integers."""
    from ._integers import parse_integers

    parse_integers(b"0 1\n", 0, " ", 2, [0, 1])
