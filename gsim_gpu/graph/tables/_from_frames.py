"""A graph from a table with typed columns."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import Floats, Int64s
from ..._checks import notice
from ..._types import Label
from ...errors import InputError
from .._build import checked_weights
from .._csr import Csr, coalesce, from_keys, pack
from .._factorize import endpoints
from .._labels import Labels, label_array
from ._edges import Parsed, graph_from_columns, mention_endless
from ._frames import Column, Frame, cell_texts
from ._matrices import Axis, matrix_graph
from ._notices import interpret
from ._options import TableOptions
from ._record import Heading, Reading, Reason, Role


def graph_from_frame(frame: Frame, options: TableOptions) -> Parsed:
    reading = interpret(frame, options)
    if reading.layout == "matrix":
        rows, at = Axis(), reading.column("row label")
        if at is not None:
            name = "" if frame.numbers_rows(at) else str(frame.keys[at])
            rows = Axis(Labels.of(endpoints(frame.column(at))), name)
        columns = Axis(Labels.of([frame.keys[at] for at in reading.cells]), frame.columns_name)
        return matrix_graph(_values(frame, reading.cells), options, rows, columns, reading)
    for at in set(reading.used) & set(frame.unread):
        raise InputError(
            f"{frame.title(at)} holds lists, which could be of any size: if the file is sound, "
            "open it with pyarrow.parquet.read_table and pass that to as_graph"
        )
    used = {at: frame.column(at) for at in reading.used}
    if listed := _flattened(used[reading.ends[1]]):
        counts, targets = listed
        owners = np.repeat(np.arange(frame.n_rows), counts)
        edges = {at: targets if at == reading.ends[1] else x.take(owners) for at, x in used.items()}
        return graph_from_columns(edges, reading, lone=used[reading.ends[0]])
    try:
        return graph_from_columns(used, reading)
    except InputError:  # Looking for gaps is slow, so it waits until there is a fault.
        us, vs = (np.array(list(map(bool, cell_texts(used[at]))), bool) for at in reading.ends)
        if (us | vs).all() or (us != vs).any() or not us.any() or options.weights is not None:
            raise
    notice(mention_endless(int((~us).sum()), f"row {np.argmin(us)}"))
    return graph_from_columns({at: x.take(np.flatnonzero(us)) for at, x in used.items()}, reading)


def _flattened(column: Any) -> tuple[Int64s, Column] | None:
    """Join the cells of a column of lists, and give the length of each. A tuple is one label."""
    if hasattr(column, "to_pylist"):
        import pyarrow.compute as pc

        if not str(column.type).startswith(("list", "large_list", "fixed_size_list")):
            return None
        return np.asarray(pc.list_value_length(column).fill_null(0)), pc.list_flatten(column)
    kinds = list, set, np.ndarray
    if not any(isinstance(x, kinds) for x in column.take(np.arange(min(len(column), 9))).tolist()):
        return None
    cells = [x if isinstance(x, kinds) else [x] for x in column.tolist()]
    return np.array(list(map(len, cells))), label_array(x for cell in cells for x in cell)


def graph_from_roles(
    columns: Mapping[str, Column], options: TableOptions, lone: Collection[Label] = (), **names: str
) -> Parsed:
    """Make a graph from a format that fixes the role of each column. ``names`` renames some."""
    roles = {role: Role(at, Reason.STRUCTURE) for at, role in enumerate(columns)}
    listed, keys = list(columns.values()), [names.get(role, role) for role in columns]
    frame = Frame(keys, len(listed[0]), listed.__getitem__, lambda _: False)
    heading, options = Heading(keys, Reason.NAMED, 0, 1), replace(options, format="edgelist")
    reading = Reading(frame, options, heading, frame, roles=roles)
    return graph_from_columns(dict(enumerate(listed)), reading, lone)


def _values(frame: Frame, places: list[int]) -> Csr:
    """Gather the columns one at a time, since the whole may be too large to hold densely."""
    keys, weights = [np.zeros(0, np.int64)], [np.zeros(0)]
    for number, at in enumerate(places):
        values = _floats(frame, at)
        rows = np.flatnonzero((values != 0) & ~np.isnan(values))
        keys.append(pack(rows, np.full(len(rows), number)))
        weights.append(values[rows])
    found = coalesce(np.concatenate(keys), checked_weights(np.concatenate(weights)))
    matrix = from_keys(*found, frame.n_rows, len(places))
    return matrix.with_weights(None) if (matrix.values() == 1).all() else matrix


def _floats(frame: Frame, at: int) -> Floats:
    column: Any = frame.column(at)
    try:
        if hasattr(column, "iloc"):
            return column.to_numpy(float, na_value=np.nan)
        return np.asarray(column).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"a matrix holds numbers, but {frame.title(at)} has others: {error}"
        ) from None
