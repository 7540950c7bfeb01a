"""Reading a graph from a file of any supported format."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any, cast

from .._checks import notice, one_notice
from ..errors import InputError, MemoryLimitError, UnknownLabelError
from ..graph._graph import Graph, with_direction
from ..graph.tables import Form, Parsed, Reason, graph_from_frame
from ._container import MAGIC, is_container, open_container
from ._decode import as_text
from ._folders import Part, parts_of
from ._graph_file import graph_from_saved
from ._limits import Allowance, parsing_cost
from ._reading import ReadOptions
from ._source import Source, read_bytes, source_name
from ._unpack import unpacked
from .formats import (
    FORMATS,
    TEXT_TABLE,
    Format,
    FormatName,
    find_format,
    named_format,
    signed_format,
)
from .text import by_part, checked_separator, joined

_FORMS: dict[str | None, Form] = {"edgelist": "edgelist", "konect": "edgelist", "matrix": "matrix"}
_BY_LINES = ("json", "ntriples", "sif", "adjlist", "baskets")


def read_graph(
    path: Source,
    directed: bool | None = None,
    weight: int | str | bool | None = None,
    bipartite: bool = False,
    format: FormatName | None = None,
    *,
    source: int | str | None = None,
    target: int | str | None = None,
    relation: int | str | None = None,
    relation_weights: Mapping[Any, float] | None = None,
    separator: str | None = None,
    header: bool | None = None,
    part: str | None = None,
    memory_limit: int | str | None = None,
) -> Graph:
    """Read a graph, finding its format, compression, encoding and columns from its content.

    Parameters
    ----------
    path : path, open file, or "-" for standard input
        A folder is read as the parts of one table, in Parquet or in text.
    directed : bool, optional
        By default what the file says; otherwise edges are directed as written.
    weight : str, int or bool, optional
        The weight column, by name or by number from 0. By default a column named like a weight,
        or with no header a numeric third column. False ignores weights.
    bipartite : bool
        Keep the two columns' ids apart, as ``userId:1`` and ``movieId:1``. Undirected by default.
    format : str, optional
        "edgelist" or "matrix" says what a table holds. The others are sif, adjlist, baskets,
        ntriples, mtx, metis, dimacs, pajek, dl, gml, graphml, gexf, dot, json, parquet, feather,
        xlsx, npz, npy and mat.
    source, target, relation : str or int, optional
        The columns of the two ends and of the relation type.
    relation_weights : mapping, optional
        A factor on the weight for each relation type.
    separator : str, optional
        One character, or "::"; a space stands for any run of spaces and tabs.
    header : bool, optional
        Whether the first row names the columns.
    part : str, optional
        The sheet of a workbook, the variable of a .mat or .npz file, or the matrix of a DL file.
    memory_limit : int or str, optional
        A file is refused if it would take more than this and far more than its own size, as an
        archive that swells does. By default 60% of what is free.

    Examples
    --------
    >>> _ = (folder / "edges.csv").write_text("From;To;Weight\\nann;bo;1,5\\n")
    >>> gs.read_graph(folder / "edges.csv").to_scipy().toarray()
    array([[0. , 1.5],
           [0. , 0. ]])
    """
    options = ReadOptions(
        directed=directed,
        bipartite=bipartite,
        source=source,
        target=target,
        weight=weight,
        relation=relation,
        relation_weights=relation_weights,
        header=header,
        separator=checked_separator(separator),
        part=part,
        allowance=Allowance(memory_limit),
    )
    return parse_file(path, format, options).graph


def parse_file(path: Source, format: FormatName | None, options: ReadOptions) -> Parsed:
    """Read a graph, and keep the record of how a table was understood."""
    chosen = None if format is None else named_format(format)
    options = replace(options, format=_FORMS.get(format))
    with one_notice(), naming(path):
        if isinstance(path, str | os.PathLike) and is_container(path):
            replace(options, format=cast("Form | None", format)).admit("a saved graph")
            graph = with_direction(graph_from_saved(open_container(path)), options.directed)
            parsed = Parsed(graph)
        elif is_folder(path):
            parsed = _parse_folder(str(path), chosen, options)
        else:
            chosen, data = content_of(path, chosen, options.allowance)
            parsed = chosen.read(data, options)
        graph = parsed.as_weighted(options)
    if graph.weighted and parsed.weight_origin:
        graph.derived["weight origin"] = parsed.weight_origin
    return parsed._replace(graph=graph)


@contextmanager
def naming(path: Source) -> Iterator[None]:
    """Put a file's name before any complaint about its content."""
    name = source_name(path)
    try:
        yield
    except (InputError, MemoryLimitError, UnknownLabelError) as error:
        raise type(error)(f"{name}: {error}") from None
    except MemoryError:
        raise MemoryLimitError(f"{name}: there is not enough memory to read it") from None
    except RecursionError:
        raise InputError(f"{name}: its content is nested too deeply") from None


