"""GML files, parsed by NetworkX."""

import re
from typing import TYPE_CHECKING

from ..._checks import optional
from .._reading import Parsed, ReadOptions
from ._through_networkx import by_label, read_with

if TYPE_CHECKING:
    import networkx as nx
else:
    nx = optional("networkx", "networkx")


def read(data: bytes, options: ReadOptions) -> Parsed:
    return read_with(_parse, "GML", data, options)


def _parse(data: bytes) -> nx.Graph:
    text = data.decode()
    if "multigraph" not in text:  # NetworkX refuses a repeated edge otherwise.
        text = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    return by_label(nx.parse_gml(text, label=None))
