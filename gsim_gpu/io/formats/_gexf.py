"""Gephi's GEXF, in any version. A graph that changes over time is read as all its edges at once."""

from xml.etree.ElementTree import Element

from ..._checks import notice
from ...graph.tables import Parsed
from .._reading import ReadOptions
from ._network import Network
from ._xml import first_graph, required

_EDGE_TYPES = ("directed", "undirected", "mutual")


def read(data: bytes, options: ReadOptions) -> Parsed:
    graph = first_graph(data, "gexf", "GEXF")[1]
    default_type, network = graph.get("defaultedgetype", "undirected"), Network(directed=False)
    titles: dict[str | None, dict[str, str]] = {"node": {}, "edge": {}}
    for group in graph.findall("attributes"):
        for attribute in group.findall("attribute"):
            (key,) = required(attribute, "id")
            title = titles.setdefault(group.get("class"), {})[key] = attribute.get("title", key)
            if group.get("class") == "edge" and (default := attribute.findtext("default")):
                network.edge_defaults[title] = default
    for node in graph.iter("node"):
        network.add_node(next(required(node, "id")), _values(node, titles["node"], "label"))
    for edge in graph.iter("edge"):
        u, v = required(edge, "source", "target")
        # NetworkX writes an edge's own attribute "type" here, whatever that says.
        kind = edge.get("type") if edge.get("type") in _EDGE_TYPES else default_type
        directed = kind == "directed"
        network.add_edge(u, v, directed, _values(edge, titles["edge"], "weight"))
    network.directed = default_type == "directed" and not network.n_edges
    if graph.get("mode") == "dynamic":
        notice("its times were ignored: every edge was read, with the last value that it lists")
    return network.parsed(options, "label")


def _values(element: Element, titles: dict[str, str], built_in: str) -> dict[str, str]:
    values = {built_in: element.attrib[built_in]} if built_in in element.attrib else {}
    for group in element.findall("attvalues"):
        for entry in group:
            key = entry.get("for") or entry.get("id") or ""
            if value := entry.get("value"):
                title = titles.get(key, key)
                values[built_in if title.lower() == built_in else title] = value
    return values