def is_folder(path: Source) -> bool:
    return isinstance(path, str | os.PathLike) and path != "-" and os.path.isdir(path)


def content_of(path: Source, format: Format | None, allowance: Allowance) -> tuple[Format, bytes]:
    """Unpack a file, recognise its format, and decode it if its reader takes text."""
    raw, name = unpacked(read_bytes(path, allowance), source_name(path), allowance)
    if raw.startswith(MAGIC):
        raise InputError("a saved graph or measure must be opened as a plain, uncompressed file")

    @cache
    def text() -> bytes:
        allowance.check_lines(raw)
        return as_text(raw)

    if format is None:
        format = find_format(raw, text, name)
    elif format.sign is None and (signed := signed_format(raw, text)):
        if format.module == TEXT_TABLE.module and "source" in signed.takes:
            format = signed  # The format that was given says what the table holds.
        else:
            notice(
                f"it was read as {format.name}, but looks like {signed.name}, whose reader differs"
            )
    if format.content == "xml":
        allowance.check_lines(raw)
    return format, text() if format.content == "text" else raw


def _parse_folder(folder: str, format: Format | None, options: ReadOptions) -> Parsed:
    parts, are_parquet = parts_of(folder)
    if are_parquet:
        if format and format.module not in (TEXT_TABLE.module, FORMATS["parquet"].module):
            raise InputError(f"its parts are Parquet, and not {format.name}")
        options.admit("a folder of Parquet files", *FORMATS["parquet"].takes)
        return graph_from_frame(
            FORMATS["parquet"].code.parts_frame(parts, options.allowance), options
        )
    format, texts = part_texts(parts, format, options.allowance)
    with by_part(texts, parts):
        if format.module != TEXT_TABLE.module:
            return format.read(b"".join(texts), options)
        data, header = joined(texts, parts, options)
        parsed: Parsed = format.read(data, replace(options, header=header))
    if parsed.reading and header != options.header:  # The parts showed it, and not the user.
        heading = parsed.reading.heading._replace(reason=Reason.STRUCTURE)
        return parsed._replace(reading=replace(parsed.reading, heading=heading))
    return parsed


def part_texts(
    parts: list[Part], format: Format | None, allowance: Allowance
) -> tuple[Format, list[bytes]]:
    """Decode the parts of a table, which must be of one format whose files can be joined."""
    found: dict[Format, str] = {}
    texts: list[bytes] = []
    size = cost = costed = 0
    for part in parts:
        with naming(part.name):
            own, text = content_of(part.path, format or _if_empty(part), allowance)
        found |= {own: part.name} if text.strip() else {}
        texts.append(text)
        allowance.require_room(size := size + len(text))
        if not allowance.is_ordinary(size):  # The parts swell, as one archive might.
            cost += sum(map(parsing_cost, texts[costed:]))
            allowance.require_unpacked(size, cost)
            costed = len(texts)
    for own, name in found.items():
        is_table = own.module == TEXT_TABLE.module
        if len(found) > 1 or not (is_table or own.name in _BY_LINES and not parts[0].keys):
            raise InputError(f"{name} is in {own.name} format, and cannot be joined to the others")
    return next(iter(found), TEXT_TABLE), texts


def _if_empty(part: Part) -> Format | None:
    return None if os.path.getsize(part.path) else TEXT_TABLE
