"""From the command line and its side files to nodes."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from .._types import Label
from .._wording import listing, suggesting
from ..errors import InputError, UnknownLabelError
from ._options import Options, assignments

if TYPE_CHECKING:
    from .._arrays import Names
    from ..graph._graph import Graph
    from ..io.side import Subject


def subject_of(graph: "Graph", options: Options) -> "Subject":
    from ..io.side import Subject

    return Subject(graph.label_index, _side(graph, options), options.get("memory_limit"))


def _side(graph: "Graph", options: Options) -> str | None:
    from ..graph._sides import side_nodes

    if (side := options.get("side")) is not None:
        side_nodes(
            graph.label_index, side
        )  # A misspelt side would otherwise hide behind its nodes.
    return side


def names_of(graph: "Graph", options: Options, side: str | None = None) -> "Names | None":
    from ..graph._sides import side_of
    from ..io._names import node_names

    if not options["names"]:
        return None
    asked = [side_of(text) for text in options.get("sources", ()) if is_node(graph, text)]
    side = side or _side(graph, options) or next(iter(asked), None)
    return node_names(graph.label_index, list(options["names"]), side, options["memory_limit"])


def as_labels(
    graph: "Graph", texts: Sequence[str], options: Options, names: "Names | None" = None
) -> list[Label]:
    """Turn texts into labels. A text may leave out the name of its side, or be a node's name."""
    from ..graph._spelling import find_spelled

    nodes = find_spelled(graph.label_index, texts, _side(graph, options))
    for at, text in enumerate(texts):
        if nodes[at] < 0:
            nodes[at] = _named(graph, text, names)
    return graph.label_index.at(nodes).tolist()


def chosen_sources(graph: "Graph", options: Options, names: "Names | None") -> list[Label] | None:
    sources = as_labels(graph, options["sources"], options, names)
    if not options["sources_file"]:
        return sources or None
    from ..io.side import read_nodes

    nodes = read_nodes(options["sources_file"], subject_of(graph, options))
    return sources + graph.label_index.at(nodes).tolist()


def weighted_texts(graph: "Graph", options: Options) -> Iterator[tuple[str, float]]:
    """Read each --source as ``LABEL`` or as ``LABEL=WEIGHT``."""
    for text in options["sources"]:
        is_whole = is_node(graph, text, options["side"])
        yield from [(text, 1.0)] if is_whole else assignments((text,), "--source", 1.0).items()


def chosen_seeds(graph: "Graph", options: Options, names: "Names | None") -> dict[Label, float]:
    """Add up the weights of the seeds. One that is not in the graph keeps its text."""
    from ..io.side import read_seeds

    listed: list[tuple[Label, float]] = []
    known_names = set(() if names is None else names.tolist())
    for text, weight in weighted_texts(graph, options):
        is_known = text in known_names or is_node(graph, text, _side(graph, options))
        listed.append((as_labels(graph, [text], options, names)[0] if is_known else text, weight))
    if options["sources_file"]:
        listed += read_seeds(options["sources_file"], subject_of(graph, options))
    seeds: dict[Label, float] = {}
    for seed, weight in listed:
        seeds[seed] = seeds.get(seed, 0.0) + weight
    return seeds


def _named(graph: "Graph", text: str, names: "Names | None") -> int:
    from ..graph._likeness import folded, nearest_texts

    known = [] if names is None else names.tolist()
    bearers = [at for at, name in enumerate(known) if name and name == text]
    if len(bearers) > 1:
        labels = listing(map(graph.label_index.name, bearers))
        raise InputError(f"{len(bearers):,} nodes are named {text!r}: give one of {labels}")
    if not bearers:
        near = nearest_texts(folded(text), list(filter(None, known)))
        hint = suggesting([*near, *graph.label_index.nearest(text)][:3])
        shown = text if graph.label_index.integer and text.isdecimal() else repr(text)
        raise UnknownLabelError(f"node {shown} is not in the graph{hint}")
    return bearers[0]


def is_node(graph: "Graph", text: str, side: str | None = None) -> bool:
    from ..graph._spelling import find_spelled

    return bool(find_spelled(graph.label_index, [text], side)[0] >= 0)


def node_values(graph: "Graph", path: str, options: Options) -> dict[Label, str]:
    import numpy as np

    from ..io.side import read_values

    found = read_values(path, subject_of(graph, options), "class")
    labels = graph.label_index.at(np.array(list(found), np.int64)).tolist()
    return dict(zip(labels, found.values(), strict=True))
