"""Finding the columns and the header of a side table, by which of its cells are nodes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._arrays import Int64s, Nodes
from ..._checks import notice
from ..._types import Label
from ..._wording import argument, listing, suggesting
from ...errors import InputError, UnknownLabelError
from ...graph._labels import Labels
from ...graph._sides import side_names
from ...graph._spelling import find_spelled
from ...graph.tables import (
    NUMBER,
    Reason,
    TableOptions,
    Unclear,
    column_at,
    decide,
    names_ends,
    plain_name,
    role_of,
    tags_of,
)
from ._cells import Cells, opened
from ._weights import weights_in

_JUDGED_ROWS, _JUDGED_COLUMNS = 5000, 16
_KEY = re.compile(r"(node|vertex)(id|name|label)?|id|key|source")
# For each kind of value, these are its column's likely names, the likeliest first.
_VALUES = {
    "name": (
        "(display|full|node|shared)?name|title",
        r"\w+(name|title)",
        "label|description|value",
    ),
    "class": (
        "(node)?(class|type|label|category|kind)",
        "group|community|cluster|department|subject|genre|club|role|value|y",
        r"\w*(class|type|label|category|group)\w*",
    ),
}
_HEADING = re.compile(
    r"first|second|left|right|nodes|ids|[uv]|"
    + "|".join(x for own in _VALUES.values() for x in own)
)


class _Key(NamedTuple):
    """A column of nodes."""

    matches: int
    at: int
    side: str | None  # Its cells leave out the name of this side.
    guessed: bool = False  # They could be of another side too.


class Subject(NamedTuple):
    """The graph that a table is about."""

    labels: Labels
    side: str | None = None  # The user asked about this side.
    memory_limit: int | str | None = None


def read_values(source: Any, subject: Subject, kind: Literal["name", "class"]) -> dict[int, str]:
    """Read a value for some nodes, by position. Rows that name no node are counted in a notice."""
    with opened(source, subject.memory_limit) as cells:
        if cells.width < 2:
            raise InputError(f"it needs two columns: a node and its {kind}")
        key = _node_column(cells, subject)
        _settle_header(cells, subject, [key])
        texts = cells.column(key.at)
        if kind == "name" and cells.spaced and not (key.at or cells.names or cells.chosen):
            words = zip(*map(cells.column, range(1, cells.width)), strict=True)
            values = list(map(" ".join, words))
        else:
            values = cells.column(_value_column(cells, key.at, kind))
        nodes = _nodes_of(cells, key, subject)
        if len(unknown := np.flatnonzero(nodes < 0)):
            example = texts[unknown[0]]
            count = f"{len(unknown):,} of its {len(nodes):,} rows name no node, such as {example!r}"
            if len(unknown) == len(nodes):
                raise InputError(count + suggesting(subject.labels.nearest(example)))
            notice(f"{count}, and were left out")
        found: dict[int, str] = {}
        for node, text, value in zip(nodes.tolist(), texts, values, strict=True):
            if node >= 0 and value and found.setdefault(node, value) != value:
                raise InputError(f"node {text!r} is listed as both {found[node]!r} and {value!r}")
        if not found:
            raise InputError(f"it gives no node a {kind}")
        return found


def read_nodes(source: Any, subject: Subject) -> Nodes:
    """Read a list of nodes, which is a label on each line or a column of a table."""
    with _listed(source, subject) as (cells, key):
        _settle_header(cells, subject, [key])
        return _known_nodes(cells, key, subject)


def read_seeds(source: Any, subject: Subject) -> list[tuple[Label, float]]:
    """Read such a list with any column that is named as a weight. A row may name no node."""
    with _listed(source, subject) as (cells, key):
        _settle_header(cells, subject, [key], guesses=cells.width > 1)
        texts, nodes = cells.column(key.at), _nodes_of(cells, key, subject)
        labels = subject.labels.at(nodes).tolist() if subject.labels.n else texts
        seeds = [
            x if node >= 0 else text for x, node, text in zip(labels, nodes, texts, strict=True)
        ]
        roles = [role_of(name) for name in cells.names or ()]
        if "weight" in roles:
            return list(zip(seeds, weights_in(cells, roles.index("weight")), strict=True))
        if cells.width > 1 and cells.chosen is None:
            notice("the seeds have equal weights, since no column is named weight")
        return [(seed, 1.0) for seed in seeds]


@contextmanager
def _listed(source: Any, subject: Subject) -> Iterator[tuple[Cells, _Key]]:
    def are_labels(lines: list[str]) -> bool:
        return 2 * int((find_spelled(subject.labels, lines, subject.side) >= 0).sum()) >= len(lines)

    with opened(source, subject.memory_limit, are_labels) as cells:
        if not cells.width:
            raise InputError("it lists no nodes")
        chosen = None if cells.chosen is None else _chosen_column(cells)
        yield (
            cells,
            _node_column(cells, subject) if chosen is None else _key(cells, chosen, subject),
        )


def read_pairs(source: Any, subject: Subject) -> tuple[Nodes, Nodes]:
    with opened(source, subject.memory_limit) as cells:
        if not cells.width:
            return np.zeros(0, np.int32), np.zeros(0, np.int32)
        if cells.width < 2:
            raise InputError("a pair needs two fields, but its rows have one")
        row = cells.first_row()
        if cells.has_header and (
            names_ends(x for x in row if len(x) > 1) or not _has_node(row, subject)
        ):
            cells.take_header()
        try:
            reading = decide(cells, TableOptions(format="edgelist", weight=False))
        except Unclear:  # These are the graph's own labels, so even dates will do.
            ends = [0, 1]
        else:
            ends = list(reading.ends)
            is_plain = sum(not cells.numbers_rows(at) for at in cells.order) < 3
            if not is_plain and reading.roles["source"].reason != Reason.NAMED:
                titles = " and ".join(map(cells.title, ends))
                notice(f"the pairs were read from {titles}; name others source and target")
        keys = [_key(cells, at, subject) for at in ends]
        _settle_header(cells, subject, keys)
        return _known_nodes(cells, keys[0], subject), _known_nodes(cells, keys[1], subject)


def _has_node(texts: list[str], subject: Subject) -> bool:
    return bool((find_spelled(subject.labels, texts) >= 0).any())


def _heading(cells: Cells, at: int) -> str:
    """Give a column's name, or else the cell that may turn out to be its name."""
    head = cells.names or (cells.first_row() if cells.first_line else [])
    return head[at] if at < len(head) else ""


