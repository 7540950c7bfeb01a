"""A graph as the container's metadata and arrays, and back."""

import json
from typing import Any

import numpy as np

from .._arrays import AnyArray, to_host
from .._types import Direction
from ..backends._views import strengths
from ..backends.cpu._backend import CpuBackend
from ..errors import InputError
from ..graph._csr import Csr
from ..graph._graph import Graph, count_loops, has_negative
from ..graph._labels import Labels, label_array
from ._container import Saved

INDEX_NAME = "gsim_gpu:SparseIndex"  # A file with this measure holds a matrix, and no graph.


def rows_to_saved(rows: Csr) -> dict[str, AnyArray]:
    arrays: dict[str, AnyArray] = {"indptr": rows.indptr, "indices": rows.indices}
    if rows.weights is not None:
        arrays["weights"] = rows.weights
    return {name: to_host(array) for name, array in arrays.items()}


def rows_from_saved(saved: Saved, n_cols: int) -> Csr:
    arrays = saved.arrays
    rows = Csr(arrays["indptr"], arrays["indices"], arrays.get("weights"), n_cols)
    try:
        _check_structure(saved, rows)
    except ValueError as error:
        raise saved.damaged(error) from None
    return rows


def graph_to_saved(graph: Graph) -> tuple[dict[str, object], dict[str, AnyArray]]:
    rows, labels, arrays = graph.rows, graph.label_index, rows_to_saved(graph.rows)
    # Stored so that a local query on a mapped graph never has to read all of it.
    for direction in _stored_strengths(graph.directed, rows.weights is not None):
        arrays[f"{direction}_strength"] = strengths(graph, CpuBackend(), direction)
    if not labels.integer:
        text = json.dumps([as_json(label) for label in labels.values])
        arrays["label_json"] = np.frombuffer(text.encode(), np.uint8)
    elif labels.given is not None:
        arrays["labels"] = labels.given
    metadata: dict[str, object] = {
        "directed": graph.directed,
        "weighted": graph.weighted,
        "ascending": labels.ascending,
        "loops": count_loops(graph),
        "negative": has_negative(graph),
    }
    return metadata, arrays


def graph_from_saved(saved: Saved) -> Graph:
    if saved.metadata.get("measure") == INDEX_NAME:
        raise InputError(
            f"{saved.path} holds a SparseIndex and no graph: open it with gsim_gpu.load"
        )
    try:
        facts, arrays = saved.metadata["graph"], saved.arrays
        n = len(arrays["indptr"]) - 1
        rows = rows_from_saved(saved, n)
        given = arrays.get("labels")
        if "label_json" in arrays:
            given = label_array(map(from_json, json.loads(arrays["label_json"].tobytes())))
        if given is not None and given.shape != (n,):
            raise ValueError("there is not one label for each node")
        labels = Labels(n, given, facts["ascending"])
        graph = Graph(rows, labels, facts["directed"], facts["weighted"])
        graph.derived.update(loops=facts["loops"], negative=facts["negative"])
        for direction in _stored_strengths(graph.directed, rows.weights is not None):
            sums = arrays[f"{direction}_strength"]
            if sums.shape != (n,) or sums.dtype != np.float64:
                raise ValueError("there is not one strength for each node")
            graph.derived[f"{direction} strength", CpuBackend.key] = sums
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise saved.damaged(error) from None
    return graph


def _stored_strengths(directed: bool, has_weights: bool) -> list[Direction]:
    needed: dict[Direction, bool] = {"out": has_weights, "in": directed}
    return [direction for direction in needed if needed[direction]]


def _check_structure(saved: Saved, rows: Csr) -> None:
    """Check the offsets and indices, which kernels trust. A checksum alone could be forged."""
    weights = rows.weights
    if [(x.dtype, x.ndim) for x in (rows.indptr, rows.indices)] != [("i8", 1), ("i4", 1)]:
        raise ValueError("the rows have the wrong type")
    if weights is not None and (weights.dtype != np.float64 or weights.shape != (rows.nnz,)):
        raise ValueError("there is not one weight for each edge")
    last = 0
    for piece in saved.pieces("indptr"):
        if piece[0] < last or (piece[1:] < piece[:-1]).any():
            raise ValueError("the offsets do not rise")
        last = piece[-1]
    if last != rows.nnz or rows.indptr[0]:
        raise ValueError("the offsets do not cover the edges")
    if any(piece.min() < 0 or piece.max() >= rows.n_cols for piece in saved.pieces("indices")):
        raise ValueError("an edge leads outside the graph")


def as_json(label: object) -> object:
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, tuple):
        return [as_json(part) for part in label]
    if label is None or isinstance(label, str | int | float):
        return label
    raise InputError(f"only labels of text, numbers and tuples can be saved, not {label!r}")


def from_json(value: object) -> Any:
    return tuple(map(from_json, value)) if isinstance(value, list) else value
