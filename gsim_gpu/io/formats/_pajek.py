"""Pajek's networks: the vertices, and then sections of edges, of lists or of matrices."""

import re
from typing import NamedTuple

from ..._checks import notice
from ...errors import InputError
from ...graph._graph import with_direction
from ...graph.tables import Parsed
from .._reading import ReadOptions
from ._network import ITEM_BYTES, Network

_MOST_UNLISTED = 1_000_000
# igraph escapes a quote within a label. NetworkX escapes nothing, not even a last backslash.
_WORD = re.compile(
    r""""((?:[^"\\]|\\.)*)"(?!\S)|'([^']*)'(?!\S)|"((?:[^"]|"[^"]*"){,500}?)"(?!\S)|(\S+)"""
)
_LINKS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_BESIDES = ("network", "partition", "vector", "permutation", "cluster", "hierarchy")


class _Section(NamedTuple):
    line: int
    name: str
    counts: list[str]
    rows: list[tuple[int, list[str]]]


def read(data: bytes, options: ReadOptions) -> Parsed:
    vertices, *links = _sections(data.decode())
    if not vertices.counts or not all(re.fullmatch("[0-9]{1,18}", x) for x in vertices.counts[:2]):
        raise InputError(f"line {vertices.line}: *Vertices must be followed by their number")
    n, network = int(vertices.counts[0]), Network(directed=False)
    options.allowance.require_nodes(n, ITEM_BYTES, _MOST_UNLISTED)
    ids = {str(at): at for at in range(1, n + 1)}
    names = dict(zip(ids.values(), ids, strict=True))
    for line, words in vertices.rows:
        names[_vertex(words[0], ids, line)] = words[min(1, len(words) - 1)]
    for at, name in names.items():
        network.add_node(at, {"label": name})
    if len(set(names.values())) < n:
        notice("some vertices have the same name, so the labels are their numbers")
    ids = {**{name: at for at, name in names.items()}, **ids}
    first_mode = int(vertices.counts[1]) if len(vertices.counts) > 1 else 0
    for section in links:
        if section.name == "matrix":
            _add_matrix(network, section, n, first_mode)
        else:
            _add_links(network, section, ids)
    parsed = network.parsed(options, "label")
    if options.directed is None and {x.name for x in links if x.rows} == {"matrix"}:
        rows = parsed.graph.rows
        return parsed._replace(
            graph=with_direction(parsed.graph, not rows.equals(rows.transposed()))
        )
    return parsed


def _sections(text: str) -> list[_Section]:
    """Split the first network into its sections, of which the vertices are the first."""
    sections: list[_Section] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("*"):
            name, *counts = line[1:].lower().split("%")[0].split() or [""]
            if name in _BESIDES and sections:  # A project file goes on with other things.
                notice(f"what follows the first network, from line {number} on, was not read")
                break
            if name in _LINKS if sections else name == "vertices":
                sections.append(_Section(number, name, counts, []))
            elif name != "network":
                raise InputError(
                    f"line {number}: the Pajek section *{name[:40]} is unknown or misplaced"
                )
        elif line and not line.startswith("%"):
            if not sections:
                raise InputError(f"line {number} comes before *Vertices")
            words = ["".join(plain) or _unescaped(x) for x, *plain in _WORD.findall(line)]
            sections[-1].rows.append((number, words))
    if not sections:
        raise InputError("a Pajek file starts with *Vertices")
    return sections


def _unescaped(label: str) -> str:
    return re.sub(r'\\(["\\])', r"\1", label).replace("&#34;", '"')


def _vertex(word: str, ids: dict[str, int], line: int) -> int:
    found = ids.get(word) or ids.get(word.lstrip("0"))
    if found is None:
        raise InputError(f"line {line} names {word[:60]!r}, which is not one of the vertices")
    return found


def _add_links(network: Network, section: _Section, ids: dict[str, int]) -> None:
    directed = section.name.startswith("arcs")
    for line, words in section.rows:
        if re.fullmatch(r"\d+:", words[0]):  # This is the number of a relation.
            del words[0]
        if section.name.endswith("list") and words:
            u, *others = (_vertex(word.removeprefix("-"), ids, line) for word in words)
            for v in others:
                network.add_edge(u, v, directed)
            continue
        if len(words) < 2:
            raise InputError(f"line {line} has a missing endpoint")
        # Options for drawing, such as "c Blue", may take the weight's place.
        has_weight = len(words) == 3 or len(words) > 3 and not words[2].isalpha()
        values = {"weight": words[2]} if has_weight and words[2][:1] not in "[%" else {}
        u, v = (_vertex(word, ids, line) for word in words[:2])
        network.add_edge(u, v, directed, values)


def _add_matrix(network: Network, section: _Section, n: int, first_mode: int) -> None:
    """Add a matrix. In a two-mode network it links the first mode to the second."""
    cells = [(line, word) for line, words in section.rows for word in words]
    is_two_mode = 0 < first_mode < n and len(cells) != n * n
    height, offset = (first_mode, first_mode) if is_two_mode else (n, 0)
    width = n - offset
    if len(cells) != height * width:
        raise InputError(
            f"line {section.line}: the matrix has {len(cells):,} numbers, not {height} x {width}"
        )
    for at, (_, word) in enumerate(cells):
        if not re.fullmatch(r"[+-]?0+\.?0*", word):
            values = {} if word == "1" else {"weight": word}
            network.add_edge(at // width + 1, offset + at % width + 1, not is_two_mode, values)
