"""What the user is told of a reading: whatever was guessed, and whatever was left out."""

import re
from collections.abc import Iterator

from ..._checks import notice
from ..._wording import argument, listing
from ...errors import InputError
from ._advice import advice
from ._columns import likely_ends
from ._header import as_header
from ._options import TableOptions
from ._record import ENDS, Reading, Reason, Unclear
from ._rules import decide
from ._table import ENOUGH_ROWS, JUDGED_COLUMNS, Sheet, Table, all_distinct, is_counter

_UNIX_TIME = re.compile(r"(9[0-9]{8}|1[0-9]{9})([0-9]{3})?")  # These are the years 1998 to 2033.


def interpret(origin: Sheet | Table, options: TableOptions) -> Reading:
    """Say what a table means, and give the notices that go with that."""
    try:
        reading = decide(origin, options)
    except Unclear as error:
        ways = (advice(error.reading, purpose, **wanted) for purpose, wanted in error.ways)
        raise InputError(error.cause + "".join(ways)) from None
    table, taken = reading.table, {role.column for role in reading.roles.values()}
    texts = list(_of_heading(reading))
    if reading.layout == "edgelist" and table.first(reading.ends[0]):
        left = [
            x for x in table.order[:JUDGED_COLUMNS] if not (x in taken or table.numbers_rows(x))
        ]
        texts += [*_of_ends(reading, left), *_of_weights(reading, left)]
    for text in texts:
        notice(text)
    return reading


def _of_heading(reading: Reading) -> Iterator[str]:
    (names, reason, titles, start), sheet = reading.heading, reading.origin
    if isinstance(sheet, Sheet) and titles:
        yield f"line {sheet.line(0)} was skipped as a title: {sheet.text(0)[:60]!r}"
    if isinstance(sheet, Sheet) and names and reason == Reason.GUESSED:
        header = f"line {sheet.line(titles)} was read as a header ({listing(filter(None, names))})"
        yield header + advice(reading, "if it is an edge", header=False)
    if isinstance(sheet, Sheet) and names and reading.options.header and sheet.rows[start:]:
        is_edge = reading.layout == "edgelist"
        if is_edge and as_header(sheet.rows[start], sheet.rows[start + 1 :]):
            yield f"line {sheet.line(start)} was read as an edge, but looks like a second header"
    keys = list(map(str, reading.table.keys or ()))
    for role, at in reading.options.columns.items():
        if not isinstance(at, str) and str(at) in keys and keys[at] != str(at):
            other = advice(reading, f"for the one named {at}", **{role: keys.index(str(at))})
            yield f"{argument(role, at)} was taken for a place, of the column {keys[at]!r}{other}"


def _of_ends(reading: Reading, left: list[int]) -> Iterator[str]:
    table, roles, (source, target) = reading.table, reading.roles, reading.ends
    read = f"the edges were read from {table.title(source)} to {table.title(target)}"
    guesses = {role: x.column for role, x in roles.items() if x.reason == Reason.GUESSED}

    def instead(purpose: str, *ends: int) -> str:
        return advice(reading, purpose, **dict(zip(ENDS, ends, strict=True)))

    if (at := guesses.get("row id")) is not None:
        other = instead("if it holds the sources", at, min(source, target, key=table.order.index))
        yield f"{table.title(at)} was taken for the rows' ids, and {read}{other}"
    if (at := guesses.get("relation")) is not None:
        other = instead(f"if {table.title(at)} holds the targets", source, at)
        yield f"the rows were read as source, relation and target{other}"
    if guesses or all(
        roles[x].reason == Reason.GIVEN or table.has(roles[x].column, x) for x in ENDS
    ):
        return
    is_counted = len(table.first(source)) > 1 and is_counter(table.first(source))
    if reading.options.weight is False:  # The user knows of the numbers.
        left = [at for at in left if not table.is_numeric(at)]
    at = None if table.names else reading.column("weight")
    if at is not None and table.kind(at) == "whole":
        # What was taken for the weights may be nodes, beside relations or the rows' numbers.
        is_rare = len(set(table.first(at))) > len(set(table.first(target)))
        is_rare = is_rare and table.has_far_fewer(target, source, at)
        is_rare = is_rare and (table.kind(source) == "text" or table.have_one_range(source, at))
        is_alike = is_counted and table.likeness(target, at) >= 0.3
        is_long = len(table.first(at)) >= ENOUGH_ROWS
        is_between = (table.kind(source), table.kind(target)) == ("whole", "text")
        left = [at] if is_between or is_long and (is_rare or is_alike) else left
    others = [at for at in likely_ends(table, [source, target, *left]) if at in left]
    if left and Reason.STRUCTURE in {roles[x].reason for x in ENDS} or others and is_counted:
        purpose = "if the first only numbers the rows" if is_counted else "for another target"
        later = sorted([target, *others[:1]], key=table.order.index)
        other = instead(purpose, *(later if is_counted else (source, others[0]))) if others else ""
        yield f"{read}, and {table.title(left[0])} was left out{other}"
    elif passed := [at for at in left if table.order.index(at) < table.order.index(target)]:
        first = sorted({*passed} & {*others} | {source, target}, key=table.order.index)[:2]
        other = instead("for earlier columns", *first) if {*first} != {source, target} else ""
        yield f"{read}, as their names suggest{other}"
    elif table.keys and table.kind(at := table.order[0]) == "text" and at not in reading.ends:
        yield read + advice(reading, "if this is a matrix", format="matrix")


def _of_weights(reading: Reading, left: list[int]) -> Iterator[str]:
    """Say which numbers were not used as weights, and if those that were look like no weights."""
    table, weight = reading.table, reading.column("weight")
    if reading.options.weight is not None:
        return
    if unused := [at for at in left if table.is_numeric(at) and not table.has(at, "edge id", "id")]:
        titles = " and ".join(map(table.title, unused[:2])) + " and others" * (len(unused) > 2)
        taken = "the edges have no weights"
        taken = taken if weight is None else f"the weights are {table.title(weight)}"
        likeliest = max(unused, key=lambda at: table.has(at, "quantity"))
        other = advice(reading, f"to use {table.title(likeliest)}", weight=likeliest)
        if len(unused) > 1 and reading.reason == Reason.STRUCTURE:
            other += advice(reading, "if this is a matrix", format="matrix")
        yield f"{taken}, and the numbers in {titles} were not used{other}"
    if weight is not None and reading.roles["weight"].reason == Reason.STRUCTURE:
        cells = table.first(weight)
        are_codes = "0" in cells and all(map(str.isdecimal, cells)) and not all_distinct(cells)
        if are_codes or all(map(_UNIX_TIME.fullmatch, cells)):
            kind = "the numbers of relations, since 0 is among them" if are_codes else "times"
            other = advice(reading, "to leave it out", weight=False)
            yield f"{table.title(weight)} was read as the weights, but looks like {kind}{other}"
