"""UCINET's DL: a header of keywords and labels, and then matrices, edges or lists of neighbours."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ..._arrays import Floats, Int64s
from ...errors import InputError
from ...graph._build import rows_from_keys
from ...graph._csr import Csr, coalesce, from_keys, pack
from ...graph._graph import graph_of, with_direction
from ...graph._labels import PLAIN_INTEGER, Labels
from ...graph.tables import Axis, Parsed, matrix_graph
from .._arrow import text_column
from .._reading import ReadOptions, chosen_part
from ..text import as_weights
from ._network import ITEM_BYTES

_WORD = re.compile(r'"([^"\n]*)"|([^\s,]+)')
_SECTION = re.compile(
    r"\b(?:(row|col|column|matrix|level)\s+)?labels\s*(?:(?::\s*|=\s*)?(embedded)\b\s*:?|:)", re.I
)
_SETTING = re.compile(r"\b(n|nr|nc|nm|format|diagonal)\b\s*=?\s*(\w+)", re.I)
_FORMS = {
    "fullmatrix": "fm", "upperhalf": "uh", "lowerhalf": "lh",
    "edgelist1": "el1", "edgelist2": "el2", "nodelist1": "nl1", "nodelist2": "nl2",
}  # fmt: skip
_MOST_UNLISTED = 1_000_000

_Rows = list[tuple[int, list[str]]]  # Each has the number of its line, and its words.


@dataclass
class _Axis:
    """The nodes that the rows, or the columns, stand for."""

    size: int
    embedded: bool = False  # The data has labels where it would else have numbers.
    labels: list[str] = field(default_factory=list)
    _places: dict[str, int] = field(default_factory=dict)

    def place(self, word: str, line: int) -> int:
        if not self.embedded and re.fullmatch("[0-9]{1,18}", word) and 0 < int(word) <= self.size:
            return int(word) - 1
        if len(self._places) < len(self.labels):
            self._places = {label: at for at, label in enumerate(self.labels)}
        if word not in self._places:
            if not self.embedded or len(self.labels) == self.size:
                raise InputError(
                    f"line {line} names {word[:60]!r}, which is not one of the {self.size:,} nodes"
                )
            self._places[word] = len(self.labels)
            self.labels.append(word)
        return self._places[word]

    def all_labels(self) -> Labels:
        """A node with no label gets its number, from 1."""
        texts = [*self.labels, *map(str, range(len(self.labels) + 1, self.size + 1))]
        are_whole = all(re.fullmatch(PLAIN_INTEGER, x) and len(x) < 19 for x in texts)
        return Labels.of(list(map(int, texts)) if are_whole else texts)


def read(data: bytes, options: ReadOptions) -> Parsed:
    head, *rest = re.split(r"(?i)\bdata\s*:", data.decode(), maxsplit=1)
    if not rest:
        raise InputError("a DL file has the line data: before its edges, and this has none")
    form, has_diagonal, rows, columns, names = _header(head, options)
    lines = enumerate(rest[0].split("\n"), head.count("\n") + 1)
    body = [(number, words) for number, line in lines if (words := _words(line))]
    part = names.index(chosen_part("matrix", names, options.part, names[:1]))
    is_listed = form[-1].isdigit()
    if is_listed:
        us, vs, weights = _listed(_blocks(body, len(names))[part], form[0] == "n", rows, columns)
    else:
        us, vs, weights = _cells(body, form, has_diagonal, rows, columns, part, len(names))
    keys, origin = pack(us, vs), "the values of its ties" * (weights is not None)
    if rows is not columns:
        matrix: Csr = from_keys(*coalesce(keys, weights), rows.size, columns.size)
        axes = Axis(rows.all_labels()), Axis(columns.all_labels())
        return matrix_graph(matrix, replace(options, bipartite=True, part=None), *axes)
    matrix = rows_from_keys(keys, weights, rows.size, directed=form not in ("uh", "lh"))
    if not is_listed or options.bipartite:
        axis = Axis(rows.all_labels())
        return matrix_graph(matrix, replace(options, part=None), axis, axis)
    graph = graph_of(matrix, rows.all_labels(), directed=True)
    return Parsed(with_direction(graph, options.directed), origin)


def _words(text: str) -> list[str]:
    return [plain or quoted for quoted, plain in _WORD.findall(text)]


def _header(head: str, options: ReadOptions) -> tuple[str, bool, _Axis, _Axis, list[str]]:
    first, *pieces = _SECTION.split(head)
    lists: dict[str, list[str]] = {}
    embedded = set()
    for kind, is_embedded, text in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        # A setting that follows a list of labels starts a line.
        text, *more = re.split(r"(?im)^(?=\s*(?:format|diagonal|n[rcm]?)\s*=)", text, maxsplit=1)
        first += "\n" + "".join(more) + text * bool(is_embedded)
        kind = (kind or "").lower()[:3].replace("lev", "mat")
        embedded |= {kind} if is_embedded else set()
        lists[kind] = lists.get(kind, []) if is_embedded else _words(text)
    given = {key.lower(): value.lower() for key, value in _SETTING.findall(first)}
    named = given.get("format", "fullmatrix")
    form = next((x for name, x in _FORMS.items() if named in (name, x, name[:-6], name[:-4])), None)
    if form is None:
        raise InputError(f"its format {named[:40]} is not one of {', '.join(_FORMS)}")
    sizes = [given.get(key, given.get("n", "")) for key in ("nr", "nc")] + [given.get("nm", "1")]
    if not all(re.fullmatch("0*[1-9][0-9]{0,17}", size) for size in sizes):
        raise InputError("its header must give the number of nodes, as n=5 or as nr=2 and nc=3")
    *shape, n_matrices = map(int, sizes)
    options.allowance.require_nodes(max(*shape, n_matrices), ITEM_BYTES, _MOST_UNLISTED)
    rows, columns = (
        _Axis(size, bool(embedded & {"", kind}), lists.get(kind) or list(lists.get("", ())))
        for size, kind in zip(shape, ("row", "col"), strict=True)
    )
    if any(len(x.labels) > x.size for x in (rows, columns)):
        raise InputError("its header lists more labels than it has nodes")
    are_apart = "n" not in given and (not rows.labels or rows.labels != columns.labels)
    if rows.size == columns.size and not (form.endswith("2") or are_apart and form == "fm"):
        rows.labels = rows.labels or columns.labels
        columns = rows if form != "fm" or rows.embedded == columns.embedded else columns
    elif form not in ("fm", "el2", "nl2"):
        raise InputError(f"the format {named} needs as many rows as columns")
    names = lists.get("mat", [])[:n_matrices]
    names += map(str, range(len(names) + 1, n_matrices + 1))
    return form, given.get("diagonal") != "absent", rows, columns, names


def _blocks(body: _Rows, count: int) -> list[_Rows]:
    """Split lists of ties into those of each matrix, which a line of just ! or | parts."""
    blocks: list[_Rows] = [[]]
    for row in body:
        if row[1] in (["!"], ["|"]):
            blocks.append([])
        else:
            blocks[-1].append(row)
    if len(blocks) < count or any(blocks[count:]):
        raise InputError(f"its header claims {count:,} matrices, but it has {len(blocks):,}")
    return blocks


def _values(cells: list[tuple[int, str]]) -> Floats:
    lines = np.array([line for line, _ in cells], np.int64)
    return as_weights(text_column([word for _, word in cells]), lines, " ")


def _listed(
    body: _Rows, has_lists: bool, rows: _Axis, columns: _Axis
) -> tuple[Int64s, Int64s, Floats | None]:
    ends, values = [], []
    for line, (first, *others) in body:
        source = rows.place(first, line)
        if not has_lists and len(others) > 2:
            raise InputError(f"line {line} has more than two nodes and a value")
        ends += [(source, columns.place(x, line)) for x in (others if has_lists else others[:1])]
        values += [(line, others[1] if others[1:] else "1")] if others and not has_lists else []
    us, vs = np.array(ends, np.int64).reshape(-1, 2).T
    if all(word == "1" for _, word in values):
        return us, vs, None
    weights = _values(values)
    return us[weights != 0], vs[weights != 0], weights[weights != 0]


def _cells(
    body: _Rows, form: str, has_diagonal: bool, rows: _Axis, columns: _Axis, part: int, count: int
) -> tuple[Int64s, Int64s, Floats | None]:
    """Read one of ``count`` matrices. Its rows may run over any number of lines."""
    words, n, skip = [(line, x) for line, row in body for x in row], rows.size, not has_diagonal
    n_cells = n * (columns.size - skip) if form == "fm" else n * (n + 1) // 2 - n * skip
    size = n_cells + n * rows.embedded + columns.size * columns.embedded
    if len(words) != size * count:
        raise InputError(f"its data has {len(words):,} entries, where {size * count:,} are needed")
    own = iter(words[part * size : (part + 1) * size])
    order = np.arange(columns.size)
    if columns.embedded:
        order = np.array([columns.place(*next(own)[::-1]) for _ in order], np.int64)
    us, vs, cells = [], [], []
    for row in range(n):
        us.append(rows.place(*next(own)[::-1]) if rows.embedded else row)
        span = np.arange(row if form == "uh" else 0, row + 1 if form == "lh" else columns.size)
        vs.append(order[span[span != row] if skip else span])
        cells += [next(own) for _ in vs[-1]]
    weights = _values(cells)
    sources, is_tie = np.repeat(np.array(us, np.int64), list(map(len, vs))), weights != 0
    kept = None if (weights[is_tie] == 1).all() else weights[is_tie]
    return sources[is_tie], np.concatenate(vs)[is_tie], kept
