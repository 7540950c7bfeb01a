"""Telling from their values that a table's first two columns are not the two ends of its edges.

Both guesses rest on one fact: the columns of the two ends tend to name the same nodes, and a
column of relations or of row numbers shares few values with either.
"""

import re
from collections.abc import Sequence
from statistics import median

from ..._checks import notice
from ..._wording import argument
from ...errors import InputError
from ._table import Table, all_distinct, all_numbers, all_whole, is_counter
from ._words import is_edge_id, is_id, is_kind_of_node, is_quantity, is_role_of_a_node, plain_name

_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\b|\d{1,2}:\d\d\b|\d{4}-\d\d$")
_VERB = re.compile(
    r"[a-z]+[^s]s|pp|pd|isa|rel\w*|(is|has)[A-Z]\w+|\w*_(of|in|by|to|with|on|at|for|a)"
)
_MIDDLE_NAMES = ("interaction", "verb", "action", "r", "p")
_FLAGS = {"-1", "0", "1"}
_FAR_FEWER = 4
_ENOUGH_ROWS = 10  # In fewer rows than this, numbers can be alike by chance.


def _likeness(first: Sequence[str], second: Sequence[str]) -> float:
    """Find the share of two columns' values that both have."""
    a, b = set(first) - {""}, set(second) - {""}
    return len(a & b) / max(len(a | b), 1)


def _same_range(first: Sequence[str], second: Sequence[str]) -> bool:
    low, high = sorted(abs(median(map(float, set(cells)))) + 1 for cells in (first, second))
    return high <= 3 * low


def _choosing(table: Table, source: int, target: int) -> str:
    ends = argument("source", table.handle(source)), argument("target", table.handle(target))
    return " and ".join(ends)


def starts_with_ids(table: Table, columns: Sequence[int]) -> bool:
    """Tell whether the first of three columns names the rows, and the next two are the ends."""
    counts = is_counter(table.first(columns[0]))
    name = table.names[columns[0]] if table.names else ""
    is_event_id = is_id(name) and not (is_kind_of_node(name) or is_role_of_a_node(name))
    if not (counts or is_event_id or is_edge_id(name)):
        return False
    ids, seconds, thirds = (table.spread(at) for at in columns)
    names = [table.names[at] for at in columns] if table.names else None
    if not ids or not all_distinct(ids) or "" in thirds or _DATE.match(thirds[0]):
        return False
    if (all_numbers(thirds) and not all_whole(thirds)) or (names and is_quantity(names[2])):
        return False
    alike = _likeness(seconds, thirds)
    if names is None:
        are_words = not all_numbers(seconds) and not all_numbers(thirds)
        telling = len(ids) >= _ENOUGH_ROWS or not _likeness(ids, seconds)
        are_ids = alike >= 0.3 and telling and not is_counter(table.first(columns[1]))
        taken, doubtful = counts and are_words and alike > 0, counts and (are_words or are_ids)
    else:
        are_words = alike > 0 and not all_numbers(thirds)
        paired = all(map(is_role_of_a_node, names[1:])) or all(map(is_id, names[1:]))
        if is_edge_id(names[0]):
            # A table of nodes has the same heading: an id, its parent's id, and then some fact.
            refers_back = set(seconds) - {""} <= set(ids) and not alike
            is_fact = is_role_of_a_node(names[1]) or refers_back or set(thirds) <= _FLAGS
            taken, doubtful = are_words or paired or not is_fact, True
        else:
            is_alike = alike >= 0.2 and len(ids) >= _ENOUGH_ROWS
            doubtful = paired or is_alike or not (all_numbers(seconds) or all_numbers(thirds))
            taken = are_words or (paired and not is_kind_of_node(names[0]))
    if taken:
        notice(
            f"{table.title(columns[0])} was taken for the rows' ids, and the next two for the ends "
            f"of the edges; to change that, give {_choosing(table, *columns[:2])}"
        )
    elif doubtful:
        notice(
            f"the edges were read from {table.title(columns[0])} to {table.title(columns[1])}; if "
            f"the first only numbers the rows, give {_choosing(table, *columns[1:])}"
        )
    return taken


