"""Finding nodes by label or by name.

All the texts are kept as one run of bytes, with the best-connected node first. Scanning that takes
milliseconds for a million nodes, and finds the likeliest nodes first.
"""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

import gsim_gpu as gs

from ._site import Site

_END, _EDGE = "\0", "\1"  # The first ends a node, and the second stands around each of its texts.
_ACCENTS = re.compile("[\u0300-\u036f]")
_FEW = 2000  # If fewer nodes than this hold a word, only they are looked at again.
_MOST_TRIED = 20_000
_LONGEST_MENDED = 60  # Each swap that is tried takes a scan.


def _folded(text: str) -> bytes:
    if not text.isascii():
        text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text))
    return text.casefold().encode(errors="replace")


def _plain(text: object) -> str:
    return str(text).replace(_END, " ").replace(_EDGE, " ")


class Directory:
    def __init__(
        self, site: Site, degrees: NDArray[np.int64], in_degrees: NDArray[np.int64]
    ) -> None:
        self._labels, self._names, self._degrees = site.graph.labels, site.names, degrees
        self._in_degrees = in_degrees
        self._prefix = f"{site.side}:" if site.side else ""
        # A node with edges both ways has answers under every measure.
        self._order = np.argsort(-(degrees + 1) * (in_degrees + 1), kind="stable")
        texts = list(map(_plain, self._labels[self._order].tolist()))
        self._listed = len(texts)  # This many nodes are of the chosen side, and come first.
        if site.side:
            others = np.array([not text.startswith(self._prefix) for text in texts])
            own_first = np.argsort(others, kind="stable")
            self._order, texts = self._order[own_first], [texts[at] for at in own_first]
            self._listed -= int(others.sum())
        if site.names is not None:
            names = map(_plain, site.names[self._order].tolist())
            texts = list(map(_EDGE.join, zip(texts, names, strict=True)))
        self._text = _folded(_EDGE + f"{_EDGE}{_END}{_EDGE}".join(texts) + _EDGE + _END)
        self._ends = np.flatnonzero(np.frombuffer(self._text, np.uint8) == 0)
        self.find = lru_cache(1024)(self._find)

    def label(self, node: int) -> Any:
        return self._labels[[node]].tolist()[0]

    def describe(self, node: int) -> dict[str, Any]:
        """Describe a node. Its ``id`` is text, since a browser would round a long number."""
        label = self.label(node)
        return {
            "label": label if type(label) is int else str(label),
            "id": str(label),
            "name": "" if self._names is None else str(self._names[node]),
            "degree": int(self._degrees[node]),
            "in_degree": int(self._in_degrees[node]),
        }

    def best_connected(self) -> int:
        """Choose a node to start with, and if possible one that has a name."""
        nodes = self._order[: self._listed]
        return int(nodes[0 if self._names is None else (self._names[nodes] != "").argmax()])

    def _find(self, text: str) -> int:
        """Find the node with this label, which may leave out its side, or else with this name."""
        for label in dict.fromkeys((text, self._prefix + text)):
            for node in self._bearers(label):
                if str(self.label(node)) == label:
                    return node
        named = [x for x in self._bearers(text) if text and self.describe(x)["name"] == text]
        if len(named) == 1:
            return named[0]
        near = [repr(x["id"]) for x in map(self.describe, named[:3] or self.search(text, 3))]
        problem = "names several nodes" if named else "is not in the graph"
        hint = f"; did you mean {' or '.join(near)}?" if near else ""
        raise gs.errors.UnknownLabelError(f"{text[:80]!r} {problem}{hint}")

    def _bearers(self, text: str) -> Iterator[int]:
        rows = self._rows_with(_folded(_EDGE + _plain(text) + _EDGE))
        return (int(self._order[row]) for row in islice(rows, 1000))

    def search(self, query: str, count: int) -> list[int]:
        """List the nodes that match, or else those that do once two letters are swapped."""
        found, text = self._matches(query, count), query.strip()
        if not found and len(text) <= _LONGEST_MENDED:
            swaps = (
                text[:at] + text[at + 1] + text[at] + text[at + 2 :] for at in range(len(text) - 1)
            )
            found = sorted(chain(*(self._matches(x, count) for x in set(swaps) - {text})))
        return self._order[list(dict.fromkeys(row for _, row in found))[:count]].tolist()

    def _matches(self, query: str, count: int) -> list[tuple[int, int]]:
        """List exact matches, then those that start so, then those that hold all its words.

        Each is the number of its kind of match, and its row.
        """
        whole, edge = _folded(_plain(query)).strip(), _EDGE.encode()
        words = sorted(whole.split(), key=len, reverse=True)
        if not words:
            return [(0, row) for row in range(min(count, len(self._order)))]
        few = list(islice(self._rows_with(words[0]), _FEW))

        def holding(pattern: bytes) -> Iterator[int]:
            if len(few) == _FEW:
                return self._rows_with(pattern)
            return (row for row in few if pattern in self._row(row))

        patterns = edge + whole + edge, b":" + whole + edge, edge + whole, b" " + whole, whole
        stages = list(map(holding, patterns))
        if len(words) > 1:
            tried = islice(holding(words[0]), _MOST_TRIED)
            stages.append(row for row in tried if all(x in self._row(row) for x in words))
        found: dict[int, int] = {}
        for kind, row in ((kind, row) for kind, rows in enumerate(stages) for row in rows):
            found.setdefault(row, kind)
            if len(found) == count:
                break
        return [(kind, row) for row, kind in found.items()]

    def _row(self, row: int) -> bytes:
        return self._text[self._ends[row - 1] if row else 0 : self._ends[row]]

    def _rows_with(self, pattern: bytes) -> Iterator[int]:
        at = 0
        while (at := self._text.find(pattern, at)) >= 0:
            row = int(self._ends.searchsorted(at))
            yield row
            at = int(self._ends[row])
