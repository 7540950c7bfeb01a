"""Reading a graph from a file of any supported format."""

import os
from collections.abc import Mapping
from functools import cache
from typing import Any

from ..errors import InputError, MemoryLimitError
from ..graph._columns import ColumnChoice
from ..graph._convert import with_direction
from ..graph._edge_table import EdgeOptions
from ..graph._graph import Graph
from ._container import MAGIC, is_container, open_container
from ._graph_file import graph_from_saved
from ._reading import Parsed, ReadOptions
from ._source import Source, as_text, read_bytes, source_name, unpacked
from .formats import Format, FormatName, find_format, named_format
from .text import checked_separator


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
) -> Graph:
    """Read a graph, finding its format, compression, encoding and columns from its content.

    Parameters
    ----------
    path : path, open file, or "-" for standard input
    directed : bool, optional
        By default what the file says; otherwise edges are directed as written.
    weight : str, int or bool, optional
        The weight column, by name or by number from 0. By default a column named like a weight,
        or with no header a numeric third column. False ignores weights.
    bipartite : bool
        Keep the two columns' ids apart, as ``userId:1`` and ``movieId:1``. Undirected by default.
    format : str, optional
        edgelist, konect, mtx, metis, adjlist, parquet, npz, gml, graphml or pajek.
    source, target, relation : str or int, optional
        The columns of the two ends and of the relation type.
    relation_weights : mapping, optional
        A factor on the weight for each relation type.
    separator : str, optional
        One character; a space stands for any run of spaces and tabs.
    header : bool, optional
        Whether the first row names the columns.

    Examples
    --------
    >>> _ = (folder / "edges.csv").write_text("From;To;Weight\\nann;bo;1,5\\n")
    >>> gs.read_graph(folder / "edges.csv").to_scipy().toarray()
    array([[0. , 1.5],
           [0. , 0. ]])
    """
    options = ReadOptions(
        EdgeOptions(directed, bipartite, relation_weights),
        ColumnChoice(source, target, weight, relation),
        checked_separator(separator),
        header,
    )
    chosen = None if format is None else named_format(format)
    name = source_name(path)
    if isinstance(path, str | os.PathLike) and is_container(path):
        chooses_columns = any(type(x) in (int, str) for x in vars(options.columns).values())
        if bipartite or relation_weights or chooses_columns:
            raise InputError(f"{name}: a saved graph has no columns to choose or keep apart")
        graph, origin = with_direction(graph_from_saved(open_container(path)), directed), ""
    else:
        try:
            graph, origin = _parse(*unpacked(read_bytes(path), name), chosen, options)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        except MemoryError:
            raise MemoryLimitError(f"{name}: there is not enough memory to read it") from None
    if weight is False and graph.weighted and relation_weights is None:
        graph = Graph(
            graph.rows.with_weights(None), graph.label_index, graph.directed, weighted=False
        )
    if graph.weighted and origin:
        graph.derived["weight origin"] = origin
    return graph


def _parse(raw: bytes, name: str, format: Format | None, options: ReadOptions) -> Parsed:
    if raw.startswith(MAGIC):
        raise InputError("a saved graph or measure must be opened as a plain, uncompressed file")
    text = cache(lambda: as_text(raw))
    format = format or find_format(raw, text, name)
    edges, columns = options.edges, options.columns
    chooses = columns != ColumnChoice(weight=columns.weight) or edges.relation_weights is not None
    if chooses and not format.has_columns:
        raise InputError(f"a file in {format.name} format has no columns to choose")
    if edges.bipartite and not format.can_be_bipartite:
        raise InputError(f"bipartite applies to edge lists and matrices, not to {format.name}")
    return format.read(text() if format.is_text else raw, options)
