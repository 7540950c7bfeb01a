"""Pajek files, parsed by NetworkX."""

from typing import TYPE_CHECKING

from ..._checks import optional
from ...errors import InputError
from .._reading import Parsed, ReadOptions, check_claim
from ._through_networkx import read_with

if TYPE_CHECKING:
    import networkx as nx
else:
    nx = optional("networkx", "networkx")


_MAX_UNLISTED = 1_000_000  # NetworkX takes far more memory for a node than we do.


def read(data: bytes, options: ReadOptions) -> Parsed:
    return read_with(_parse, "Pajek", data, options)


def _parse(data: bytes) -> nx.Graph:
    """Rewrite the file as a full list of vertices and one section, which is all NetworkX reads."""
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
