"""The names that people know nodes by, such as the titles of films, beside their labels."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .._arrays import Names
from .._types import FilePath, Shaped
from ..errors import InputError
from ..graph._labels import Labels

NameSource: TypeAlias = Mapping[Any, object] | Shaped | FilePath | list["NameSource"]


def node_names(
    labels: Labels, source: NameSource, side: str | None, memory_limit: int | str | None = None
) -> Names:
    """Read the names from one table or from several. An array has them in node order already."""
    if isinstance(source, np.ndarray):
        if source.shape != (labels.n,):
            raise InputError(f"{labels.n:,} nodes need as many names, not {source.shape}")
        return source
    from .side import Subject, read_values  # This loads the parsers, which few queries need.

    names = np.full(labels.n, "", object)
    for table in source if isinstance(source, list) else [source]:
        found = read_values(table, Subject(labels, side, memory_limit), "name")
        names[list(found)] = np.array(list(found.values()), object)
    return names
