"""Tables with typed columns, from pandas, polars, Arrow and the formats that Arrow reads."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..._arrays import AnyArray, Integers
from ..._types import Label
from ._table import FIRST_ROWS, SPREAD_ROWS, Table
from ._words import names_ends, role_of, tags_of

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Column: TypeAlias = "pa.Array | pa.ChunkedArray | pd.Series | AnyArray"


class Frame(Table):
    """Typed columns, each of which is fetched only when it is first needed."""

    keys: Sequence[Label]

    def __init__(
        self,
        keys: Sequence[Label],
        n_rows: int,
        fetch: Callable[[int], Column],
        is_numeric: Callable[[int], bool],
        index: Sequence[int] = (),
    ) -> None:
        self.keys, self.width, self.n_rows, self.index = list(keys), len(keys), n_rows, index
        headed = any(isinstance(key, str) and key for key in keys)
        self.names = [str(key) for key in keys] if headed else None
        self.order = [*index, *(at for at in range(self.width) if at not in index)]
        self.column, self._is_numeric = cache(fetch), is_numeric
        self.columns_name = ""  # A pivot says what its columns are.
        self.peek: Callable[[int], Column] | None = None  # A large file reads just a column's top.
        self.unread: Collection[int] = ()  # These columns of a file are too deep to decode safely.
        self._first: dict[int, list[str]] = {}
        self._spread: dict[int, list[str]] = {}

    def first(self, column: int) -> list[str]:
        if column not in self._first:
            rows = np.arange(min(self.n_rows, FIRST_ROWS))
            self._first[column] = cell_texts((self.peek or self.column)(column), rows)
        return self._first[column]

    def spread(self, column: int) -> list[str]:
        if column not in self._spread:
            rows = np.linspace(0, self.n_rows - 1, min(self.n_rows, SPREAD_ROWS)).round()
            self._spread[column] = cell_texts(self.column(column), rows.astype(np.int64))
        return self._spread[column]

    def sample(self, column: int) -> set[str]:
        return set(self.first(column)) if self.peek else super().sample(column)

    def has_rows(self, count: int) -> bool:
        return self.n_rows == count

    def has_numbers(self, column: int) -> bool:
        return self._is_numeric(column)

    def is_numeric(self, column: int) -> bool:
        return self._is_numeric(column)


def cell_texts(column: Column, rows: Integers | None = None) -> list[str]:
    """Write cells as a text file would have them."""
    if not hasattr(column, "to_pylist"):
        return list(map(cell_text, (column if rows is None else column.take(rows)).tolist()))
    import pyarrow as pa

    texts, start = [], 0
    for chunk in getattr(column, "chunks", [column]):  # Arrow would join the chunks to take rows.
        own = None if rows is None else rows[(rows >= start) & (rows < start + len(chunk))] - start
        start += len(chunk)
        if own is not None:  # ``pyarrow.array`` would import pandas, which is slow.
            chunk = chunk.take(
                pa.Array.from_buffers(pa.int64(), len(own), [None, pa.py_buffer(own)])
            )
        if hasattr(chunk, "dictionary"):  # A long text that repeats is written only once.
            codes = chunk.indices.to_pylist()
            known = {x: cell_text(chunk.dictionary[x].as_py()) for x in set(codes) - {None}}
            texts += [known.get(x, "") for x in codes]
        else:
            texts += map(cell_text, chunk.to_pylist())
    return texts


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
    """Wrap Arrow's columns. pandas notes which are its index."""
    import pyarrow as pa

    keys, stored, noted = list(schema.names), len(schema.names), _noted(schema)
    index = [keys.index(x) for x in _listed(noted.get("index_columns")) if x in keys]
    name, rows = range_index(schema) or ("", None)
    if rows is not None and name not in keys and len(rows) == n_rows:
        keys.append(name)
    index += [keys.index(name)] if rows is not None and name in keys else []

    def column(at: int) -> Column:
        if rows is not None and at == stored:
            return np.arange(rows.start, rows.stop, rows.step)
        found = fetch(at)
        return found.cast(pa.large_string()) if str(found.type) == "string_view" else found

    def is_numeric(at: int) -> bool:
        tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
        return at >= stored or any(test(schema.field(at).type) for test in tests)

    frame = Frame(keys, n_rows, column, is_numeric, list(dict.fromkeys(index)))
    axes = _listed(noted.get("column_indexes"))
    frame.is_pivot = any(isinstance(x, Mapping) and x.get("name") for x in axes[-1:])
    return frame


def range_index(schema: "pa.Schema") -> tuple[str, range] | None:
    """Find an index that pandas stored as just three numbers, unless it only counts the rows."""
    match _noted(schema).get("index_columns"):
        case [{"name": name, "start": int(start), "stop": int(stop), "step": int(step)}]:
            is_plain = name is None and (start, step) == (0, 1)
            if step and not is_plain and max(map(abs, (start, stop, step))) < 2**62:
                return "" if name is None else str(name), range(start, stop, step)
    return None


def _noted(schema: "pa.Schema") -> Mapping[str, Any]:
    noted = schema.pandas_metadata
    return noted if isinstance(noted, Mapping) else {}


def _listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def _from_pandas(table: "pd.DataFrame") -> Frame:
    table = table.to_frame() if table.ndim == 1 else table
    if table.columns.nlevels == 2 and len(table.columns.levels[0]) == 1:
        table = table.droplevel(0, axis=1)  # A pivot puts the name of its values on top.
    keys, index = list(table.columns), table.index
    levels = {at: "" if x is None else x for at, x in enumerate(index.names) if x not in keys}
    is_headed = any(isinstance(key, str) for key in keys)
    if is_headed and list(levels.values()) == [""] and np.array_equal(index, np.arange(len(index))):
        levels = {}
    columns: list[Callable[[], Any]] = [
        *(lambda at=at: table.iloc[:, at] for at in range(len(keys))),
        *(lambda at=at: index.get_level_values(at).to_series() for at in levels),
    ]
    kinds = [x.kind for x in (*table.dtypes, *(index.get_level_values(at).dtype for at in levels))]
    places, names = list(range(len(columns))), [*keys, *levels.values()]
    if _is_counted_first(list(levels.values()), keys, kinds[: len(keys)]):
        places = places[len(keys) :] + places[: len(keys)]
    frame = Frame(
        [names[at] for at in places],
        len(table),
        lambda at: columns[places[at]](),
        lambda at: kinds[places[at]] in "iuf",
        [at for at, place in enumerate(places) if place >= len(keys)],
    )
    frame.columns_name = str(table.columns.name or "")
    frame.is_pivot = bool(frame.columns_name)
    return frame


def _is_counted_first(levels: list[Label], keys: list[Label], kinds: Iterable[str]) -> bool:
    """An index gets the last of the columns' numbers, unless it must hold an end of the edges."""
    if any("row number" in tags_of(str(x)) for x in levels) or names_ends(map(str, keys[:64])):
        return False
    has_only_values = len(levels) > 1 and all(kind in "iuf" for kind in kinds)
    return len(keys) < 2 or has_only_values or any(role_of(str(x)) for x in levels)
