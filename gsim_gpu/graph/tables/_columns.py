"""Which columns of a list of edges are the source, the target, the weight and the relation."""

from collections.abc import Sequence
from itertools import combinations
from statistics import median

from ..._wording import did_you_mean, listing
from ...errors import InputError
from ._options import TableOptions
from ._record import ENDS, Heading, Reason, Role, Unclear
from ._table import ENOUGH_ROWS, JUDGED_COLUMNS, Table, all_distinct, is_counter
from ._words import names_ends, plain_name, role_of, stem_of, tags_of, twin_of


def find_roles(table: Table, options: TableOptions, heading: Heading) -> dict[str, Role]:
    """Take each column from the options, or else from its name, its place or its values."""
    roles = {x: Role(column_at(y, table), Reason.GIVEN) for x, y in options.columns.items()}
    if len(_free(table, roles)) > table.width - len(roles):
        raise InputError("one column cannot serve two purposes")
    # A plain name such as "weight" wins over a looser one such as "value".
    for at in sorted(_free(table, roles), key=lambda at: not table.has(at, "plain role")):
        if (role := role_of(table.name(at))) and (role not in ENDS or _could_be_end(table, at)):
            roles.setdefault(role, Role(at, Reason.NAMED))
    if not roles.keys() >= set(ENDS):
        roles |= _find_ends(table, roles)

    places = [at for at in table.order if at not in table.index or not table.numbers_rows(at)]
    free = [
        x for x in _free(table, roles) if not (table.numbers_rows(x) or table.has(x, "edge id"))
    ]
    third = [at for at in places[2:3] if at in free]
    if options.relation_weights is not None and not table.names and free:
        roles.setdefault("relation", Role((third or free)[0], Reason.STRUCTURE))
    # A comment that does not name the ends may be no more than a remark.
    is_bare = not table.names or (heading.is_comment and not names_ends(table.names))
    if options.weight is not True:
        free = third * (is_bare and {roles[x].column for x in ENDS} == set(places[:2]))
    for at in free:
        if at in _free(table, roles) and table.has_numbers(at) and table.kind(at) != "date":
            roles.setdefault("weight", Role(at, Reason.STRUCTURE))
    if options.weight is True and "weight" not in roles:
        raise InputError("a weight was asked for, but no further column holds numbers")
    return {role: x for role, x in roles.items() if role != "weight" or options.weight is not False}


def column_at(column: int | str, table: Table) -> int:
    """Find a column that the user gave by name or by number."""
    if not isinstance(column, str):
        if not 0 <= column < table.width:
            raise InputError(f"no column {column}: the {table.width} columns are numbered from 0")
        return int(column)
    for fold in (str, str.casefold, plain_name):
        if fold(column) in (folded := list(map(fold, table.names or ()))):
            return folded.index(fold(column))
    known = f"the columns are {listing(table.names)}" if table.names else "there is no header"
    raise InputError(
        f"no column named {column!r}: {known}{did_you_mean(column, table.names or ())}"
    )


def _free(table: Table, roles: dict[str, Role]) -> list[int]:
    taken = {role.column for role in roles.values()}
    return [at for at in table.order if at not in taken]


def _could_be_end(table: Table, at: int) -> bool:
    """A date, a rating or a truth value is an end only if the user says so."""
    is_amount = table.has(at, "amount") and table.kind(at) != "text"
    return table.has(at, "plain role") or not (is_amount or table.kind(at) in ("date", "truth"))


def likely_ends(table: Table, columns: Sequence[int]) -> list[int]:
    """Leave out the rows' numbers and the fractions too, as long as two columns are left."""
    possible = [at for at in columns[:JUDGED_COLUMNS] if _could_be_end(table, at)]
    unnumbered = [at for at in possible if not table.numbers_rows(at)]
    whole = [at for at in unnumbered if table.kind(at) != "fraction"]
    has_real_ids = not set(whole) & set(unnumbered[:2])
    return next((x for x in (whole * (not has_real_ids), unnumbered) if len(x) > 1), possible)


def _find_ends(table: Table, roles: dict[str, Role]) -> dict[str, Role]:
    unused = _free(table, {role: x for role, x in roles.items() if role not in ENDS})
    free, found, known = likely_ends(table, unused), {}, roles.get("source", roles.get("target"))
    is_open = not known or known.reason != Reason.GIVEN and [known.column] != free[:1]
    if is_open and len(free) > 2 and _holds_row_ids(table, *free[:3]):
        found["row id"] = Role(free.pop(0), Reason.GUESSED)
    named = _named_pair(table, free) if table.names and len(free) > 1 else []
    # A lone name such as "source" may as well say where a record came from.
    if known and (known.reason == Reason.GIVEN or not named or known.column in named + free[:2]):
        reason = Reason.NAMED if known.column in named else Reason.STRUCTURE
        for at in named if known.column in named else free:
            if at != known.column:
                return found | {ENDS["source" in roles]: Role(at, reason)}
    if len(free) < 2:
        cause = "dates, ratings and truth values are not taken for nodes"
        way = "if they are nodes", dict(zip(ENDS, unused[-2:], strict=False))
        raise Unclear(f"there are no two ends among {listing(table.names or unused)}: {cause}", way)
    pair, reason = named or free[:2], Reason.NAMED if named else Reason.STRUCTURE
    is_open = len(free) > 2 and "relation" not in roles and table.kind(free[1]) == "text"
    if is_open and (pair == free[:3:2] if named else _holds_triples(table, *free[:3])):
        pair, reason = free[:3:2], reason if named else Reason.GUESSED
        found["relation"] = Role(free[1], Reason.GUESSED)
    return found | {role: Role(at, reason) for role, at in zip(ENDS, pair, strict=True)}


