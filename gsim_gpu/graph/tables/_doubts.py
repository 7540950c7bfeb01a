"""What only all the rows can tell: lines of counts, a header read as an edge, and merged nodes."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arrays import Integers
from ..._checks import notice
from ...errors import InputError
from .._factorize import factorize
from .._labels import Labels
from .._likeness import look_alikes
from ._advice import advice
from ._record import Reading, Reason
from ._table import Sheet
from ._words import SPREADSHEET_ERRORS, are_two_kinds, names_ends, plain_name

_LONG = 50  # In a longer list, a count of the edges does not match by chance.
_FILLED = 0.9  # Ids that were dealt out to one kind of node leave few gaps.
_UNEQUAL = 1.2


def count_lines(reading: Reading, us: Any, vs: Any) -> int:
    """Check any lines of counts against the edges. Give 1 if the first row is such a line."""
    sheet, (names, reason, titles, start) = reading.origin, reading.heading
    if not isinstance(sheet, Sheet) or names or reason == Reason.GIVEN:
        return 0
    is_row = start == titles  # It is as wide as the rows, so only its numbers can tell.
    cells = [x for row in sheet.rows[titles : start + is_row] for x in row if x]
    if is_row and (len(cells) != 2 or not all(re.fullmatch("[1-9][0-9]*", x) for x in cells)):
        return 0
    n_nodes, n_edges = int(cells[0][:30]), int(cells[-1][:30])
    listed, line = len(us) - is_row, sheet.line(start + is_row - 1)
    fits = listed in (n_edges, 2 * n_edges)
    if fits and is_row or not fits and len(cells) == 1:
        found = factorize(us[int(is_row) :], vs[int(is_row) :])[0].n
        is_exact = (n_nodes, n_edges) == (found, listed) and listed > 1
        fits = is_exact if is_row and listed <= _LONG else n_nodes >= found
    if fits:
        what = "only a count" if len(cells) == 1 else "the node and edge counts"
        other = advice(reading, "to keep it", header=False) if is_row else ""
        notice(f"line {line} holds {what}, and was dropped{other}")
    elif not is_row:
        what = "has one field" if len(cells) == 1 else "is unlike the rows below it"
        raise InputError(f"line {line} {what}, and does not count the nodes or the {listed:,} rows")
    return int(fits and is_row)


def doubt_first_edge(reading: Reading, labels: Labels, us: Integers, vs: Integers) -> None:
    """Warn if the first edge stands apart from the graph, since it may be a header."""
    names, reason, _, start = reading.heading
    if labels.integer or len(us) < 2 or names or reason == Reason.GIVEN:
        return
    (u, *sources), (v, *targets) = map(reading.table.first, reading.ends)
    others = set(map(_shape, sources + targets))
    if not isinstance(reading.origin, Sheet) or u == v or {_shape(u), _shape(v)} <= others:
        return
    # Where no label recurs, the first row is like all the others.
    stands_out = labels.n < 2 * len(us) or all("0" in x for x in others) or len(u + v) == 2
    if stands_out and not any(np.isin(x[1:], (us[0], vs[0])).any() for x in (us, vs)):
        notice(
            f"line {reading.line(start)} ({u[:60]}, {v[:60]}) was read as an edge, but its labels "
            f"appear nowhere else{advice(reading, 'if it is a header', header=True)}"
        )


def _shape(label: str) -> str:
    """Reduce labels that are plainly of one series, such as n1 and n2, or a and b, to one text."""
    return re.sub(r"^[^\W\d_xyuvij]$", "a", re.sub(r"\d+", "0", label))


def doubt_one_mode(reading: Reading, labels: Labels, us: Integers, vs: Integers) -> None:
    """Warn if the two ends seem to be different kinds of thing, and yet share ids."""
    table, ends = reading.table, list(map(reading.table.name, reading.ends))
    is_rated = bool({"rating", "stars"} & set(map(plain_name, table.names or ())))
    if not table.names and table.width == 4:  # MovieLens has user, item, rating and time.
        is_rated = all(re.fullmatch(r"[1-5](\.[05])?|0\.5", cell) for cell in table.first(2))
    is_apart = is_rated and not names_ends(ends) or are_two_kinds(*ends)
    if is_apart or reading.roles["source"].reason != Reason.NAMED and _count_apart(labels, us, vs):
        is_source = np.zeros(labels.n, bool)
        is_source[us] = True
        if len(shared := vs[is_source[vs]]):
            first, second = map(table.title, reading.ends)
            notice(
                f"an id such as {labels.name(shared.min())!r} is one node, whether it is in "
                f"{first} or in {second}"
                + advice(reading, "if those are different kinds of thing", bipartite=True)
            )


def _count_apart(labels: Labels, us: Integers, vs: Integers) -> bool:
    """Tell whether each end counts from 0 or 1 by itself, and one goes much further."""
    if not labels.integer or not len(us) or labels.name(0) not in (0, 1):
        return False
    (last, fewer), (furthest, more) = sorted(((x.max(), x) for x in (us, vs)), key=lambda x: x[0])
    top, end = labels.at(np.array([last, furthest])).tolist()
    if end < _UNEQUAL * top or labels.name(max(us.min(), vs.min())) not in (0, 1):
        return False
    # In a graph of one kind, such ranges come from listing each edge from its lower end.
    is_telling = np.count_nonzero(more <= fewer) >= 3 or (us == vs).any()
    return bool(is_telling and np.count_nonzero(np.bincount(fewer)) > _FILLED * top > 0)


def doubt_labels(sides: Sequence[Labels]) -> None:
    for values in (labels.values.tolist() for labels in sides if not labels.integer):
        if pairs := look_alikes(values):
            a, b = pairs[0]
            spelled = f" ({a!a} and {b!a})" * (str(a).casefold() != str(b).casefold())
            more = f", as are {len(pairs) - 1:,} more such pairs" * (len(pairs) > 1)
            notice(f"{a!r} and {b!r}{spelled} look alike, but are kept as two nodes{more}")
        if errors := SPREADSHEET_ERRORS.intersection(values):
            notice(f"{min(errors)} is a spreadsheet's error, but was read as a node")
