"""Checks on the positions and the fits that come from outside, since the kernels trust them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from .._arrays import AnyArray, Integers, Nodes, ScalarT, as_array
from ..errors import InputError, InputTypeError, UnknownLabelError
from ._context import Context


def checked_positions(context: Context, positions: Integers) -> Nodes:
    """Check positions that a caller gave, and move them to the backend."""
    nodes, n = context.backend.array(positions), context.graph.n_nodes
    if nodes.ndim != 1 or (len(nodes) and nodes.dtype.kind not in "iu"):
        raise InputTypeError("positions must be a one-dimensional array of integers")
    ends = (nodes[0],) if len(nodes) == 1 else (nodes.min(), nodes.max()) if len(nodes) else ()
    if ends and not 0 <= int(ends[0]) <= int(ends[-1]) < n:
        raise UnknownLabelError(f"positions must be from 0 to {n - 1:,}")
    return nodes.astype(np.int32, copy=False)


def checked_pairs(context: Context, us: Integers, vs: Integers) -> tuple[Nodes, Nodes]:
    if len(us) != len(vs):
        raise InputError(f"us has {len(us)} positions but vs has {len(vs)}")
    return checked_positions(context, us), checked_positions(context, vs)


def checked_fit(
    context: Context, owner: str, arrays: Mapping[str, AnyArray]
) -> dict[str, AnyArray]:
    """Check that a measure's fit can be saved, and move it to the backend."""
    if not isinstance(arrays, Mapping):
        raise InputTypeError(f"{owner}.fit must return a dict of arrays, not {arrays!r}")
    fitted = {}
    for name, given in arrays.items():
        array = as_array(given)
        if not isinstance(name, str) or array.dtype.kind not in "biufc":
            raise InputTypeError(
                f"{owner}.fit must map names to dense arrays of numbers, but it maps "
                f"{name!r} to {type(given).__name__}"
            )
        fitted[name] = context.backend.array(array)
    return fitted


def fitted_rows(
    context: Context, fitted: Mapping[str, NDArray[ScalarT]], name: str
) -> NDArray[ScalarT]:
    """Get a fitted array that must have a row for each node."""
    if name not in fitted or fitted[name].shape[:1] != (context.graph.n_nodes,):
        raise InputError(f"the saved fit is damaged: {name} does not match the graph")
    return fitted[name]