def _key(cells: Cells, at: int, subject: Subject) -> _Key:
    """Count the nodes in a column. Bare ids are of the side that the column is named for."""
    labels, texts = subject.labels, list(set(cells.column(at, _JUDGED_ROWS)))
    known = _side_named(_heading(cells, at), labels) or subject.side
    sides = [None, known] if known else [None, *side_names(labels)]
    found = [_Key(int((find_spelled(labels, texts, x) >= 0).sum()), at, x) for x in sides]
    best = max(found, key=lambda key: key.matches)
    return best._replace(guessed=sum(key.matches > found[0].matches for key in found) > 1)


def _side_named(heading: str, labels: Labels) -> str | None:
    """Find the side that a column is named for. The names user, user_id and userId all agree."""
    stem = plain_name(heading).removesuffix("id")
    return next(
        (x for x in side_names(labels) if stem and plain_name(x).removesuffix("id") == stem), None
    )


def _node_column(cells: Cells, subject: Subject) -> _Key:
    """Find the column of nodes: the first, unless a name or many more matches say otherwise."""
    columns = range(min(cells.width, _JUDGED_COLUMNS))
    for at in columns:
        heading = _heading(cells, at)
        is_named = _side_named(heading, subject.labels) or _KEY.fullmatch(plain_name(heading))
        if is_named and (key := _key(cells, at, subject)).matches:
            return key
    is_index = (
        bool(cells.names or cells.first_line)
        and cells.width > 2
        and "row number" in tags_of(_heading(cells, 0))
    )
    keys = [_key(cells, at, subject) for at in (*columns[is_index:], *columns[:is_index])]
    best = max(keys, key=lambda key: key.matches)
    if best.matches <= 2 * keys[0].matches:
        return keys[0]
    if best.at:
        notice(f"the nodes were read from column {best.at} (from 0), which names the most of them")
    return best


