"""A graph from delimited text, and usually an edge list, KONECT's and SNAP's comments included."""

import re
from dataclasses import replace
from typing import TypeAlias, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._arrays import Mask, Numbers
from ..._checks import notice
from ...errors import InputError
from ...graph.tables import (
    ENDS,
    Parsed,
    Reading,
    count_lines,
    graph_from_columns,
    interpret,
    mention_endless,
    without_weights,
)
from .._arrow import number_column
from .._reading import ReadOptions
from ._fields import Fields, as_integers, as_weights, lost_rows, matches, to_numpy
from ._matrix import read_matrix
from ._sheet import TextSheet, TextTable
from ._top import Top, find_top

FieldColumn: TypeAlias = "pa.Array | Numbers"  # A column is text until it is known to hold numbers.

# From this many bytes on, the compiled parser repays the time that it takes to load.
_LARGE = 4 << 20
_ATTRIBUTES = re.compile(rb"[ \t,;|]\{('.*)?\}[ \t]*$", re.M)
_WEIGHT_ATTRIBUTE = re.compile(rb"'weight': (?:np\.\w+\()?([^,)}]+)")


def read_table(data: bytes, options: ReadOptions) -> Parsed:
    """Read delimited text, which holds an edge list or a matrix."""
    if _ATTRIBUTES.search(data, 0, 1 << 16):
        data = _without_attributes(data)
    top = find_top(data, options.separator)
    if lost := lost_rows(data):
        notice(lost)
    reading = interpret(TextSheet(top), options)
    table = cast("TextTable", reading.table)
    if reading.layout == "matrix":
        return read_matrix(table, reading)
    columns = _large_integer_columns(table, reading) or _columns(table, reading)
    if count_lines(reading, *(columns[at] for at in reading.ends)):
        columns = {at: column[1:] for at, column in columns.items()}
        heading = reading.heading._replace(start=reading.heading.start + 1)
        reading = replace(reading, heading=heading, table=TextTable(top, heading.start, None))
    return graph_from_columns(columns, replace(reading, options=_as_declared(top, options)))


def _without_attributes(data: bytes) -> bytes:
    """Replace the dictionary with which NetworkX ends each line by the weight in it."""
    weighted = b"'weight': " in data

    def weight_field(match: re.Match[bytes]) -> bytes:
        weight = _WEIGHT_ATTRIBUTE.search(match[0])
        return match[0][:1] + (weight[1] if weight else b"1") if weighted else b""

    return _ATTRIBUTES.sub(weight_field, data)


def _as_declared(top: Top, options: ReadOptions) -> ReadOptions:
    directed, bipartite = None, options.bipartite
    for comment in top.comments:
        if konect := re.match(r"%\s*(sym|asym|bip)\s", comment + " "):
            directed, bipartite = konect[1] == "asym", bipartite or konect[1] == "bip"
        elif re.match(r"#\s*undirected graph", comment, re.I):
            directed = False
    directed = directed if options.directed is None else options.directed
    return replace(options, directed=directed, bipartite=bipartite)


def _large_integer_columns(table: TextTable, reading: Reading) -> dict[int, FieldColumn] | None:
    data, start, wanted = table.top.data, table.start.start, reading.used
    plain = all(re.fullmatch("-?[0-9]+", field) for row in table.rows for field in row)
    if len(data) - start < _LARGE or not plain or "relation" in reading.roles:
        return None
    from ._integers import parse_integers

    parsed = parse_integers(data, start, table.top.separator, table.width, wanted)
    return dict(zip(wanted, parsed, strict=True)) if parsed else None


def _columns(table: TextTable, reading: Reading) -> dict[int, FieldColumn]:
    fields, wanted, (source, target) = table.fields, reading.used, reading.ends
    del table.fields  # The reading outlives this, and must not hold every field.
    _refuse_ragged(fields, table.width, max(wanted))
    columns, lines = {at: fields.take(fields.offsets[:-1] + at) for at in wanted}, fields.lines
    gaps = [to_numpy(pc.binary_length(columns[at])) == 0 for at in reading.ends]
    skipped = gaps[0] & gaps[1]
    if skipped.any() and not skipped.all():
        notice(mention_endless(int(skipped.sum()), f"line {lines[skipped][0]}"))
        gaps = [x & ~skipped for x in gaps]
    for role, is_empty in zip(ENDS, gaps, strict=True):
        if is_empty.any():
            line = lines[is_empty][0]
            raise InputError(f"line {line} has a missing endpoint: its {role} is empty")
    if table.names and len(lines) and not all(table.names[at].isdecimal() for at in wanted):
        repeats = np.logical_and.reduce([_equal(columns[at], table.names[at]) for at in wanted])
        if repeats.any():
            notice(f"the header is repeated on line {lines[repeats][0]}; repeats were skipped")
            skipped |= repeats
    if skipped.any():
        kept = np.flatnonzero(~skipped)
        columns, lines = {at: x.take(number_column(kept)) for at, x in columns.items()}, lines[kept]

    integers = [as_integers(columns[at]) for at in reading.ends]
    if integers[0] is not None and integers[1] is not None:
        columns[source], columns[target] = integers
    elif matches(columns[target], "^[#%]").any() and re.search(rb"(?m)^\s*[#%]", table.top.data):
        notice("some labels start with # or %, but lines that do are comments: quote such labels")
    if (at := reading.column("weight")) is not None:
        columns[at] = as_weights(columns[at], lines, table.top.separator, without_weights())
    return columns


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
            "(ragged rows)"
        )


def _equal(column: pa.Array, text: str) -> Mask:
    same_length = to_numpy(pc.binary_length(column)) == len(text.encode())
    return same_length & to_numpy(pc.starts_with(column, text))


def compile_parser() -> None:
    """Compile the kernels that read a large file of integers."""
    from ._integers import parse_integers

    parse_integers(b"0 1\n", 0, " ", 2, [0, 1])
