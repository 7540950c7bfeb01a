"""What CuPy does for an array operation: its launches, and the times that it waits for the device.

The replay on the real CuPy holds these figures to be no lower than what it sees.
"""

import numpy as np

VIEWS = {"ndarray.reshape", "ndarray.ravel", "ndarray.astype", "ascontiguousarray"}
# The launches and the waits. Every other operation is one launch.
COSTS = {
    "empty": (0, 0),
    "array_equal": (2, 0),
    "searchsorted": (2, 0),
    "cumsum": (4, 0),
    "flatnonzero": (6, 1),
    "nonzero": (6, 1),
    "bincount": (5, 2),
    "take_along_axis": (6, 0),
    # Thrust sorts in several passes and then waits. The replay cannot see those.
    "ndarray.sort": (8, 1),
    "argsort": (10, 1),
    "lexsort": (20, 1),
}


def cost(name, arguments, result):
    """Give the launches and the waits of one call."""
    if name in ("ndarray.__getitem__", "ndarray.__setitem__"):
        return _indexing_cost(name, arguments[1])
    if name in VIEWS and np.may_share_memory(result, arguments[0]):
        return 0, 0
    if name in ("concatenate", "stack"):
        return len(arguments[0]), 0
    return COSTS.get(name, (1, 0))


def _indexing_cost(name, key):
    arrays = [x for x in (key if isinstance(key, tuple) else [key]) if isinstance(x, np.ndarray)]
    if not arrays:
        return int(name.endswith("__setitem__")), 0
    masks = sum(x.dtype == bool for x in arrays)
    alone = len(arrays) == 1 and name.endswith("__getitem__")
    return (1 if alone else 3 * len(arrays) - 1) + 6 * masks, masks
