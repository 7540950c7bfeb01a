"""The picture of one node's answers."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._arrays import Names, Nodes, Scores, to_host
from .._checks import printable
from .._types import FilePath
from ..errors import InputError
from ..graph._convert import GraphLike, as_graph
from ..graph._graph import Graph
from ..graph._sides import side_of
from ..io._names import NameSource, node_names
from ..measures._results import TopK, ends_of
from ._plots import new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CONNECTORS = 16
_LONGEST_NAME = 40


class _Answers(NamedTuple):
    graph: Graph
    nodes: Nodes  # The source is first, and then its answers in order.
    scores: Scores
    names: Names | None

    def name(self, node: int) -> str:
        name = self.names[node] if self.names is not None else ""
        text = printable(str(name or self.graph.label_index.name(node)))
        return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"


def plot_neighbors(
    graph: GraphLike, best: TopK, path: FilePath, *, names: NameSource | None = None
) -> None:
    """Draw a source, its closest nodes, and what joins them.

    The answers stand clockwise around the source, with the edges among them all. If there are no
    such edges, as in a bipartite graph, the neighbours that they share with the source are drawn.

    Parameters
    ----------
    graph : the graph that was queried
    best : TopK
        The result for one source.
    path : path
        A .png, .svg or .pdf file.
    names : mapping, table or path, optional
        Names to show in place of the labels, as for `TopK.to_pandas`.

    Examples
    --------
    >>> best = gs.Neighborhood(lesmis).top_k("Valjean")
    >>> gs.evaluation.plot_neighbors(lesmis, best, folder / "valjean.png")
    """
    if ends_of(best).are_numbered:
        raise InputError("a plot shows the answers of a node, not those of a set or of a matrix")
    if len(best) != 1:
        raise InputError(f"a plot shows one source, not {len(best):,}")
    graph, found = as_graph(graph), to_host(best.indices[0]) >= 0
    nodes, labels = (
        np.append(to_host(best.sources), to_host(best.indices[0])[found]),
        graph.label_index,
    )
    known = None if names is None else node_names(labels, names, side_of(labels.name(nodes[0])))
    answers = _Answers(graph, nodes, to_host(best.scores[0])[found], known)
    around = _neighbors(graph, nodes)
    shared = [own & around[0] - set(nodes.tolist()) for own in around[1:]]
    direct = [node in around[0] for node in nodes[1:].tolist()]
    if any(shared) and (not any(direct) or side_of(labels.name(nodes[0]))):
        connectors = _connectors(shared)
        figure = new_figure(path, 9.5, min(1.5 + 0.42 * max(len(shared), len(connectors), 6), 45))
        _draw_layers(figure.add_subplot(), answers, connectors, around)
    else:
        figure = new_figure(path, 7.5, 6.5)
        _draw_ring(figure.add_subplot(), answers)
    save_figure(figure, path)


def _neighbors(graph: Graph, nodes: Nodes) -> list[set[int]]:
    """Find each node's neighbours, whichever way the edges point."""
    rows = graph.rows.moved(to_host)
    found = [set(rows.indices[rows.indptr[x] : rows.indptr[x + 1]].tolist()) for x in nodes]
    if graph.directed:
        entries = np.flatnonzero(np.isin(rows.indices, nodes))
        owners = np.searchsorted(rows.indptr, entries, side="right") - 1
        for own, node in zip(found, nodes, strict=True):
            own.update(owners[rows.indices[entries] == node].tolist())
    return found


def _connectors(shared: list[set[int]]) -> list[int]:
    """Choose a few shared neighbours, among them one for every answer that has any."""
    reached: dict[int, list[int]] = {}
    for rank, own in enumerate(shared):
        for node in sorted(own):
            reached.setdefault(node, []).append(rank)
    by_reach, chosen = sorted(reached, key=lambda node: -len(reached[node])), set[int]()
    for own in shared:
        if own and not own & chosen:
            chosen.add(next(node for node in by_reach if node in own))
    others = [node for node in by_reach if node not in chosen]
    chosen.update(others[: max(_MOST_CONNECTORS - len(chosen), 0)])
    return sorted(chosen, key=lambda node: (np.mean(reached[node]), node))


