"""JSON: nodes and links as NetworkX, D3 and Cytoscape write them, or the rows of a table."""

import json
from collections.abc import Mapping
from typing import Any

from ...errors import InputError, InputTypeError
from ...graph._from_arrays import graph_from_list, records_frame
from ...graph.tables import Frame, Parsed, role_of
from .._reading import ReadOptions
from ._network import Network

_LINKS = ("links", "edges")
_IDS = ("id", "key")


def read(data: bytes, options: ReadOptions) -> Parsed:
    content = _loaded(data)
    try:
        if isinstance(content, list):
            return graph_from_list(content, options.columns, options.edges)
        return _from_nodes_and_links(_unwrapped(content), options)
    except (InputTypeError, TypeError, OverflowError) as error:
        raise InputError(f"its JSON does not describe a graph: {error}") from None


def frame(data: bytes, options: ReadOptions) -> Frame | None:
    """Give the rows of a table, or of a mapping from each node to a value. A graph gives None."""
    content = _loaded(data)
    if isinstance(content, dict):
        if any(isinstance(value, list | dict) for value in content.values()):
            return None
        content = [{"node": node, "value": str(value)} for node, value in content.items()]
    rows = [x if isinstance(x, dict | list) else [x] for x in content]
    return records_frame(
        [x if isinstance(x, dict) else {str(at): cell for at, cell in enumerate(x)} for x in rows]
    )


def _loaded(data: bytes) -> list[Any] | dict[str, Any]:
    try:
        try:
            content = json.loads(data)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or error.lineno == 1:
                raise
            content = json.loads(b"[%b]" % b",\n".join(x for x in data.split(b"\n") if x.strip()))
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None
    if not isinstance(content, list | dict):
        raise InputError("its JSON is a single value, and not a graph")
    return content


def _unwrapped(content: dict[str, Any]) -> dict[str, Any]:
    """Find the object with the links, which some programs put a level down."""
    for inner in (content, content.get("elements"), content.get("graph")):
        if isinstance(inner, dict) and any(isinstance(inner.get(key), list) for key in _LINKS):
            return {**content, **inner}
    raise InputError('its JSON has no list of "links" or "edges", and is not a list of rows')


def _from_nodes_and_links(content: dict[str, Any], options: ReadOptions) -> Parsed:
    if options.edges.bipartite or options.columns.picks_columns or options.edges.relation_weights:
        raise InputError("a JSON file of nodes and links has no columns to choose or keep apart")
    settings = content.get("options")
    undirected = isinstance(settings, dict) and settings.get("type") == "undirected"
    network = Network(content.get("directed") is not False and not undirected)
    listed = content.get("nodes") or []
    if isinstance(listed, dict):
        listed = [{**_values(values), "id": node} for node, values in listed.items()]
    nodes = [_values(node) if isinstance(node, dict) else {"id": node} for node in listed]
    links = [
        _values(link)
        for link in next(content[x] for x in _LINKS if isinstance(content.get(x), list))
    ]
    roles = {role_of(key): key for key in reversed(links[0])} if links else {}
    keys = [x if links and x in links[0] else roles.get(x, x) for x in ("source", "target")]
    ends = [[_label(link.pop(key, None)) for key in keys] for link in links]

    id_key = next((x for x in (*_IDS, "name", "label") if all(x in node for node in nodes)), None)
    ids = [_label(node[id_key]) for node in nodes] if id_key else list(range(len(nodes)))
    for node, values in zip(ids, nodes, strict=True):
        network.add_node(node, {key: x for key, x in values.items() if key not in _IDS})
    unknown = [end for pair in ends for end in pair if end not in network]
    # Older files name an end by its place in the list of nodes.
    by_place = bool(unknown) and all(
        type(x) is int and 0 <= x < len(ids) for pair in ends for x in pair
    )
    if ids and unknown and not by_place:
        raise InputError(f"a link names {unknown[0]!r}, which is not one of the nodes")
    if network.n_nodes < len(ids):
        if id_key in _IDS or not by_place:
            raise InputError(f"two nodes have the same {id_key}")
        network, ids = Network(network.directed), list(range(len(nodes)))
        for node, values in enumerate(nodes):
            network.add_node(node, values)
    for (u, v), values in zip(ends, links, strict=True):
        directed = (
            network.directed
            and values.get("directed") is not False
            and not values.get("undirected")
        )
        network.add_edge(*((ids[u], ids[v]) if by_place else (u, v)), directed, values)
    return network.parsed(options, None, typed=True)


def _values(item: object) -> dict[str, Any]:
    """Flatten a node or a link. Some programs keep its attributes in an inner object."""
    if isinstance(item, list) and len(item) in (2, 3):
        return dict(zip(("source", "target", "weight"), item, strict=False))
    if not isinstance(item, Mapping):
        raise InputError(f"a node or a link must be an object, not {str(item)[:60]!r}")
    values = dict(item)
    for key in ("data", "attributes", "metadata"):
        if isinstance(values.get(key), dict):
            values = {**values.pop(key), **values}
    return values


def _label(value: Any) -> Any:
    if isinstance(value, dict):  # After a simulation, D3's links hold the nodes themselves.
        value = value.get("id", value.get("index"))
    if value is None:
        raise InputError("a link has a missing endpoint, or a node has no id")
    return tuple(map(_label, value)) if isinstance(value, list) else value
