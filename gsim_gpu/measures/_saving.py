"""Saving and loading graphs and fitted measures."""

from os import PathLike
from typing import Any

import numpy as np

from ..errors import InputError, InputTypeError
from ..graph._graph import Graph
from ..io._container import open_container, write_container
from ..io._graph_file import graph_from_saved, graph_to_saved
from ._base import Measure
from ._context import Progress
from ._registry import MEASURES, measure_class

_FIT = "fit/"


def save(item: Graph | Measure, path: str | PathLike[str]) -> None:
    """Write a graph or a fitted measure to one versioned file, replacing it atomically.

    Examples
    --------
    >>> gs.save(gs.Neighborhood(lesmis, "cosine"), folder / "cosine.gsim")
    >>> gs.load(folder / "cosine.gsim").metric
    'cosine'
    """
    if not isinstance(item, Graph | Measure):
        raise InputTypeError(f"only a graph or a measure can be saved, not {type(item).__name__}")
    facts, arrays = graph_to_saved(item if isinstance(item, Graph) else item.graph)
    metadata: dict[str, Any] = {"graph": facts}
    if isinstance(item, Measure):
        parameters, fitted = item._state()
        metadata.update(measure=item._NAME, parameters=parameters)
        arrays.update({_FIT + name: array for name, array in fitted.items()})
    write_container(path, metadata, arrays)


def load(
    path: str | PathLike[str],
    *,
    backend: str | None = None,
    dtype: Any = None,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    progress: Progress = False,
) -> Any:
    """Open a saved graph or measure, memory-mapped and without refitting.

    Parameters
    ----------
    path : path
    backend, dtype, threads, memory_limit, progress
        As for a new measure. The file does not depend on the backend that wrote it.

    Examples
    --------
    >>> lesmis.save(folder / "lesmis.gsim")
    >>> gs.load(folder / "lesmis.gsim")
    <Graph: 77 nodes, 254 edges, undirected, unweighted>
    """
    saved = open_container(path)
    graph, name = graph_from_saved(saved), saved.metadata.get("measure")
    if name is None:
        return graph
    if name not in MEASURES:
        raise InputError(f"{saved.path} holds the unknown measure {name!r}: upgrade gsim_gpu")
    fitted: dict[str, np.ndarray] = {
        key.removeprefix(_FIT): array for key, array in saved.arrays.items() if key.startswith(_FIT)
    }
    kind, parameters = measure_class(name), saved.metadata.get("parameters")
    known = {*kind._PARAMETERS, *kind._EXTRA_SAVED, "dtype"}
    if not isinstance(parameters, dict) or set(parameters) - known:
        raise saved.damaged("its parameters are not those of its measure")
    options = {"backend": backend, "threads": threads, "memory_limit": memory_limit}
    arguments = {**parameters, **options, "progress": progress}
    if dtype is not None:
        arguments["dtype"] = dtype
    return kind._restore(graph, arguments, fitted)