def holds_triples(table: Table, columns: Sequence[int]) -> bool:
    """Tell whether three columns are a source, a relation and a target."""
    if table.names and is_quantity(table.names[columns[2]]):
        return False
    middles, tails = map(table.first, columns[1:])
    if all_numbers(middles) and len(set(tails)) <= len(set(middles)):
        return False  # This is the usual list of weighted edges, which needs no wider sample.
    heads, middles, tails = (table.spread(at) for at in columns)
    if not tails or "" in tails or "" in middles or all(map(_DATE.match, tails)):
        return False
    as_pairs, as_triples = (_choosing(table, columns[0], at) for at in columns[1:])
    if table.names and plain_name(table.names[columns[1]]) in _MIDDLE_NAMES:
        verdict: bool | None = not all_numbers(middles)
    elif all_numbers(middles) or all_numbers(tails):
        verdict = _numbers_are_triples(heads, middles, tails)
    else:
        verdict = _words_are_triples(heads, middles, tails)
        few = len(set(middles)) < len(set(tails))
        is_open = few and len(set(tails)) > 3 and not _likeness(heads, middles)
        is_plain = few and (_likeness(heads, tails) > 0 or _are_verbs(middles, tails))
        if table.names and verdict and not is_plain:
            verdict = None  # Whoever wrote the header may well have put the ends first.
        elif not table.names and verdict is None and is_open:
            raise InputError(
                f"the second column may hold the targets or the relations: give {as_pairs} for "
                f"the first reading, or {as_triples} for the second"
            )
    if verdict:
        notice(
            f"the rows were read as source, relation and target; if {table.title(columns[1])} "
            f"holds the targets, give {as_pairs}"
        )
    elif verdict is None:
        notice(
            f"{table.title(columns[1])} was read as the targets; if the rows are source, relation "
            f"and target, give {as_triples}"
        )
    return bool(verdict)


def _numbers_are_triples(heads: list[str], middles: list[str], tails: list[str]) -> bool | None:
    """Judge rows whose last column may be a weight. None is a doubt."""
    if not (all_whole(heads) and all_whole(tails)):
        return False
    kinds, ends, alike = len(set(middles)), len(set(tails)), _likeness(heads, tails)
    far_fewer = _FAR_FEWER * kinds <= min(ends, len(set(heads)))
    if all_numbers(middles):
        suspect = far_fewer and ends >= _ENOUGH_ROWS and _same_range(heads, tails)
        return None if suspect else False
    if not _same_range(heads, tails):
        return None if kinds < ends else False
    is_alike = alike >= (0.3 if ends > _ENOUGH_ROWS else 0.75) and ends > 2
    if far_fewer or (kinds < ends and alike > 0) or is_alike:
        return True
    return None if kinds <= ends or ends > _ENOUGH_ROWS else False


def _are_verbs(middles: list[str], tails: list[str]) -> bool:
    rest = slice(len(middles) > 2, None)  # The first row may be a header that was not recognised.
    return all(map(_VERB.fullmatch, middles[rest])) and not all(map(_VERB.fullmatch, tails[rest]))


def _words_are_triples(heads: list[str], middles: list[str], tails: list[str]) -> bool | None:
    """Judge rows whose relation may be in the middle or at the end. None is a doubt."""
    kinds, ends = len(set(middles)), len(set(tails))
    with_middles, with_tails = _likeness(heads, middles), _likeness(heads, tails)
    if with_tails > 2 * with_middles and (kinds < ends or with_tails >= 0.05):
        return True
    if with_middles:
        return None if with_tails >= 0.2 else False
    is_prose = ends > len(tails) / 2 and median(cell.count(" ") for cell in tails) >= 3
    if is_prose or len(tails) == 1:
        return False
    if kinds > ends:
        return None if _are_verbs(middles, tails) else False
    return True if _are_verbs(middles, tails) or _FAR_FEWER * kinds <= ends else None
