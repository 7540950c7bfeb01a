"""XML that cannot swell, for the formats that are written in it."""

import io
from collections.abc import Iterator
from contextlib import suppress
from typing import IO
from xml.etree.ElementTree import Element, ParseError, fromstring
from xml.parsers import expat

from ..._checks import notice
from ...errors import InputError

_LONGEST_ENTITY = 16  # This admits a name for a character, and nothing that could swell a file.


class _Started(Exception):
    """The declarations are over."""


def refuse_entities(stream: IO[bytes]) -> None:
    """Read the declarations, and refuse any that would expand, or fetch another file."""

    def entity(name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        if is_parameter or value is None or "&" in value or len(value) > _LONGEST_ENTITY:
            raise InputError(f"it declares the XML entity {name[:40]!r}, which is not allowed")

    def attribute(element: str, name: str, kind: str, default: str | None, required: bool) -> None:
        if default is not None:
            raise InputError(
                f"it declares a default for the XML attribute {name[:40]!r}, which is not allowed"
            )

    def start(*_: object) -> None:
        raise _Started

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.AttlistDeclHandler = entity, attribute
    parser.StartElementHandler = start
    with suppress(_Started, expat.ExpatError):  # The real parser reports any other fault.
        while chunk := stream.read(1 << 20):
            parser.Parse(chunk)


def first_graph(data: bytes, root_tag: str, title: str) -> tuple[Element, Element]:
    """Parse a document, and give its root and its first graph. Tags lose their namespaces."""
    try:
        refuse_entities(io.BytesIO(data.lstrip()))
        root = fromstring(data.lstrip())
    except InputError:
        raise
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"not valid {title}: {error}") from None
    plain: dict[str, str] = {}
    for element in root.iter():
        if element.tag not in plain:
            plain[element.tag] = element.tag.rpartition("}")[2]
        element.tag = plain[element.tag]
    graphs = root.findall("graph")
    if root.tag != root_tag or not graphs:
        raise InputError(
            f"not valid {title}: it has no <graph> within <{root_tag}>, but <{root.tag}>"
        )
    if len(graphs) > 1:
        notice(f"only the first of its {len(graphs):,} graphs was read")
    return root, graphs[0]


def required(element: Element, *names: str) -> Iterator[str]:
    for name in names:
        if name not in element.attrib:
            raise InputError(f"a <{element.tag}> has no {name}")
        yield element.attrib[name]
