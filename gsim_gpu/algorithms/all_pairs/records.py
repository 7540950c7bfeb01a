"""A term of a step on all pairs."""

from typing import NamedTuple

from ...graph._csr import Csr


class TripleProduct(NamedTuple):
    """The term ``scale * left @ S @ right.T``, where S is dense and symmetric."""

    left: Csr
    right: Csr
    scale: float
