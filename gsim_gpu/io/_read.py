"""Reading a graph from a file of any supported format."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from .._checks import notice, one_notice
from .._wording import argument
from ..errors import InputError, MemoryLimitError, UnknownLabelError
from ..graph._graph import Graph, with_direction, without_any_weights
from ..graph.tables import ColumnChoice, EdgeOptions, Form, Parsed, graph_from_frame
from ._container import MAGIC, is_container, open_container
from ._decode import as_text
from ._graph_file import graph_from_saved
from ._limits import Allowance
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
from .text import checked_separator

_FORMS: dict[str | None, Form] = {"edgelist": "edgelist", "konect": "edgelist", "matrix": "matrix"}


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
        A folder is read as the parts of one Parquet table.
    directed : bool, optional
        By default what the file says; otherwise edges are directed as written.
    weight : str, int or bool, optional
        The weight column, by name or by number from 0. By default a column named like a weight,
        or with no header a numeric third column. False ignores weights.
    bipartite : bool
        Keep the two columns' ids apart, as ``userId:1`` and ``movieId:1``. Undirected by default.
    format : str, optional
        "edgelist" or "matrix" says what a table holds. The others are sif, adjlist, mtx, metis,
        dimacs, pajek, gml, graphml, gexf, dot, json, parquet, feather, xlsx, npz, npy and mat.
    source, target, relation : str or int, optional
        The columns of the two ends and of the relation type.
    relation_weights : mapping, optional
        A factor on the weight for each relation type.
    separator : str, optional
        One character, or "::"; a space stands for any run of spaces and tabs.
    header : bool, optional
        Whether the first row names the columns.
    part : str, optional
        The sheet of a workbook, or the variable of a .mat or .npz file.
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
        EdgeOptions(directed, bipartite, relation_weights, _FORMS.get(format)),
        ColumnChoice(source, target, weight, relation),
        checked_separator(separator),
        header,
        part,
        Allowance(memory_limit),
    )
    chosen = None if format is None else named_format(format)
    if isinstance(path, str | os.PathLike) and is_container(path):
        chooses_columns = any(type(x) in (int, str) for x in vars(options.columns).values())
        if bipartite or relation_weights or chooses_columns:
            raise InputError(
                f"{os.fspath(path)}: a saved graph has no columns to choose or keep apart"
            )
        parsed = Parsed(with_direction(graph_from_saved(open_container(path)), directed))
    else:
        with one_notice(), naming(path):
            parsed = _parse(path, chosen, options)
    graph = parsed.graph
    if weight is False and relation_weights is None:
        graph = without_any_weights(graph)
    if graph.weighted and parsed.weight_origin:
        graph.derived["weight origin"] = parsed.weight_origin
    return graph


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
        if format.module == TEXT_TABLE.module and signed.holds == "table":
            format = signed  # The format that was given says what the table holds.
        else:
            notice(
                f"it was read as {format.name}, but looks like {signed.name}, whose reader differs"
            )
    if format.content == "xml":
        allowance.check_lines(raw)
    return format, text() if format.content == "text" else raw


def _parse(path: Source, format: Format | None, options: ReadOptions) -> Parsed:
    edges, columns = options.edges, options.columns
    if is_folder(path):
        frame = FORMATS["parquet"].code.folder_frame(str(path), options.allowance)
        return graph_from_frame(frame, columns, edges)
    format, data = content_of(path, format, options.allowance)
    if format.holds != "table" and (columns.picks_columns or edges.relation_weights is not None):
        raise InputError(f"a file in {format.name} format has no columns to choose")
    if edges.bipartite and format.holds == "graph" and format.name != "adjlist":
        raise InputError(
            f"{argument('bipartite')} applies to edge lists, adjacency lists and matrices, not to "
            + format.name
        )
    if options.part is not None and not format.has_parts:
        raise InputError(f"a file in {format.name} format has no {argument('part')} to choose")
    return format.read(data, options)
