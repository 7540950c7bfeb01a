"""The text of a table that comes in parts, as that of one file."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate

from ..._checks import notice
from ..._wording import listing
from ...errors import InputError
from ...graph.tables import find_header
from .._folders import Part
from .._reading import ReadOptions
from ._sheet import TextSheet
from ._top import find_top

_ROW = re.compile(rb'(?m)^(?![ \t]*[#%])(?:"[^"]*+"|[^\n])++')


def joined(
    texts: list[bytes], parts: list[Part], options: ReadOptions
) -> tuple[bytes, bool | None]:
    """Keep one heading, and add the folders' keys as columns. Also tell if there is a header.

    Every line keeps its place, so that `by_part` can find it.
    """
    tops = [find_top(text, options.separator) for text in texts]
    filled = [at for at, top in enumerate(tops) if top.rows]
    if not filled:
        return b"\n", options.header
    # A part may have too few rows to show its header, but words that open every part are one.
    sheets = {at: TextSheet(tops[at]) for at in filled}
    first, header = sheets[filled[0]], options.header
    row = find_header(first, ReadOptions(header=True)).titles
    is_shared = len(filled) > 1 and all(_repeats(x, first, row) for x in sheets.values())
    is_wordy = not any(x.lstrip("-")[:1].isdigit() for x in first.rows[row])
    if header is None and is_shared and is_wordy:
        header = True
    heading = find_header(first, ReadOptions(header=header))
    has_header = heading.names is not None and not heading.is_comment
    pieces, last = list(texts), heading.titles + has_header - 1  # The data is below this row.
    for at, sheet in sheets.items():
        keys, top = parts[at].keys, sheet.top
        repeats = _repeats(sheet, first, last)
        is_other = has_header and not repeats and _is_header(sheet, set(heading.names or ()))
        if is_other or list(keys) != list(parts[filled[0]].keys):
            raise InputError(f"{parts[at].name} has other columns than {parts[filled[0]].name}")
        start = top.lines[last].start if repeats else 0
        end = top.data.index(b"\n", start) if repeats else 0
        head, body = top.data[:end], top.data[end:]
        if keys and not has_header:
            notice(f"the folders' keys ({listing(keys)}) were left out, since there is no header")
        elif keys:
            added = _fields(top.separator, [x or "" for x in keys.values()])
            head += _fields(top.separator, list(keys)) * repeats
            body = _ROW.sub(lambda row, added=added: row[0] + added, body)  # type: ignore[misc]
        piece = (head if at == filled[0] else b"\n" * head.count(b"\n")) + body
        pieces[at] = piece.replace(top.separator.encode(), top.mark.encode())
    return b"".join(pieces), header


def _repeats(sheet: TextSheet, first: TextSheet, row: int) -> bool:
    if not 0 <= row < len(sheet.rows):
        return False
    # A part with no data shows no separator, so it may split the same line in another way.
    return sheet.rows[row] == first.rows[row] or sheet.text(row) == first.text(row)


def _is_header(sheet: TextSheet, names: set[str]) -> bool:
    return set(sheet.rows[0]) == names or find_header(sheet, ReadOptions()).names is not None


def _fields(separator: str, values: list[str]) -> bytes:
    quoted = (
        x if re.fullmatch(r"[\w.-]*", x) else '"' + x.replace('"', '""') + '"' for x in values
    )
    return "".join(separator + x for x in quoted).encode()


@contextmanager
def by_part(texts: list[bytes], parts: list[Part]) -> Iterator[None]:
    """Have an error count its line within the part, and name that."""

    def placed(match: re.Match[str]) -> str:
        starts = [0, *accumulate(text.count(b"\n") for text in texts)]
        at = min(bisect_right(starts, int(match[1]) - 1), len(parts)) - 1
        return f"line {int(match[1]) - starts[at]} of {parts[at].name}"

    try:
        yield
    except InputError as error:
        raise InputError(re.sub(r"^line (\d+)", placed, str(error))) from None
