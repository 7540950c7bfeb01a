"""Small text tables that go with a graph: pairs to score, node types, weights between types."""

from collections.abc import Callable

import numpy as np

from ...errors import InputError
from .._arrow import text_column
from .._source import Source, as_text, read_bytes, source_name, unpacked
from ._fields import as_weights, split_text
from ._layout import find_layout


def read_columns(path: Source, width: int, is_data: Callable[[list[str]], bool]) -> list[list[str]]:
    """Read the first columns as text. A first row that is not data is taken for a header."""
    try:
        data = as_text(unpacked(read_bytes(path), "")[0])
        layout = find_layout(data, separator=None, header=False)
        fields = split_text(data, layout.separator, layout.first.start, layout.first.number)
        if (short := fields.widths < width).any():
            raise InputError(f"line {fields.lines[short][0]} has fewer than {width} fields")
    except InputError as error:
        raise InputError(f"{source_name(path)}: {error}") from None
    columns = [fields.take(fields.offsets[:-1] + at).to_pylist() for at in range(width)]
    first = [column[0] for column in columns if column]
    headed = len(fields.lines) > 1 and not is_data(first) and not first[0].isdecimal()
    return [column[headed:] for column in columns]


def read_type_weights(path: Source) -> dict[tuple[str, str], float]:
    firsts, seconds, texts = read_columns(path, 3, lambda row: not row[2][:1].isalpha())
    try:
        weights = as_weights(text_column(texts), np.arange(len(texts)) + 1, ";")
    except InputError as error:
        raise InputError(f"{source_name(path)}: data {error}") from None
    return dict(zip(zip(firsts, seconds, strict=True), weights.tolist(), strict=True))
