"""Notices about labels that may have merged two nodes into one, or split one into two."""

import numpy as np

from ..._arrays import Integers
from ..._checks import notice
from ..._wording import argument
from .._labels import Labels
from .._likeness import look_alikes
from ._columns import Columns
from ._table import Table, as_number
from ._words import SPREADSHEET_ERRORS, are_two_kinds, plain_name, role_of


def doubt_one_mode(
    table: Table, found: Columns, labels: Labels, us: Integers, vs: Integers
) -> None:
    """Warn if the two ends seem to be different kinds of thing, and yet share ids."""
    if not _seems_two_mode(table, found):
        return
    is_source = np.zeros(labels.n, bool)
    is_source[us] = True
    if len(shared := vs[is_source[vs]]):
        notice(
            f"an id such as {labels.name(shared.min())!r} is one node, whether it is in "
            f"{table.title(found.source)} or in {table.title(found.target)}; if those are "
            f"different kinds of thing, {argument('bipartite', True)} keeps them apart"
        )


def _seems_two_mode(table: Table, found: Columns) -> bool:
    if table.names:
        ends = table.names[found.source], table.names[found.target]
        rated = {"rating", "stars"} & set(map(plain_name, table.names))
        return are_two_kinds(*ends) or bool(rated and not any(map(role_of, ends)))
    # MovieLens and its imitators have no header, and rows of user, item, rating and time.
    if table.width != 4 or found.weight != 2 or not table.is_numeric(2):
        return False
    return all(0 < as_number(cell) <= 5 for cell in table.first(2))


def doubt_labels(labels: Labels) -> None:
    if labels.integer:
        return
    values = labels.values.tolist()
    if pairs := look_alikes(values):
        a, b = pairs[0]
        spelled = f" ({a!a} and {b!a})" * (str(a).casefold() != str(b).casefold())
        more = f", as are {len(pairs) - 1:,} more such pairs" * (len(pairs) > 1)
        notice(f"{a!r} and {b!r}{spelled} look alike, but are kept as two nodes{more}")
    if errors := SPREADSHEET_ERRORS.intersection(values):
        notice(f"{min(errors)} is a spreadsheet's error, but was read as a node")
