"""Tables with typed columns, from pandas, polars, Arrow and the formats that Arrow reads."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..._arrays import AnyArray, Floats, Integers
from ..._types import Label
from ...errors import InputError
from .._build import checked_weights
from .._csr import Csr, coalesce, from_keys, pack
from .._factorize import endpoints
from .._labels import Labels
from ._columns import ColumnChoice, find_columns
from ._edges import EdgeOptions, Parsed, graph_from_columns
from ._layouts import JUDGED_COLUMNS, MatrixLayout, find_matrix
from ._matrices import Axis, matrix_graph
from ._table import FIRST_ROWS, SPREAD_ROWS, Table
from ._words import is_row_number, names_ends, role_of

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Column: TypeAlias = "pa.Array | pa.ChunkedArray | pd.Series | AnyArray"


class Frame(Table):
    """Typed columns, each of which is fetched only when it is first needed."""

    def __init__(
        self,
        keys: Sequence[Label],
        n_rows: int,
        fetch: Callable[[int], Column],
        is_numeric: Callable[[int], bool],
    ) -> None:
        self.keys, self.width, self.n_rows = list(keys), len(keys), n_rows
        headed = any(isinstance(key, str) for key in keys)
        self.names = [str(key) for key in keys] if headed else None
        self.column, self._is_numeric = cache(fetch), is_numeric
        # pandas keeps the rows' labels apart, and may name both ways. Saved, they are a column.
        self.index: Column | None = None
        self.index_at: int | None = None
        self.axis_names = "", ""

    def first(self, column: int) -> list[str]:
        return cell_texts(self.column(column), np.arange(min(self.n_rows, FIRST_ROWS)))

    def spread(self, column: int) -> list[str]:
        rows = np.linspace(0, self.n_rows - 1, min(self.n_rows, SPREAD_ROWS)).astype(np.int64)
        return cell_texts(self.column(column), rows)

    def has_numbers(self, column: int) -> bool:
        return self._is_numeric(column)

    def is_numeric(self, column: int) -> bool:
        return self._is_numeric(column)


def cell_texts(column: Column, rows: Integers | None = None) -> list[str]:
    """Write cells as a text file would have them."""
    if rows is not None:
        column = column.take(rows)
    values = column.to_pylist() if hasattr(column, "to_pylist") else column.tolist()
    return [cell_text(value) for value in values]


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() else repr(value)
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def is_frame(x: object) -> bool:
    marks = ("iloc", "column_names", "collect_schema", "__arrow_c_stream__")
    return any(hasattr(type(x), mark) for mark in marks)


def frame_of(x: Any) -> Frame:
    """Wrap a table of any library, which is told by its methods so that none is imported."""
    if hasattr(x, "iloc"):
        return _from_pandas(x.to_pandas() if hasattr(x, "to_pandas") else x)
    if not hasattr(x, "column_names"):
        import pyarrow as pa

        x = x.collect() if hasattr(x, "collect") else x  # This runs a lazy frame of polars.
        x = x.to_frame() if hasattr(x, "to_frame") else x
        x = x.to_arrow() if hasattr(x, "to_arrow") else pa.table(x)
    return arrow_frame(x.schema, x.num_rows, x.column)


def arrow_frame(
    schema: "pa.Schema", n_rows: int, fetch: Callable[[int], "pa.ChunkedArray"]
) -> Frame:
    import pyarrow as pa

    def column(at: int) -> Column:
        found = fetch(at)
        return found.cast(pa.large_string()) if str(found.type) == "string_view" else found

    def is_numeric(at: int) -> bool:
        tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
        return any(test(schema.field(at).type) for test in tests)

    frame = Frame(schema.names, n_rows, column, is_numeric)
    match schema.pandas_metadata:
        case {"index_columns": [str(name)]} if name in schema.names:
            frame.index_at = schema.names.index(name)
            frame.axis_names = "" if is_row_number(name) else name, ""
    return frame


def _from_pandas(table: "pd.DataFrame") -> Frame:
    table = table.to_frame() if table.ndim == 1 else table
    named = [name for name in table.index.names if name is not None and name not in table.columns]
    if table.columns.nlevels == 2 and len(table.columns.levels[0]) == 1:
        table = table.droplevel(0, axis=1)  # A pivot puts the name of its values on top.
    ends_in_columns = names_ends(map(str, table.columns[:JUDGED_COLUMNS]))
    if len(named) == table.index.nlevels and not ends_in_columns and table.columns.name is None:
        # The index holds ends of the edges, as it does after groupby.
        only_values = all(dtype.kind in "iuf" for dtype in table.dtypes)
        holds_ends = table.shape[1] < 2 or (len(named) > 1 and only_values)
        table = table.reset_index() if holds_ends or any(map(role_of, named)) else table
    kinds = [dtype.kind for dtype in table.dtypes]
    frame = Frame(
        table.columns, len(table), lambda at: table.iloc[:, at], lambda at: kinds[at] in "iuf"
    )
    frame.index = table.index.to_series() if table.index.nlevels == 1 else None
    frame.axis_names = str(table.index.name or ""), str(table.columns.name or "")
    return frame


def graph_from_frame(frame: Frame, choice: ColumnChoice, options: EdgeOptions) -> Parsed:
    is_edge_list = choice.picks_columns or not isinstance(choice.weight, bool | None)
    if options.form == "matrix" or not (options.form or is_edge_list):
        parsed = _as_matrix(frame, options)
        if parsed:
            return parsed
    found = find_columns(frame, choice, options.relation_weights is not None)
    return graph_from_columns({at: frame.column(at) for at in found.used}, frame, found, options)


def _as_matrix(frame: Frame, options: EdgeOptions) -> Parsed | None:
    places = [at for at in range(frame.width) if at != frame.index_at]
    names, forced = [str(frame.keys[at]) for at in places], options.form == "matrix"
    if not (frame.n_rows and places) or not forced and _surely_edges(frame, places, names):
        return None
    labels = frame.index if frame.index_at is None else frame.column(frame.index_at)
    top, row_name = np.arange(min(frame.n_rows, FIRST_ROWS)), frame.axis_names[0]
    counted = labels is None or np.array_equal(np.asarray(labels), np.arange(frame.n_rows))
    if labels is None or (counted and frame.names and not row_name):
        # With no index of its own, the first column may hold the labels.
        labels, layout = (
            None,
            _judged(names, list(map(frame.first, places[:JUDGED_COLUMNS])), frame, options),
        )
        if layout and layout.labelled:
            labels, row_name = frame.column(places[0]), "" if is_row_number(names[0]) else names[0]
            del places[0]
    elif frame.axis_names[1] and all(_holds_values(frame, at) for at in places):
        layout = MatrixLayout(labelled=True, guessed=False)  # Only a pivot names its columns' axis.
    else:
        cells = [cell_texts(labels, top), *map(frame.first, places[: JUDGED_COLUMNS - 1])]
        layout = _judged(["", *names], cells, frame, options)
    if layout is None:
        return None
    rows = None if labels is None else Labels.of(endpoints(labels))
    columns = Axis(Labels.of([frame.keys[at] for at in places]), frame.axis_names[1])
    return matrix_graph(
        _values(frame, places), options, Axis(rows, row_name), columns, layout.guessed
    )


def _surely_edges(frame: Frame, places: list[int], names: list[str]) -> bool:
    """Settle the usual cases without fetching a column."""
    tall_or_wide = abs(frame.n_rows - len(places)) > 1
    return tall_or_wide and names_ends(names[:4]) and len(names[0]) > 1


def _holds_values(frame: Frame, at: int) -> bool:
    return frame.is_numeric(at) or np.asarray(frame.column(at)).dtype == bool


def _judged(
    names: list[str], cells: list[list[str]], frame: Frame, options: EdgeOptions
) -> MatrixLayout | None:
    rows = [list(row) for row in zip(*cells, strict=True)]
    return find_matrix(names, rows, len(names), lambda: frame.n_rows, options)


def _values(frame: Frame, places: list[int]) -> Csr:
    """Gather the columns one at a time, since the whole may be too large to hold densely."""
    keys, weights = [], []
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