def _settle_header(cells: Cells, subject: Subject, keys: list[_Key], guesses: bool = True) -> None:
    """Take a text file's first row for a header if it reads as one, or else if it names no node."""
    if cells.first_line is None:
        return
    row = cells.first_row()
    heads = [_heading(cells, key.at) for key in keys]
    is_node = any(
        find_spelled(subject.labels, [x], key.side)[0] >= 0
        for x, key in zip(heads, keys, strict=True)
    )

    def is_heading(text: str) -> bool:
        name = plain_name(text)
        known = (
            _side_named(text, subject.labels) or _KEY.fullmatch(name) or _HEADING.fullmatch(name)
        )
        return bool(known or role_of(text) or "usual" in tags_of(text))

    if is_node or any(map(NUMBER.fullmatch, heads)):
        return
    # A word such as "user2" or "v" could as well be a node, unless another heading is beside it.
    could_be_node = any(len(x) == 1 or x[-1:].isdecimal() for x in heads)
    if all(map(is_heading, heads)) and (not could_be_node or sum(map(is_heading, row)) > 1):
        cells.take_header()
    elif guesses and len(cells.column(0, 2)) > 1:
        notice(
            f"line {cells.first_line} ({listing(row, 4)}) was taken for a header, since "
            f"{heads[0]!r} is not a node{suggesting(subject.labels.nearest(heads[0]))}"
        )
        cells.take_header()


def _chosen_column(cells: Cells) -> int:
    chosen = cells.chosen or ""
    if not chosen.isdecimal() and cells.first_line:
        cells.take_header()
    return column_at(int(chosen) if chosen.isdecimal() else chosen, cells)


def _value_column(cells: Cells, key: int, kind: str) -> int:
    if cells.chosen is not None:
        return _chosen_column(cells)
    names = cells.names or []
    others = [at for at in range(cells.width) if at != key]
    others = [at for at in others if not (names and cells.numbers_rows(at))] or others
    if len(others) == 1:
        return others[0]
    for pattern in _VALUES[kind]:
        for at in others:
            is_named = at < len(names) and re.fullmatch(pattern, plain_name(names[at]))
            if is_named and len(set(cells.column(at))) > 1:
                return at if at == others[0] or kind == "name" else _guessed(names, at)
    return _guessed(names, others[0])


def _guessed(names: list[str], at: int) -> int:
    title = repr(names[at]) if at < len(names) else f"{at} (from 0)"
    notice(f"the values were read from column {title}; FILE:COLUMN chooses another")
    return at


def _nodes_of(cells: Cells, key: _Key, subject: Subject) -> Int64s:
    labels, texts = subject.labels, cells.column(key.at)
    places = find_spelled(labels, cells.comments)
    if hidden := [text for text, at in zip(cells.comments, places, strict=True) if at >= 0]:
        notice(f"the row of {hidden[0]!r} was skipped as a comment: quote labels that start so")
    if key.guessed:
        notice(
            f"its ids were read as those of the side {key.side!r}; to change that, name their "
            f"column for a side, or give {argument('side')}"
        )
    return find_spelled(labels, texts, key.side)


def _known_nodes(cells: Cells, key: _Key, subject: Subject) -> Nodes:
    nodes = _nodes_of(cells, key, subject)
    if len(unknown := np.flatnonzero(nodes < 0)):
        text = cells.column(key.at)[unknown[0]]
        more = f" (nor are {len(unknown) - 1:,} more)" * (len(unknown) > 1)
        hint = suggesting(subject.labels.nearest(text))
        raise UnknownLabelError(f"node {text!r} is not in the graph{more}{hint}")
    return nodes.astype(np.int32)
