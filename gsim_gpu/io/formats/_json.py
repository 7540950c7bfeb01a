"""JSON: nodes and links as NetworkX, D3 and Cytoscape write them, or the rows of a table."""

import json
import re
from collections.abc import Mapping
from typing import Any

from ...errors import InputError, InputTypeError
from ...graph._from_arrays import columns_frame, graph_from_list, graph_from_mapping, records_frame
from ...graph._labels import PLAIN_INTEGER
from ...graph.tables import Frame, Parsed, graph_from_frame, is_counter, names_columns, role_of
from .._reading import ReadOptions
from ._network import Network

_LINKS = ("links", "edges")
_OF_GRAPHS = {"nodes", "graph", "elements", "children"}
_IDS = ("id", "key")


def read(data: bytes, options: ReadOptions) -> Parsed:
    content = _loaded(data)
    try:
        if isinstance(content, list):
            return graph_from_list(content, options)
        if network := _with_links(content):
            return _from_nodes_and_links(network, options)
        if table := _as_table(content):
            return graph_from_frame(table, options)
        if not content or content.keys() & _OF_GRAPHS:
            raise InputError(
                'its JSON has no list of "links" or "edges", and is not a list of rows'
            )
        return graph_from_mapping(_with_whole_labels(content), options)
    except (InputTypeError, TypeError, OverflowError) as error:
        raise InputError(f"its JSON does not describe a graph: {error}") from None


def _as_table(content: dict[str, Any]) -> Frame | None:
    """Read one row, or a table in any of the orientations in which pandas writes one."""
    match content:
        case {"columns": list(names), "data": list(rows)}:
            if any(not isinstance(row, list) or len(row) != len(names) for row in rows):
                raise InputError("its rows are not all as long as its list of columns")
            index = content.get("index") or range(len(rows))
            cells = {
                x: dict(zip(index, (y[at] for y in rows), strict=False))
                for at, x in enumerate(names)
            }
            is_whole = len(index) == len(rows) == len(set(index))
            return columns_frame(
                cells if is_whole else {x: [y[at] for y in rows] for at, x in enumerate(names)}
            )
        case {"schema": {"fields": list()}, "data": [dict(), *_] as rows}:
            return records_frame(list(map(_values, rows)))
    values = list(content.values())
    if len(values) > 1 and all(
        isinstance(x, dict) and x.keys() == values[0].keys() for x in values
    ):
        outer, inner = list(content), list(values[0])
        if names_columns(inner) or is_counter(outer) and not all(map(str.isdecimal, inner)):
            return records_frame(values)
        if is_counter(inner) and inner[0] == "0" and not all(map(str.isdecimal, outer)):
            return columns_frame(content)
    are_cells = any(not isinstance(x, list | dict) for x in values)
    is_row = len(values) > 1 and are_cells and not content.keys() & _OF_GRAPHS
    return records_frame([content]) if is_row else None


def _with_whole_labels(content: dict[str, Any]) -> dict[Any, Any]:
    """JSON turns a key into text, so keys that all spell integers become those again."""
    inner = [x for own in content.values() if isinstance(own, list | dict) for x in own]
    if not all(
        re.fullmatch(PLAIN_INTEGER, str(x)) and len(str(x)) < 19 for x in (*content, *inner)
    ):
        return content

    def whole(own: Any) -> Any:
        if isinstance(own, dict):
            return {int(key): value for key, value in own.items()}
        return list(map(int, own)) if isinstance(own, list) else own

    return {int(key): whole(own) for key, own in content.items()}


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


def _with_links(content: dict[str, Any]) -> dict[str, Any] | None:
    """Find the object with the links, which some programs put a level down."""
    match content:
        case {"nodes": list(nodes), "adjacency": list(rows)} if len(nodes) == len(rows):
            return {
                **content,
                "links": _adjacent(nodes, rows, content.get("directed") is not False),
            }
    for inner in (content, content.get("elements"), content.get("graph")):
        if isinstance(inner, dict) and any(isinstance(inner.get(key), list) for key in _LINKS):
            return {**content, **inner}
    return None


def _adjacent(nodes: list[Any], rows: list[Any], directed: bool) -> list[dict[str, Any]]:
    """List the links of NetworkX's ``adjacency_data``, which has an undirected one at both ends."""
    links, done = [], set()
    for node, row in zip(nodes, rows, strict=True):
        own = [{**_values(x), "source": node, "target": x} for x in row]
        links += [x for x in own if directed or _label(x["target"]) not in done]
        done.add(_label(node))
    return links


def _from_nodes_and_links(content: dict[str, Any], options: ReadOptions) -> Parsed:
    options.admit("a JSON file of nodes and links", "weight")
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
    roles = {role_of(str(key)): key for key in reversed(links[0])} if links else {}
    keys = [x if links and x in links[0] else roles.get(x, x) for x in ("source", "target")]
    ends = [[_label(link.pop(key, None)) for key in keys] for link in links]

    id_key = next((x for x in (*_IDS, "name", "label") if all(x in node for node in nodes)), None)
    ids = [_label(node[id_key]) for node in nodes] if id_key else list(range(len(nodes)))
    ids = _as_the_ends_spell(ids, nodes, ends)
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


def _as_the_ends_spell(
    ids: list[Any], nodes: list[dict[str, Any]], ends: list[list[Any]]
) -> list[Any]:
    """Cytoscape's ids are text, though NetworkX leaves the ends and each ``value`` as they were."""
    used = {end for pair in ends for end in pair}
    if used <= set(ids) or not set(map(str, used)) <= set(ids):
        return ids
    values = [
        _label(x["value"]) for x in nodes if isinstance(x.get("value"), int | float | list | str)
    ]
    spelled = {str(x): x for x in (*values, *used)}
    return [spelled.get(x, x) for x in ids]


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
