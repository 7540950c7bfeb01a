"""Saving and loading graphs and fitted measures."""

import json
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import FloatType
from .._checks import notice
from .._types import BackendName, FilePath, Progress
from ..errors import InputError, InputTypeError
from ..graph._graph import Graph
from ..io._container import Saved, open_container, write_container
from ..io._graph_file import INDEX_NAME, from_json, graph_from_saved, graph_to_saved
from ._base import Measure
from ._context import MeasureOptions
from ._neighborhood import SparseIndex, index_from_saved
from ._parameters import parameters_of
from ._registry import find_class, may_use_name, qualified_name, saved_name

_FIT = "fit/"


def save(item: Graph | Measure | SparseIndex, path: FilePath) -> None:
    """Write a graph, a fitted measure or an index to one versioned file, replacing it atomically.

    Examples
    --------
    >>> gs.save(gs.Neighborhood(lesmis, "cosine"), folder / "cosine.gsim")
    >>> gs.load(folder / "cosine.gsim").metric
    'cosine'
    """
    if isinstance(item, SparseIndex):
        return item.save(path)
    if not isinstance(item, Graph | Measure):
        raise InputTypeError(f"only a graph or a measure can be saved, not {type(item).__name__}")
    facts, arrays = graph_to_saved(item if isinstance(item, Graph) else item.graph)
    metadata: dict[str, object] = {"graph": facts}
    if isinstance(item, Measure):
        parameters, fitted = item.state()
        metadata.update(names_of(type(item)), parameters=_as_plain(item, parameters))
        if tuples := [name for name, value in parameters.items() if isinstance(value, tuple)]:
            metadata["tuples"] = tuples  # JSON has only lists.
        arrays.update({_FIT + name: array for name, array in fitted.items()})
    write_container(path, metadata, arrays)


def load(
    path: FilePath,
    *,
    backend: BackendName | None = None,
    dtype: FloatType | None = None,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    progress: Progress = False,
) -> Graph | Measure | SparseIndex:
    """Open a saved graph, measure or index, memory-mapped and without refitting.

    A measure that is not built in must be installed or registered. No module is ever imported
    because a file names it.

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
    if saved.metadata.get("measure") is None:
        return graph_from_saved(saved)
    options = MeasureOptions(
        backend=backend, threads=threads, memory_limit=memory_limit, progress=progress
    )
    if dtype is not None:
        options["dtype"] = dtype
    if saved.metadata["measure"] == INDEX_NAME:
        return index_from_saved(saved, options)
    return measure_from_saved(saved, _class_of(saved), options)


def measure_from_saved(saved: Saved, kind: type[Measure], options: MeasureOptions) -> Measure:
    graph, known = graph_from_saved(saved), parameters_of(kind)
    parameters = saved.metadata.get("parameters")
    if not isinstance(parameters, dict):
        raise saved.damaged("it has no parameters")
    unknown = parameters.keys() - known.keys() - {"dtype"}
    if unknown and "parent" not in saved.metadata:
        raise InputError(
            f"{saved.path} has the parameter {min(unknown)!r}, which {kind.__name__} does not "
            "take: the file is damaged, or is from another version of that measure"
        )
    arguments = {name: value for name, value in parameters.items() if name not in unknown}
    for name in arguments.keys() & saved.metadata.get("tuples", ()):
        arguments[name] = from_json(arguments[name])
    fitted = {
        key.removeprefix(_FIT): array for key, array in saved.arrays.items() if key.startswith(_FIT)
    }
    return kind.from_state(graph, {**arguments, **options}, fitted)


def names_of(kind: type[Measure]) -> dict[str, str]:
    """Name a measure's class for a file, and a parent that gives the same answers, if one does."""
    if may_use_name(kind):
        return {"measure": saved_name(kind)}
    names, added = {"measure": qualified_name(kind)}, set[str]()
    for parent in kind.__mro__:
        if issubclass(parent, Measure) and may_use_name(parent):
            overrides = any(hasattr(parent, x) for x in added if not x.startswith("_"))
            return names if overrides else {**names, "parent": saved_name(parent)}
        added.update(vars(parent))
    return names


def _class_of(saved: Saved) -> type[Measure]:
    name, parent = saved.metadata["measure"], saved.metadata.get("parent")
    if not isinstance(name, str) or not isinstance(parent, str | None):
        raise saved.damaged("its measure has no name")
    if ":" not in name:
        if kind := find_class(name):
            return kind
        raise InputError(
            f"{saved.path} holds the unknown measure {name!r}, which is not installed: install or "
            "upgrade the package that provides it, or register its class with register_measure"
        )
    if defined := [x for x in _subclasses(Measure.__subclasses__()) if qualified_name(x) == name]:
        return defined[-1]
    if kind := find_class(parent) if parent else None:
        notice(f"the class {name} is not defined here, so {saved.path} opens as {kind.__name__}")
        return kind
    raise InputError(
        f"{saved.path} holds the measure {name}, which has no name of its own and is not defined "
        "here: import that class before loading"
    )


def _subclasses(kinds: list[type[Measure]]) -> Iterator[type[Measure]]:
    for kind in kinds:
        yield kind
        yield from _subclasses(kind.__subclasses__())


def _as_plain(measure: Measure, parameters: dict[str, Any]) -> dict[str, object]:
    """Write the parameters as JSON values, and refuse any that would come back different."""
    plain = {}
    for name, value in parameters.items():
        try:
            plain[name] = json.loads(json.dumps(value, default=np.generic.item))
            back = from_json(plain[name]) if isinstance(value, tuple) else plain[name]
            same = back == value or (back != back and value != value)
        except (TypeError, ValueError):
            same = False
        if not same:
            raise InputError(
                f"{type(measure).__name__} cannot be saved, since JSON cannot hold its parameter "
                f"{name}={reprlib.repr(value)}: convert that in state and from_state"
            )
    return plain
