"""GraphML files, parsed by NetworkX. XML states its own encoding, so it gets the raw bytes."""

import io
from typing import TYPE_CHECKING

from ..._checks import optional
from .._reading import Parsed, ReadOptions
from ._through_networkx import by_label, read_with

if TYPE_CHECKING:
    import networkx as nx
else:
    nx = optional("networkx", "networkx")


def read(data: bytes, options: ReadOptions) -> Parsed:
    return read_with(_parse, "GraphML", data, options)


def _parse(data: bytes) -> nx.Graph:
    return by_label(nx.read_graphml(io.BytesIO(data)))