def _draw_layers(
    axes: "Axes", answers: _Answers, connectors: list[int], around: list[set[int]]
) -> None:
    """Draw the source, the shared neighbours and the answers, from left to right."""
    source, *ranked = answers.nodes.tolist()
    middle, right = (-(np.arange(len(x)) + 0.5) / len(x) for x in (connectors, ranked))
    text: dict[str, Any] = {"parse_math": False, "va": "center", "zorder": 3}
    for node, y in zip(connectors, middle, strict=True):
        axes.plot([0, 1], [-0.5, y], color="C1", linewidth=0.9, zorder=1)
        for own, end in zip(around[1:], right, strict=True):
            if node in own:
                axes.plot([1, 2], [y, end], color="0.72", linewidth=0.7, zorder=1)
        box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "0.55"}
        axes.text(1, y, answers.name(node), ha="center", fontsize=8, bbox=box, **text)
    for rank, (node, y) in enumerate(zip(ranked, right, strict=True), 1):
        if node in around[0]:
            axes.plot([0, 2], [-0.5, y], color="C1", linewidth=0.9, linestyle="--", zorder=1)
        count = len(around[rank] & around[0])
        axes.text(2, y, str(rank), ha="center", color="white", fontsize=9, **text)
        label = f"{answers.name(node)}\n{answers.scores[rank - 1]:.3g}, {count:,} shared"
        axes.text(2.08, y, label, fontsize=9, **text)
    axes.scatter(
        [0] + [2] * len(right), [-0.5, *right], s=260, c=["C1"] + ["C0"] * len(right), zorder=2
    )
    total = len(set().union(*around[1:]) & around[0])
    some = f"{len(connectors)} of the {total:,}" if total > len(connectors) else "the"
    axes.set_title(
        f"The {len(ranked)} nodes most like {answers.name(source)} (left),\n"
        f"and {some} neighbours that they share with it",
        parse_math=False,
    )
    axes.set(xlim=(-0.1, 3.2), ylim=(-1, 0))
    axes.axis("off")


def _draw_ring(axes: "Axes", answers: _Answers) -> None:
    graph, nodes, scores, _ = answers
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(scores)) / max(len(scores), 3)
    places = np.vstack([[0, 0], np.stack([np.cos(angles), np.sin(angles)], axis=1)])
    names = [answers.name(node) for node in nodes.tolist()]
    rows = graph.rows.moved(to_host).take(nodes)
    place_of = {node: at for at, node in enumerate(nodes.tolist())}
    for u, v in zip(rows.row_ids().tolist(), map(place_of.get, rows.indices.tolist()), strict=True):
        if v is not None and u != v and (graph.directed or u < v):
            arrow = {
                "arrowstyle": "-|>" if graph.directed else "-",
                "color": "C1" if 0 in (u, v) else "0.7",
                "connectionstyle": "arc3,rad=0"
                if 0 in (u, v)
                else "arc3,rad=0.15",  # A curve misses the centre.
            }
            axes.annotate(
                "", places[v], places[u], arrowprops={**arrow, "shrinkA": 9, "shrinkB": 9}, zorder=1
            )
    axes.scatter(places[:, 0], places[:, 1], s=260, c=["C1"] + ["C0"] * len(scores), zorder=2)
    text: dict[str, Any] = {
        "parse_math": False,
        "va": "center",
        "fontsize": 10 if len(scores) < 25 else 6,
    }
    for rank, (place, name, score) in enumerate(zip(places[1:], names[1:], scores, strict=True), 1):
        side = "center" if abs(place[0]) < 0.1 else "left" if place[0] > 0 else "right"
        x, y = place
        axes.text(x * 1.14, y * 1.14, f"{name}\n{score:.3g}", ha=side, **text)
        axes.text(x, y, str(rank), ha="center", color="white", zorder=3, **text)
    axes.set_title(f"The {len(scores)} nodes most like {names[0]} (centre)", parse_math=False)
    axes.set(xlim=(-1.6, 1.6), ylim=(-1.3, 1.3), aspect="equal")
    axes.axis("off")
