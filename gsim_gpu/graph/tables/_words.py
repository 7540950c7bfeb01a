"""What the name of a column, or the form of a cell, says about it."""

import re
from collections.abc import Iterable
from functools import lru_cache

NUMBER = re.compile(
    r"[+\-\N{MINUS SIGN}]?(\.?\d[\d.,]*(e[+-]?\d+)?|\d{1,3}([\s'’]\d{3})+([.,]\d+)?"
    r"|nan|inf|infinity)",
    re.I,
)
DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.]\d{4}|\d\d?/\d\d?/\d\d"
    r"|(19|20)\d\d-(0\d|1[0-2])|[0-2]\d:[0-5]\d(:[\d.]+)?)([ T].*)?"
)
BLANK = frozenset(("", "NA", "na", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "none"))
SPREADSHEET_ERRORS = frozenset(("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"))
ROLES = ("source", "target", "weight", "relation")

_FROM, _TO = "source|src|from|start|origin|orig|head", "target|tgt|dst|dest|destination|to|end|tail"
_PEOPLE = "user|customer|client|person|member|author|actor|student|patient|reviewer|player|visitor"
_THINGS = (
    "item|product|movie|film|book|isbn|asin|song|track|artist|album|game|anime|paper|article"
    "|course|business|venue|sku|doc|document|drug|disease|gene|protein"
)
_KINDS = f"{_PEOPLE}|{_THINGS}|page|tag|word|term|event|group|character|entity|node|vertex"
_PARTS = "friend|follow(er|ee|ed|ing|s)|cit(ed|ing)|parent|child|subject|object|sender|recipient"
_AMOUNTS = (
    r".*(weight|score|rating|(?<!ac)count|amount|cost|distance|time|timestamp|(?<!candi)date)s?"
    r"|stars|overall|freq(uency)?|ts|price|quantity|qty|plays|duration|similarity|capacity"
    r"|confidence|probability"
)
# A name has each tag whose pattern matches its words, either joined or parted by spaces.
_TAGS = {
    "source": rf"({_FROM})(node|vertex)?(id|name|label)?|(node|vertex|id)(1|a|from)|u",
    "target": rf"({_TO})(node|vertex)?(id|name|label)?|(node|vertex|id)(2|b|to)|v",
    "weight": r"(edge)?weights?|w|wt|wgt|value|strength",
    "relation": r"(edge|rel|relation|relationship)?type|relation|relationship|rel|predicate",
    "plain role": "source|target|weight|type|relation|startid|endid",
    "verb": "interaction|verb|action|r|p",
    "person": rf"({_PEOPLE})(s|id|name)?",
    "holder": r"(order|basket|cart|transaction|invoice|playlist|session)(s|id|name)?",
    "thing": rf"({_THINGS})(s|id|name)?",
    "kind": rf"({_KINDS})(s|id|name)?",
    # This is the part that a node plays in an edge, and not its kind.
    "part": rf".*({_PARTS}|follow|send|receiv|cite[er]|manager|boss|neighbo|source|target|src|dst"
    r"|\b(from|to|left|right)\b|other|prev|next|trust|reply|calle[re]|leader|minion|employe|winner"
    r"|loser|buyer|seller|lender|borrower|ment(or|ee)).*",
    "id": rf".+ id|({_KINDS}|[uim])id",
    "usual": rf"({_KINDS}|{_PARTS}|receiver|name|id)(id|name|[12ab])?|.+ (id|[ab])",
    "edge id": r"(edge|row|link|record|line)(id|no|num|number|nr|index)?|id|idx|no|nr|key|pk|uuid",
    "amount": _AMOUNTS,  # Unlike a year or a level, this is never a node.
    "quantity": rf"{_AMOUNTS}|.*values?|year|age|depth|level|length|size|since",
}
# Neo4j writes ``person:START_ID(Actor)`` and ``weight:float``, and RecBole ``user_id:token``.
_NEO4J_ROLE = re.compile(r".*:(START_ID|END_ID|ID|TYPE)(?:\((.*)\))?", re.I)
_TYPE = re.compile(r":(int|long|short|byte|float|double|boolean|string|token)(_seq)?$", re.I)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+")
_ROW_NUMBER = re.compile(r"|#|index|unnamed: \d+(\.\d+)?|__index_level_\d__|\.\.\.1", re.I)


def _words(name: object) -> list[str]:
    neo4j = _NEO4J_ROLE.fullmatch(text := str(name)[:200])
    return [x.lower() for x in _WORD.findall(neo4j[1] if neo4j else _TYPE.sub("", text))]


def plain_name(name: object) -> str:
    """Reduce a name to its letters and digits, in lower case and without its declared type."""
    return "".join(_words(name))


@lru_cache(1024)
def tags_of(name: str) -> frozenset[str]:
    spellings = plain_name(name), " ".join(_words(name))
    found = {tag for tag, pattern in _TAGS.items() for x in spellings if re.fullmatch(pattern, x)}
    return frozenset(found | {"row number"} if _ROW_NUMBER.fullmatch(name) else found)


def role_of(name: str) -> str | None:
    return next((role for role in ROLES if role in tags_of(name)), None)


def names_ends(names: Iterable[str]) -> bool:
    return {"source", "target"} <= set(map(role_of, names))


def names_columns(keys: Iterable[object]) -> bool:
    """Tell whether these could hardly be anything but the names of an edge list's columns."""
    names = [x for x in keys if isinstance(x, str) and len(x) > 1]
    return names_ends(names) or sum("usual" in tags_of(x) and x[-1] > "9" for x in names) > 1


def stem_of(name: str) -> str:
    """Reduce names such as user, users, user_name and userId2 to one text."""
    return re.sub(r"(?<=.)(s|id|name)?\d*(id)?$", "", plain_name(name), count=1)


def twin_of(name: str) -> tuple[str, str] | None:
    """Split "Gene A" or "to_user" into what it shares with its twin, and a mark or a role."""
    words = _words(name)
    for at, word in enumerate(words if len(words) > 1 else ()):
        if found := re.fullmatch(f"({_FROM})|({_TO})|[abxy012]|left|right", word):
            mark = "source" if found[1] else "target" if found[2] else word
            return "".join(words[:at] + words[at + 1 :]), mark
    return None


def side_name(name: str) -> str:
    """Name the nodes of a column. A colon would end the name early, in a label."""
    neo4j = _NEO4J_ROLE.fullmatch(name)
    name = neo4j[2] if neo4j and neo4j[2] else name
    return name[:1] + name[1:].partition(":")[0]


def are_two_kinds(first: str, second: str) -> bool:
    """Tell whether two columns' names are for different kinds of thing, such as users and films."""
    (a, b), (one, other) = map(stem_of, (first, second)), map(tags_of, (first, second))
    if first.endswith(")") and second.endswith(")") and names_ends((first, second)):
        return side_name(first) != side_name(second)
    is_alike = a in b or b in a or a[:-1] == b[:-1] or (one | other) & {"part", *ROLES}
    return not is_alike and ("kind" in one | other or "id" in one & other)
