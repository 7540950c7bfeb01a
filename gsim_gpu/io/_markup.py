"""GML, GraphML and Pajek, parsed by NetworkX."""

import io
import re
from typing import Any

from .._checks import optional
from ..errors import InputError
from ..graph._convert import with_direction
from ..graph._graph import Graph
from ..graph._labels import PLAIN_INTEGER, Labels
from ..graph._networkx import from_networkx
from ._matrices import check_claim

_MAX_UNLISTED = 1_000_000  # NetworkX takes far more memory for a node than we do
_NAMES = {"gml": "GML", "graphml": "GraphML", "pajek": "Pajek"}


def read_markup(data: bytes, format: str, directed: bool | None, weight: Any) -> tuple[Graph, str]:
    nx = optional("networkx", "networkx")
    parse = {"gml": _parse_gml, "graphml": _parse_graphml, "pajek": _parse_pajek}[format]
    try:
        parsed = parse(nx, data)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # NetworkX lets many kinds of error out of its parsers
        raise InputError(f"not valid {_NAMES[format]}: {error or type(error).__name__}") from None
    present = {key.lower(): key for *_, values in parsed.edges(data=True) for key in values}
    wanted = [weight.lower()] if isinstance(weight, str) else ["weight", "value"]
    key = next((present[name] for name in wanted if name in present), None)
    if key is None and isinstance(weight, str):
        raise InputError(f"no edge has an attribute named {weight!r}")
    graph = from_networkx(parsed, key)
    if all(map(_spells_integer, parsed)):
        graph = Graph(graph.rows, Labels.of(map(int, parsed)), graph.directed, graph.weighted)
    return with_direction(graph, directed), f"attribute {key!r}" if key else ""


def _spells_integer(node: Any) -> bool:
    plain = isinstance(node, str) and re.fullmatch(PLAIN_INTEGER, node)
    return bool(plain) and abs(int(node)) < 10**18


def _by_label(nx: Any, graph: Any) -> Any:
    labels = dict(graph.nodes(data="label"))
    usable = None not in labels.values() and len(set(labels.values())) == len(labels)
    return nx.relabel_nodes(graph, labels) if usable else graph


def _parse_gml(nx: Any, data: bytes) -> Any:
    text = data.decode()
    if "multigraph" not in text:  # NetworkX refuses a repeated edge otherwise
        text = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    return _by_label(nx, nx.parse_gml(text, label=None))


def _parse_graphml(nx: Any, data: bytes) -> Any:
    return _by_label(nx, nx.read_graphml(io.BytesIO(data)))


def _parse_pajek(nx: Any, data: bytes) -> Any:
    """NetworkX reads only a full list of vertices and then one section, so that is what it gets."""
    sections: dict[str, list[str]] = {}
    n, current = 0, []
    for line in map(str.strip, data.decode().split("\n")):
        if line.startswith("*"):
            name, *rest = line.lower().split()
            current = sections.setdefault(name, [])
            n = int(rest[0]) if name == "*vertices" else n
        elif line and not line.startswith("%"):
            current.append(line)
    if unknown := set(sections) - {"*network", "*vertices", "*arcs", "*edges"}:
        raise InputError(f"the Pajek section {min(unknown)} is not supported")
    check_claim(n, len(data), _MAX_UNLISTED)
    listed = {line.split()[0]: line for line in sections.get("*vertices", [])}
    vertices = [listed.get(str(at), str(at)) for at in range(1, n + 1)]
    vertices = [line if len(line.split()) > 1 else f"{line} {line}" for line in vertices]
    arcs, edges = sections.get("*arcs", []), sections.get("*edges", [])
    if short := [line for line in arcs + edges if len(line.split()) < 2]:
        raise InputError(f"the Pajek edge {short[0]!r} has a missing endpoint")
    if arcs:
        split = [line.split() for line in edges]
        arcs += edges + [" ".join([v, u, *rest]) for u, v, *rest in split if u != v]
    graph = nx.parse_pajek(
        [f"*vertices {n}", *vertices, "*arcs" if arcs else "*edges", *(arcs or edges)]
    )
    if len(graph) != n:
        raise InputError(f"the {n} Pajek vertices have repeated names, or an edge names another")
    return graph
