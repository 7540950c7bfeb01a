"""Reading a graph from a file of any supported format."""

import os
import re
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from .._checks import one_of
from ..errors import InputError, MemoryLimitError
from ..graph._columns import ColumnChoice, find_columns
from ..graph._convert import with_direction
from ..graph._edge_table import EdgeOptions, graph_from_columns
from ..graph._graph import Graph
from ._adjacency import looks_like_metis, read_adjacency_list, read_metis
from ._arrow import is_numeric
from ._container import MAGIC, is_container, open_container
from ._edge_list import ReadOptions, read_edge_list, weight_origin
from ._graph_file import graph_from_saved
from ._layout import checked_separator
from ._markup import read_markup
from ._matrices import BANNER, read_matrix_market, read_npz
from ._source import as_text, read_bytes, source_name, unpacked

FORMATS = (
    "edgelist",
    "konect",
    "mtx",
    "metis",
    "adjlist",
    "parquet",
    "npz",
    "gml",
    "graphml",
    "pajek",
)
_ALIASES = {"csv": "edgelist", "tsv": "edgelist", "konect": "edgelist", "matrixmarket": "mtx"}
_TEXT_SIGNS = {
    "mtx": BANNER,
    "graphml": re.compile(rb"\s*<(\?xml|graphml|!--)"),
    "pajek": re.compile(rb"(?:\s*%.*\n)*+\s*\*(vertices|network)\s", re.I),
    "gml": re.compile(rb"(?:\s*(?:#|Creator|Version).*\n)*+\s*graph\s*\["),
}


def read_graph(
    path: Any,
    directed: bool | None = None,
    weight: int | str | bool | None = None,
    bipartite: bool = False,
    format: str | None = None,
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
    if format is not None:
        format = _ALIASES.get(format) or one_of("format", format, FORMATS)
    name = source_name(path)
    if is_container(path):
        chooses_columns = any(type(x) in (int, str) for x in vars(options.columns).values())
        if bipartite or relation_weights or chooses_columns:
            raise InputError(f"{name}: a saved graph has no columns to choose or keep apart")
        graph, origin = with_direction(graph_from_saved(open_container(path)), directed), ""
    else:
        try:
            graph, origin = _parse(*unpacked(read_bytes(path), name), format, options)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        except MemoryError:
            raise MemoryLimitError(f"{name}: there is not enough memory to read it") from None
    if weight is False and graph.weighted and relation_weights is None:
        graph = Graph(graph.rows.with_weights(None), graph.label_index, graph.directed, False)
    if graph.weighted and origin:
        graph.derived["weight origin"] = origin
    return graph


def _parse(data: bytes, name: str, format: str | None, options: ReadOptions) -> tuple[Graph, str]:
    if data.startswith(MAGIC):
        raise InputError("a saved graph or measure must be opened as a plain, uncompressed file")
    if format is None and data.startswith((b"PAR1\x15", b"PK\x03\x04")):
        format = "npz" if data.startswith(b"PK") else "parquet"
    if format is None and _TEXT_SIGNS["graphml"].match(data):
        format = "graphml"  # XML states its own encoding
    raw = data
    if format not in ("npz", "parquet", "graphml"):
        data = as_text(data)
        format = format or _text_format(data, name)
    if format == "edgelist":
        return read_edge_list(data, options)
    if format == "parquet":
        return _read_parquet(data, options)

    edges, columns = options.edges, options.columns
    if columns != ColumnChoice(weight=columns.weight) or edges.relation_weights is not None:
        raise InputError(f"a file in {format} format has no columns to choose")
    if format == "mtx":
        return read_matrix_market(data, edges), "the matrix's values"
    if format == "npz":
        return read_npz(data, edges), "the matrix's values"
    if edges.bipartite:
        raise InputError(f"bipartite applies to edge lists and matrices, not to {format}")
    if format == "metis":
        return read_metis(data, edges), "the edge weights"
    if format == "adjlist":
        return read_adjacency_list(data, edges, options.separator), ""
    return read_markup(raw if format == "graphml" else data, format, edges.directed, columns.weight)


def _text_format(data: bytes, name: str) -> str:
    for format, sign in _TEXT_SIGNS.items():
        if sign.match(data):
            return format
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{]|<(!doctype )?html)', data, re.I):
        raise InputError(f"JSON and HTML are not supported; the formats are {', '.join(FORMATS)}")
    suffix = os.path.splitext(name)[1].lower()
    if suffix in (".graph", ".metis") and looks_like_metis(data):
        return "metis"
    return "adjlist" if suffix in (".adjlist", ".adj") else "edgelist"


def _read_parquet(data: bytes, options: ReadOptions) -> tuple[Graph, str]:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        names, types = file.schema_arrow.names, file.schema_arrow.types
        found = find_columns(names, len(names), options.columns, lambda at: is_numeric(types[at]))
        wanted = [at for at in vars(found).values() if at is not None]
        table = file.read([names[at] for at in wanted])
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is truncated or damaged ({error})") from None
    columns = {at: table[names[at]] for at in wanted}
    return graph_from_columns(columns, names, found, options.edges), weight_origin(names, found)
