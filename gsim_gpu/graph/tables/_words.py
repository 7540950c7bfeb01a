"""What the name of a column, or the text of a cell, says about it."""

import re
from collections.abc import Iterable

NUMBER = re.compile(
    r"[+\-\N{MINUS SIGN}]?(\.?\d[\d.,]*(e[+-]?\d+)?|\d{1,3}([\s'’]\d{3})+([.,]\d+)?"
    r"|nan|inf|infinity)",
    re.I,
)
BLANK = frozenset(("", "NA", "na", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "none"))
SPREADSHEET_ERRORS = frozenset(("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"))

_ROLES = {
    "source": r"(source|src|from|start|origin|head)(node|vertex)?(id|name|label)?"
    r"|(node|vertex|id)(1|a|from)|u",
    "target": r"(target|tgt|dst|dest|destination|to|end|tail)(node|vertex)?(id|name|label)?"
    r"|(node|vertex|id)(2|b|to)|v",
    "weight": r"(edge)?weights?|w|wt|wgt|value|strength",
    "type": r"(edge|rel|relation|relationship)?type|relation|relationship|rel|predicate",
}
# Neo4j's import tool writes ``person:START_ID(Actor)``, ``:TYPE`` and ``weight:float``.
_NEO4J_ROLE = re.compile(r".*:(START_ID|END_ID|ID|TYPE)(?:\((.*)\))?", re.I)
_NEO4J_TYPE = re.compile(r":(int|long|short|byte|float|double|boolean|string)$", re.I)

_PEOPLE = "user|customer|client|person|member|author|actor|student|patient|reviewer|player|visitor"
_THINGS = (
    "item|product|movie|film|book|isbn|asin|song|track|artist|album|game|anime|paper|article"
    "|page|tag|word|term|course|business|venue|event|group|sku|doc|document|drug|disease"
)
_ROLE_OF_A_NODE = re.compile(
    r"follow|friend|parent|child|send|receiv|recipient|cit(ed|ing|er|ee)|manager|boss|neighbo"
    r"|source|target|src|dst|from|^to|to$|other|left|right|prev|next|trust|reply|caller|callee"
    r"|leader|minion|employe|winner|loser|buyer|seller|lender|borrower|mentor|mentee"
)
_COLUMN_WORD = re.compile(
    rf"({_PEOPLE}|{_THINGS}|friend|follow(er|ee|ed|ing|s)|cit(ed|ing)|parent|child|subject|object"
    r"|name|sender|recipient|receiver|character|gene|protein|node|vertex|entity|id)"
    r"[_ ]?(id|name|[12ab])?|\w+[_ ]id",
    re.I,
)
_QUANTITY = re.compile(
    r"\w*(weight|score|rating|count|amount|value|cost|distance|time|timestamp|date)s?"
    r"|stars|freq(uency)?|year|ts|age|depth|level|length|price|quantity|qty|plays|size|since"
    r"|duration|similarity|capacity|confidence|probability"
)


def plain_name(name: object) -> str:
    """Reduce a name to its letters and digits, in lower case and without Neo4j's type."""
    text = str(name)
    neo4j = _NEO4J_ROLE.fullmatch(text)
    return re.sub(r"[\W_]", "", (neo4j[1] if neo4j else _NEO4J_TYPE.sub("", text)).lower())


def role_of(name: object) -> str | None:
    plain = plain_name(name)
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain)), None)


def is_full_role(name: str) -> bool:
    return plain_name(name) in _ROLES or bool(_NEO4J_ROLE.fullmatch(name))


def names_ends(names: Iterable[str]) -> bool:
    return {"source", "target"} <= set(map(role_of, names))


def side_name(name: str) -> str:
    """Name the nodes of a column. Neo4j gives their kind in brackets."""
    neo4j = _NEO4J_ROLE.fullmatch(name)
    return neo4j[2] if neo4j and neo4j[2] else name


def is_column_word(name: str) -> bool:
    """Tell whether this is a usual name for a column of nodes."""
    return bool(_COLUMN_WORD.fullmatch(name))


def is_quantity(name: str) -> bool:
    return bool(_QUANTITY.fullmatch(plain_name(name)))


def is_row_number(name: str) -> bool:
    """Tell whether this is what pandas, R or a database calls the numbers of the rows."""
    return bool(
        re.fullmatch(r"|#|index|unnamed: \d+(\.\d+)?|__index_level_0__|\.\.\.1", name.lower())
    )


def is_edge_id(name: str) -> bool:
    pattern = r"(edge|row|link|record|line)(id|no|num|number|nr|index)?|id|idx|no|nr|key|pk|uuid"
    return bool(re.fullmatch(pattern, plain_name(name)))


def is_id(name: str) -> bool:
    return bool(re.search(r"([_ .-](id|ID|Id)|[a-z](Id|ID))$", name)) or bool(
        re.fullmatch(rf"({_PEOPLE}|{_THINGS})id|[uim]id", name, re.I)
    )


def is_role_of_a_node(name: str) -> bool:
    """Tell whether the name is for the part that a node plays, like "parent", not for its kind."""
    return bool(_ROLE_OF_A_NODE.search(plain_name(name).removesuffix("id")))


def is_kind_of_node(name: str) -> bool:
    return bool(re.fullmatch(f"({_PEOPLE}|{_THINGS})(s|id)?", plain_name(name)))


def are_two_kinds(first: str, second: str) -> bool:
    """Tell whether two columns' names are for different kinds of thing, such as users and films."""
    spaces = [side_name(name) for name in (first, second)]
    if spaces[0] != first and spaces[1] != second:
        return spaces[0] != spaces[1]
    a, b = (re.sub(r"(id|name)?[0-9]*(id)?$", "", plain_name(name)) for name in (first, second))
    if a in b or b in a or a[:-1] == b[:-1] and len(a) > 1:
        return False
    if any(role_of(name) or is_role_of_a_node(name) for name in (first, second)):
        return False
    return any(map(is_kind_of_node, (a, b))) or (is_id(first) and is_id(second))
