"""A list of edges in Parquet that is read a row group at a time, by the rules of `read_graph`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .._arrays import Floats, Integers
from .._types import FilePath
from ..errors import InputError
from ..graph._build import checked_weights, with_reverses
from ..graph._factorize import factorize
from ..graph._labels import Labels
from ..graph.tables import (
    FIRST_ROWS,
    SPREAD_ROWS,
    TableOptions,
    are_undirected,
    frame_of,
    interpret,
    relations_in,
)
from ..io._folders import Part, parts_of
from ..io._source import file_error
from ..io.formats import _parquet


class Piece(NamedTuple):
    part: Part
    row_group: int


@dataclass(frozen=True)
class EdgeTable:
    """The columns' names by role."""

    schema: pa.Schema
    ends: tuple[str, str]
    weight: str | None
    relation: str | None
    is_mixed: bool = False  # The relation says of each edge whether it is undirected.

    def _table(self, piece: Piece, *names: str | None) -> pa.Table:
        """Read the rows that have an end."""
        wanted = [*self.ends, *(x for x in names if x is not None)]
        file = _parquet.opened(piece.part)
        table = _parquet.read_group(file, piece.row_group, wanted, self.schema)
        if all(table[x].null_count for x in self.ends):
            us, vs = (table[x].is_valid().to_numpy() for x in self.ends)
            return table.filter(us | vs)
        return table

    def kinds(self, piece: Piece) -> set[str]:
        return set(map(str, relations_in(self._table(piece, self.relation)[self.relation])[0]))

    def read(self, piece: Piece) -> tuple[Labels, list[Integers], Floats | None]:
        try:
            table = self._table(piece, self.weight, self.relation if self.is_mixed else None)
            weights = None if self.weight is None else checked_weights(table[self.weight])
            labels, (us, vs) = factorize(*(table[x] for x in self.ends))
        except InputError as error:
            raise InputError(f"{piece.part.path}: {error}") from None
        if self.is_mixed:
            kinds, kind_of = relations_in(table[self.relation])
            us, vs, weights = with_reverses(us, vs, weights, are_undirected(kinds)[kind_of])
        return labels, [us, vs], weights


def find_pieces(
    edges: FilePath | Sequence[FilePath], options: TableOptions
) -> tuple[list[Piece], EdgeTable, int]:
    """List the pieces, judge the columns by a sample of them, and count the rows."""
    files = [(part, _parquet.opened(part)) for part in _parts(edges)]
    pieces = [Piece(x, group) for x, file in files for group in range(file.metadata.num_row_groups)]
    if not pieces:
        raise InputError(f"{edges} holds no Parquet edges")
    schema, count = _parquet.schema_of([file for _, file in files]), SPREAD_ROWS // FIRST_ROWS
    names, tops = [x.name for x in schema if not pa.types.is_nested(x.type)], []
    for piece in pieces[:: -(-len(pieces) // count)]:
        table = _parquet.read_group(_parquet.opened(piece.part), piece.row_group, names, schema)
        rows = np.arange(min(table.num_rows, SPREAD_ROWS // min(len(pieces), count)))
        tops.append(table.take(rows))
    sample = _parquet.joined(tops)
    columns = [sample[x] if x in names else pa.nulls(len(sample)) for x in schema.names]
    reading = interpret(
        frame_of(pa.table(columns, schema.names, metadata=schema.metadata)), options
    )
    source, target = (schema.names[at] for at in reading.ends)
    weight, relation = (
        None if at is None else schema.names[at]
        for at in map(reading.column, ("weight", "relation"))
    )
    n_rows = sum(file.metadata.num_rows for _, file in files)
    return pieces, EdgeTable(schema, (source, target), weight, relation), n_rows


def _parts(edges: FilePath | Sequence[FilePath]) -> list[Part]:
    found = []
    for path in map(os.path.abspath, [edges] if isinstance(edges, str | os.PathLike) else edges):
        try:
            os.stat(path)
        except OSError as error:
            raise file_error(error, "read", path) from None
        parts, are_parquet = (
            parts_of(path) if os.path.isdir(path) else ([Part(path, path, {})], True)
        )
        if not are_parquet:
            raise InputError(f"{path} is not a Parquet edge list")
        found += parts
    return found
