"""What the formats that NetworkX parses share."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..._checks import optional
from ..._types import Label
from ...errors import InputError
from ...graph._convert import with_direction
from ...graph._graph import Graph
from ...graph._labels import PLAIN_INTEGER, Labels
from ...graph._networkx import from_networkx
from .._reading import Parsed, ReadOptions

if TYPE_CHECKING:
    import networkx as nx
else:
    nx = optional("networkx", "networkx")


def read_with(
    parse: Callable[[bytes], nx.Graph], title: str, data: bytes, options: ReadOptions
) -> Parsed:
    """Run a parser of the format called ``title``, and find the weights among the attributes."""
    weight = options.columns.weight
    try:
        parsed = parse(data)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # NetworkX lets many kinds of error out of its parsers.
        raise InputError(f"not valid {title}: {error or type(error).__name__}") from None
    present = {key.lower(): key for *_, values in parsed.edges(data=True) for key in values}
    wanted = [weight.lower()] if isinstance(weight, str) else ["weight", "value"]
    key = next((present[name] for name in wanted if name in present), None)
    if key is None and isinstance(weight, str):
        raise InputError(f"no edge has an attribute named {weight!r}")
    graph = from_networkx(parsed, key)
    if all(map(_spells_integer, parsed)):
        graph = Graph(graph.rows, Labels.of(map(int, parsed)), graph.directed, graph.weighted)
    return Parsed(
        with_direction(graph, options.edges.directed), f"attribute {key!r}" if key else ""
    )


def _spells_integer(node: Label) -> bool:
    return (
        isinstance(node, str)
        and bool(re.fullmatch(PLAIN_INTEGER, node))
        and abs(int(node)) < 10**18
    )


def by_label(graph: nx.Graph) -> nx.Graph:
    """Rename the nodes by their labels, if those name them all apart."""
    labels = dict(graph.nodes(data="label"))
    usable = None not in labels.values() and len(set(labels.values())) == len(labels)
    return nx.relabel_nodes(graph, labels) if usable else graph
