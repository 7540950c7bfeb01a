"""GraphML, with its keys' defaults, edges of both directions, nested graphs and yEd's labels."""

from xml.etree.ElementTree import Element

from ...errors import InputError
from ...graph.tables import Parsed
from .._reading import ReadOptions
from ._network import Network
from ._xml import first_graph, required


def read(data: bytes, options: ReadOptions) -> Parsed:
    root, graph = first_graph(data, "graphml", "GraphML")
    if graph.find(".//hyperedge") is not None:
        raise InputError("it has hyperedges, which a graph cannot hold")
    directed = graph.get("edgedefault") == "directed"
    network, names = Network(directed=False), {}
    for key in root.findall("key"):
        (name,) = required(key, "id")
        names[name] = key.get("attr.name", name)
        if (default := key.findtext("default")) and key.get("for", "all") in ("edge", "all"):
            network.edge_defaults[names[name]] = default
    for node in graph.iter("node"):
        network.add_node(next(required(node, "id")), _values(node, names))
    defaults: dict[
        Element, bool
    ] = {}  # An inner graph comes later, and so has the last word on its own edges.
    for inner in graph.iter("graph"):
        if inner is not graph and (default := inner.get("edgedefault")):
            defaults |= dict.fromkeys(inner.iter("edge"), default == "directed")
    for edge in graph.iter("edge"):
        u, v = required(edge, "source", "target")
        own = edge.get("directed")
        is_directed = defaults.get(edge, directed) if own is None else own in ("true", "1")
        network.add_edge(u, v, is_directed, _values(edge, names))
    network.directed = directed and not network.n_edges
    return network.parsed(options, "label")


def _values(element: Element, names: dict[str, str]) -> dict[str, str]:
    values = {}
    for data in element.findall("data"):
        (key,) = required(data, "key")
        if len(data):  # yEd nests a drawing here, and the label within that.
            if label := data.findtext(".//NodeLabel") or data.findtext(".//EdgeLabel"):
                values["label"] = label
        elif data.text:
            values[names.get(key, key)] = data.text
    return values