def _named_pair(table: Table, free: list[int]) -> list[int]:
    """Find two columns that are named for nodes. Unless that gives a direction, they keep order."""
    first, twins = free[:2], {at: twin for at in free if (twin := twin_of(table.name(at)))}
    pairs = [
        [b, a] if twins[a][1] == "target" else [a, b]
        for a, b in combinations(twins, 2)
        if twins[a][0] == twins[b][0] and twins[a][1] != twins[b][1]
        if a in first or twins[a][1] in ENDS or "usual" in tags_of(twins[a][0])
    ]
    people, holders, things, parts, kinds, ids = (
        [at for at in free if table.has(at, tag)]
        for tag in ("person", "holder", "thing", "part", "kind", "id")
    )
    # The leading columns stay the ends if they are named for nodes too, or hold one kind.
    nodes = {*parts, *(people + things if people and things else kinds)}
    is_named = set(first) <= nodes or set(first) <= set(ids) and first[1] in things
    groups = people[:1] + things[:1], holders[:1] + things[:1], parts, things, people
    others = [sorted(x, key=free.index) for group in groups for x in combinations(group, 2)]
    pairs += [
        x for x in [first] * is_named + others if len({stem_of(table.name(at)) for at in x}) > 1
    ]
    leading = [x for x in pairs if set(x) == set(first)]
    # Ids of two kinds may well have one range, so a second column that is named needs words.
    is_telling = table.kind(first[0]) == "text" or pairs and first[1] not in pairs[0]
    if leading and is_named or pairs and is_telling and table.hold_one_kind(*first):
        pairs = leading
    return pairs[0] if pairs else []


def _holds_row_ids(table: Table, first: int, second: int, third: int) -> bool:
    """Guess whether the first of three columns names the rows, and the next two are the ends."""
    is_id, is_index = table.has(first, "edge id"), first in table.index
    is_event = (is_index or table.has(first, "id")) and not table.has(first, "kind", "part")
    if not (is_id or is_event or is_counter(table.first(first))) or table.has(third, "quantity"):
        return False
    ids, seconds, thirds = map(table.spread, (first, second, third))
    are_words = [table.kind(at) == "text" for at in (second, third)]
    if not ids or not all_distinct(ids) or "" in thirds:
        return False
    if is_index and is_event:  # Unless the third column looks more like a weight.
        return are_words != [True, False]
    if (alike := table.likeness(second, third)) and are_words[1]:
        return bool(table.names) or are_words[0]
    shared = tags_of(table.name(second)) & tags_of(table.name(third))
    if shared & {"part", "id"} or twin_of(table.name(second)) and twin_of(table.name(third)):
        return not table.has(first, "kind")
    # A table of nodes has the same heading: an id, its parent's id, and then some fact.
    refers_back = set(seconds) - {""} <= set(ids) and not alike
    return is_id and not (table.has(second, "part") or refers_back or {*thirds} <= {"-1", "0", "1"})


def _holds_triples(table: Table, head: int, middle: int, tail: int) -> bool:
    """Guess whether three columns are a source, a relation and a target, from what they share."""
    tails = table.spread(tail)
    if "" in table.spread(middle) + tails or table.has(tail, "quantity"):
        return False
    if table.has(middle, "verb"):
        return True
    kinds, ends, alike = table.count(middle), table.count(tail), table.likeness(head, tail)
    if table.kind(tail) != "text":
        is_alike = alike >= (0.3 if ends > ENOUGH_ROWS else 0.75) and ends > 2
        is_telling = table.has_far_fewer(middle, head, tail) or kinds < ends and alike or is_alike
        return bool(is_telling) and table.have_one_range(head, tail)
    with_middle = table.likeness(head, middle)
    if alike > 2 * with_middle and (kinds < ends or alike >= 0.05 and not table.names):
        return True
    is_prose = ends > len(tails) / 2 and median(x.count(" ") for x in tails) >= 3
    if with_middle or is_prose or kinds >= ends:
        return False
    if kinds > 1 and ends > 3 and not (table.names or table.has_far_fewer(middle, tail)):
        raise Unclear(
            "the second column may hold the targets or the relations",
            ("for the first reading", {"source": head, "target": middle}),
            ("for the second", {"source": head, "target": tail}),
        )
    # Whoever wrote a header may well have put the ends first.
    return kinds == 1 or ends > 3 and not table.names
