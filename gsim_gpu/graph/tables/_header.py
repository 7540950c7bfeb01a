"""Which of a text table's first rows are not data: titles, a header, or lines of counts."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile

from ._options import TableOptions
from ._record import Heading, Reason
from ._table import JUDGED_COLUMNS, Sheet, all_distinct, all_numbers, is_counter
from ._words import DATE, NUMBER, ROLES, names_columns, names_ends, tags_of

Rows = list[list[str]]
MAX_TITLE_ROWS = 12
_ENOUGH = 50  # So many rows show whether a column holds numbers.


def find_header(sheet: Sheet, options: TableOptions) -> Heading:
    """Find what stands above a list of edges."""
    if not sheet.rows:
        return Heading(["source", "target"], Reason.STRUCTURE)
    (first, *body), given = sheet.rows, options.header
    # R gives the rows' numbers no name, and so writes a header that is too short.
    is_cut = given or sheet.text(0)[0] == '"' or " " not in sheet.text(0)  # It is no sentence.
    is_cut = is_cut and _counts(body) and len(first) > 1
    is_short = {len(x) - 1 for x in body} == {len(first)} and not any(map(_is_value, first))
    if given is not False and is_short and (names_ends(first) or names_columns(first) or is_cut):
        return Heading(["", *first], Reason.STRUCTURE, 0, 1)
    margin = min(next(at for at, x in enumerate(row) if x) for row in sheet.rows)
    rows = [x[margin:] for x in sheet.rows] if len(sheet.rows[-1]) - margin > 1 else sheet.rows
    asked = {x.casefold() for x in options.columns.values() if isinstance(x, str)}
    at, comment = _count_titles(rows, given, asked), sheet.comment
    row, body = rows[at], rows[at + 1 :]
    if given is False:
        return Heading(None, Reason.GIVEN, at, at)
    reason = Reason.GIVEN if asked & set(map(str.casefold, row)) else as_header(row, body)
    if len(comment) == len(sheet.rows[at]) and not (reason or at or any(map(_is_value, comment))):
        is_data = any(map(_is_value, row)) or _is_like(row, body)
        if asked & set(map(str.casefold, comment)) or given and (is_data or not sheet.is_remark):
            return Heading(comment, Reason.GIVEN)
        if names_ends(comment) or names_columns(comment):
            return Heading(comment, Reason.NAMED)
    if reason := Reason.GIVEN if given else reason:
        is_ruled = bool(body) and all(re.fullmatch(r":?-{2,}:?|", x) for x in body[0])
        return Heading(sheet.rows[at], reason, at, at + 1 + is_ruled)
    return Heading(None, Reason.STRUCTURE, at, at + _count_counts(rows[at:]))


def matrix_headings(sheet: Sheet, options: TableOptions) -> Iterator[Heading]:
    """List what may stand above a matrix, the likelier first. Its labels can be numbers too."""
    rows, width, given = sheet.rows, len(sheet.rows[-1]), options.header

    def is_title(row: list[str]) -> bool:
        is_lone = sum(map(bool, row)) == 1 and width > 2 and not all_numbers(row)
        return len(row) < width - 1 or is_lone

    at = len(list(takewhile(is_title, rows[: min(MAX_TITLE_ROWS, len(rows) - 1)])))
    # R leaves out the corner. A few bare numbers there are more likely a line of counts.
    is_counts = width < 5 and all_numbers(rows[at]) and '"' not in sheet.text(at)
    first = [""] * (len(rows[at]) == width - 1 and not is_counts) + rows[at]
    if not options.format and any(len(row) != width for row in (first, *rows[at + 1 :])):
        return
    labels = "\n".join(first).strip("\n").split("\n")[:JUDGED_COLUMNS]
    could_label = all_distinct(labels) and all(labels)
    if first[0] and all_numbers(labels):  # These are data, unless they only number the columns.
        could_label = is_counter(first) and width > 2 and not sheet.below(at, None).has_rows(width)
    is_data = not could_label or all_numbers(labels[bool(first[0]) :])
    if (could_label if given is None else given) and rows[at + 1 :]:
        yield Heading(first, Reason.GIVEN if given else Reason.STRUCTURE, at, at + 1)
    if (is_data if given is None else not given) and len(rows[at]) == width:
        yield Heading(None, Reason.STRUCTURE if given is None else Reason.GIVEN, at, at)


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or DATE.fullmatch(cell) or cell.lower() in ("na", "n/a"))


def _are_values(rows: Rows, at: int) -> bool:
    cells = [row[at] for row in rows[:: len(rows) // _ENOUGH + 1] if at < len(row) and row[at]]
    return sum(map(_is_value, cells)) > 0.6 * len(cells) > 0


def _over_values(row: list[str], body: Rows) -> list[int]:
    """List the columns in which a row has a word, and most rows below it a number or a date."""
    words = (at for at, x in enumerate(row[:JUDGED_COLUMNS]) if x and not _is_value(x))
    return [at for at in words if _are_values(body, at)]


def _is_like(row: list[str], body: Rows, digits: str = r"\d+") -> bool:
    """Tell whether the row's first fields recur as labels, or differ from some only in digits."""
    labels = "\0".join({x for other in body if other != row for x in other[:2]})
    seen = set(re.sub(digits, "0", labels).split("\0")) - {""}
    return any(re.sub(digits, "0", x) in seen for x in row[:2])


