"""Graphviz's dot language, by recursive descent.

It is parsed here because neither library could be held to a limit: pydot's time doubles with each
level of nesting, and PyGraphviz expands ``{a b …} -> {c d …}`` before its size can be checked.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..._checks import notice
from ...errors import InputError
from ...graph.tables import Parsed
from .._limits import Allowance
from .._reading import ReadOptions
from ._network import ITEM_BYTES, Network

_TOKEN = re.compile(
    r"""(?:\s++|/\*.*?\*/|(?://|\#)[^\n]*+)*+
    (?: (?P<mark>->|--|[{}\[\];,=:+<]|\Z)
      | (?P<word>[A-Za-z_\x80-\U0010ffff][\w\x80-\U0010ffff]*+|-?(?:\d++\.?\d*+|\.\d++)(?![\w.]))
      | "(?P<text>(?:[^"\\]++|\\.)*+)"
      | (?P<other>.) )""",
    re.S | re.X,
)
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_ID, _END = "a name", ""
_DEEPEST = 100


class _Token(NamedTuple):
    kind: str  # This is _ID, or else the mark or the keyword itself.
    text: str
    offset: int


def read(data: bytes, options: ReadOptions) -> Parsed:
    return _Parser(data.decode(), options.allowance).network().parsed(options, None)


def _tokens(source: str) -> Iterator[_Token]:
    at = 0
    while match := _TOKEN.match(source, at):
        group = match.lastgroup or "other"
        text, start, at = match[group], match.start(group), match.end()
        if group == "text":
            yield _Token(_ID, text.replace("\\\n", "").replace('\\"', '"'), start)
        elif group == "word":
            yield _Token(text.lower() if text.lower() in _KEYWORDS else _ID, text, start)
        elif text == "<":  # An HTML label runs to the bracket that matches this one.
            depth = 1
            for bracket in re.compile("[<>]").finditer(source, at):
                depth, at = depth + (1 if bracket[0] == "<" else -1), bracket.end()
                if not depth:
                    break
            yield _Token("<" if depth else _ID, source[start + 1 : at - 1], start)
        else:
            yield _Token(text if group == "mark" else "?", text, start)


class _Parser:
    def __init__(self, source: str, allowance: Allowance) -> None:
        self._source, self._allowance, self._tokens = source, allowance, _tokens(source)
        self._next = next(self._tokens)
        self._subgraphs: dict[str, dict[str, None]] = {}
        self._spent = 0
        # A strict graph has one edge for each pair, whose attributes later mentions change.
        self._strict: dict[tuple[str, str], dict[str, str]] | None = None
        if self._accept("strict"):
            self._strict = {}
        self._network = Network(self._take("graph", "digraph").kind == "digraph")
        self._arrow = "->" if self._network.directed else "--"

    def network(self) -> Network:
        if self._next.kind == _ID:
            self._name()
        self._block({}, {}, 0)
        if self._next.kind in _KEYWORDS[:3]:
            notice(f"only its first graph was read, and not the one on line {self._line()}")
        elif not self._accept(";"):
            self._take(_END)
        return self._network

    def _line(self) -> int:
        return self._source.count("\n", 0, self._next.offset) + 1

    def _accept(self, *kinds: str) -> bool:
        return self._next.kind in kinds and bool(self._take(*kinds))

    def _take(self, *kinds: str) -> _Token:
        token = self._next
        if token.kind not in kinds:
            wanted = " or ".join(kind or "the end" for kind in kinds)
            found = (
                repr(self._source[token.offset :].split("\n", 1)[0][:30])
                if token.kind
                else "the end"
            )
            raise InputError(f"not valid dot: line {self._line()} has {found} in place of {wanted}")
        self._next = next(self._tokens)
        return token

    def _name(self) -> str:
        parts = [self._take(_ID).text]
        while self._accept("+"):
            parts.append(self._take(_ID).text)
        return "".join(parts)

    def _spend(self, items: int) -> None:
        self._spent += items
        self._allowance.require(self._spent * ITEM_BYTES, "its subgraphs, written out,")

    def _block(self, members: dict[str, None], defaults: dict[str, str], depth: int) -> None:
        """Read statements in braces. The defaults for edges last until the closing one."""
        if depth > _DEEPEST:
            raise InputError(f"line {self._line()}: subgraphs are nested over {_DEEPEST} deep")
        self._take("{")
        while not self._accept("}"):
            if self._accept("edge"):
                defaults = {**defaults, **self._attributes()}
                self._spend(len(defaults) // 4)
            elif self._accept("node", "graph"):
                self._attributes()
            elif not self._accept(";"):
                self._statement(members, defaults, depth)

    def _statement(self, members: dict[str, None], defaults: dict[str, str], depth: int) -> None:
        name = self._name() if self._next.kind == _ID else None
        if name is not None and self._accept("="):
            self._name()
            return
        groups = [self._nodes(name, defaults, depth)]
        while self._next.kind in ("->", "--"):
            self._take(self._arrow)
            groups.append(self._nodes(None, defaults, depth))
        own = self._attributes()
        for group in groups:
            members.update(dict.fromkeys(group))
        if len(groups) == 1 and name is not None:
            self._spend(len(groups[0]) * len(own) // 4)
            for node in groups[0]:
                self._network.add_node(node, own)
        values = {**defaults, **own} if own else defaults
        for tails, heads in zip(groups, groups[1:], strict=False):
            self._spend(len(tails) * len(heads) * (1 + len(values) // 8))
            for u in tails:
                for v in heads:
                    self._add_edge(u, v, values, own)

    def _nodes(self, name: str | None, defaults: dict[str, str], depth: int) -> list[str]:
        """Read a subgraph or a list of nodes, whose first ``name`` may have been read already."""
        if name is None and self._next.kind in ("subgraph", "{"):
            members: dict[str, None] = {}
            if self._accept("subgraph") and self._next.kind == _ID:
                members = self._subgraphs.setdefault(self._name(), members)
            if self._next.kind == "{":
                self._block(members, defaults, depth + 1)
            self._spend(len(members) // 8)
            return list(members)
        nodes: list[str] = []
        while not nodes or self._accept(","):
            nodes.append(self._name() if name is None or nodes else name)
            self._network.add_node(nodes[-1])
            while self._accept(":"):  # A port says where on the node to draw the edge.
                self._name()
        return nodes

    def _attributes(self) -> dict[str, str]:
        values = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._name()
                values[key] = self._name() if self._accept("=") else "true"
                self._accept(",", ";")
        return values

    def _add_edge(self, u: str, v: str, values: dict[str, str], own: dict[str, str]) -> None:
        directed = self._network.directed
        if self._strict is not None:
            pair = (u, v) if directed or u <= v else (v, u)
            if pair in self._strict:
                self._strict[pair].update(own)
                return
            values = self._strict[pair] = dict(values)
        self._network.add_edge(u, v, directed and values.get("dir") not in ("both", "none"), values)
