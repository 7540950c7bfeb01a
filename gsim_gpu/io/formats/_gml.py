"""GML files, parsed by NetworkX."""

import re

from ..._checks import optional
from ...errors import InputError
from ...graph.tables import Parsed
from .._reading import ReadOptions
from ._network import Network

# NetworkX would read igraph's 3e-05 as 3, and refuse its NaN and Inf. Quoted text is passed over.
_NUMBER = re.compile(r'("[^"]*"|#.*)|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d)|(?<=\w )(NaN|[+-]?Inf)\b')


def _spelled(text: str | None, digits: str | None, special: str | None) -> str:
    return text or (f"{digits}.0" if digits else str(special).upper())


def read(data: bytes, options: ReadOptions) -> Parsed:
    nx, text = optional("networkx", "networkx"), data.decode()
    if "multigraph" not in text:  # NetworkX refuses a repeated edge otherwise.
        text = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    text = _NUMBER.sub(lambda match: _spelled(*match.groups()), text)
    try:
        parsed = nx.parse_gml(text, label=None)
    except MemoryError:
        raise
    except Exception as error:  # NetworkX lets many kinds of error out of its parser.
        raise InputError(f"not valid GML: {error or type(error).__name__}") from None
    network = Network(parsed.is_directed())
    for node, values in parsed.nodes(data=True):
        network.add_node(node, values)
    for u, v, values in parsed.edges(data=True):
        network.add_edge(u, v, network.directed, values)
    return network.parsed(options, "label")