def _count_titles(rows: Rows, header: bool | None, asked: set[str]) -> int:
    width = Counter(map(len, rows[::-1])).most_common(1)[0][0]
    top = range(min(MAX_TITLE_ROWS + 1, len(rows) - 1))
    for at in top if header is not False else ():
        row, below = rows[at], rows[at + 1 :]
        is_named = names_ends(x for x in row if len(x) > 1) or asked & set(map(str.casefold, row))
        if is_named and len(row) == len(below[0]) and not _is_like(row, below):
            return at
        if len(row) == width and all(row) and (header or _is_like(row, below)):
            break
    for at in top:
        row, below, filled = rows[at], rows[at + 1 :], list(filter(None, rows[at]))
        fits = len(row) == width
        # If it lacks an end, resembling a label is enough to make the row data.
        is_data = _is_like(row, below, r"\d+" if fits and not all(row[:2]) else "^$")
        if is_data or NUMBER.fullmatch(filled[0]) or header and fits and row[-1]:
            return at
        is_above = not any(map(_is_value, below[0])) and bool(_over_values(below[0], below[1:]))
        doubles = is_above and header is None and not any(map(_is_value, row))
        misfits = not fits and (is_above or len(row) > width + 1 or _are_values(below, 0))
        if not (len(filled) == 1 or misfits or doubles):
            return at
    return len(top) if len(rows[len(top)]) > 1 else 0


def as_header(row: list[str], body: Rows) -> Reason | None:
    """Say why a row is a header, if it is one."""
    if {"source", "target"} <= set(map(str.lower, row)):
        return Reason.NAMED
    is_wordy, over = len(row) > 1 and not any(map(_is_value, row)), _over_values(row, body)
    is_indexed = len(row) > 2 and "row number" in tags_of(row[0])
    if is_indexed and (row[1:] in (["0", "1"], ["0", "1", "2"]) or is_wordy and _counts(body)):
        return Reason.STRUCTURE
    tags = [tags_of(x) for x in row[:JUDGED_COLUMNS] if not any(x in other for other in body)]
    if is_wordy and over:
        # If its labels recur, it is an edge, though its weight may not be a number.
        recurring = set(row[:2]) & {x for other in body if other != row for x in other[:2]}
        if over[0] < 2 and set(row[:2]) != recurring or not recurring:
            return Reason.STRUCTURE
        is_named = any(x & {"quantity", *ROLES} for x in tags)
        return Reason.NAMED if is_named else None if set(row[:2]) == recurring else Reason.GUESSED
    if _is_like(row, body) and "".join(row).lower() not in ("hrt", "spo"):
        return None
    if is_wordy and names_ends(row) and all(len(name) > 1 for name in row[:2]):
        return Reason.NAMED
    has_more = len(row) > 2 and any(x & {"relation", "edge id"} for x in tags)
    is_usual = is_wordy and (names_ends(row) or has_more or "".join(row).lower() in ("hrt", "spo"))
    is_usual = is_usual or len(over) > 1 or sum("usual" in x for x in tags) > 1
    return Reason.GUESSED if body and is_usual else None


def _counts(rows: Rows) -> bool:
    return is_counter([row[0] for row in rows])


def _count_counts(rows: Rows) -> int:
    """Count the first rows that are unlike the rest, and may be numbers of nodes and edges."""
    widths = [sum(map(bool, row)) for row in rows]
    are_whole = [all(map(str.isdecimal, x[:n])) for x, n in zip(rows[:3], widths, strict=False)]
    if lone := len(
        list(takewhile(lambda at: widths[at] == 1 and are_whole[at], range(len(are_whole))))
    ):
        # A row such as "3," lacks an end, unless the rows are wider, as a padded sheet's are.
        return lone * (lone < len(are_whole) and len(rows[0]) != 2)
    is_apart = len(rows) > 1 and widths[0] != widths[1] and 2 * widths.count(widths[1]) >= len(rows)
    return int(is_apart and are_whole[0] and widths[0] in (2, 3))
