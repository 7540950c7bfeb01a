"""Pictures of a report, and of one node's answers."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import to_host
from .._checks import one_of, optional, printable
from .._types import FilePath
from ..errors import InputError
from ..graph._convert import GraphLike, as_graph
from ..io._atomic import replacing
from ..measures._results import TopK

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D


_TITLES = {
    "duplicates": "Planted duplicates found",
    "held_out": "Held-out edges found",
    "labels": "Answers with the source's label",
    "precision": "Precision against the exact form",
    "displacement": "Rank displacement (lower is better)",
}
_MARKERS = "osD^vP*X<>ph"


def check_plot(path: FilePath) -> str:
    """Check that a picture can be drawn to this path, and return its format."""
    optional("matplotlib", "plot")
    suffix = os.path.splitext(path)[1].lower()
    return one_of("a plot's suffix", suffix, (".png", ".svg", ".pdf")).removeprefix(".")


def _figure(path: FilePath, width: float, height: float) -> "Figure":
    check_plot(path)
    return optional("matplotlib.figure", "plot").Figure((width, height), layout="constrained")


def _save(figure: "Figure", path: FilePath) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=check_plot(path), dpi=110)


def plot_quality(rows: list[dict[str, Any]], path: FilePath) -> None:
    rows = [row for row in rows if row["seconds"] is not None]
    filled = [name for name in _TITLES if any(row[name] is not None for row in rows)]
    by_time = [("seconds", name) for name in filled if name in list(_TITLES)[:3]]
    by_rank = [("rank", name) for name in filled if name not in list(_TITLES)[:3]]
    by_rank = by_rank if any(row["rank"] for row in rows) else []
    grid = [panels for panels in (by_time, by_rank) if panels]
    if not grid:
        raise InputError("there is nothing to plot: no measure has a score")
    width = max(map(len, grid))
    figure = _figure(path, 3.7 * width + 1.6, 3.3 * len(grid))
    names = list(dict.fromkeys(x["measure"] for x in rows))
    legend = {}
    for line, panels in enumerate(grid):
        for place, (across, up) in enumerate(panels):
            axes = figure.add_subplot(len(grid), width, line * width + place + 1)
            for at, name in enumerate(names):
                own = [
                    row
                    for row in rows
                    if row["measure"] == name and None not in (row[across], row[up])
                ]
                legend[name] = _draw_measure(axes, own, across, up, at)
            axes.set(
                title=_TITLES[up],
                xlabel=across,
                xscale="log",
                ylim=(-0.03, 1.06 if up != "displacement" else 0.4),
            )
            if across == "rank":
                ticks = sorted({row["rank"] for row in rows if row["rank"]})
                axes.set_xticks(ticks, map(str, ticks))
            axes.minorticks_off()
            axes.grid(alpha=0.3)
    keys = {"rank": "hollow: low rank", "method": "half filled: local"}
    title = "\n".join(text for name, text in keys.items() if any(x.get(name) for x in rows)) or None
    figure.legend(legend.values(), legend, loc="outside right upper", title=title)
    _save(figure, path)


def _draw_measure(
    axes: "Axes", rows: list[dict[str, Any]], across: str, up: str, at: int
) -> "Line2D":
    style: dict[str, Any] = {
        "color": f"C{at}",
        "marker": _MARKERS[at % len(_MARKERS)],
        "markersize": 7,
    }
    ranked, local, exact = (
        [(x[across], x[up]) for x in rows if (bool(x["rank"]), bool(x.get("method"))) == form]
        for form in ((True, False), (False, True), (False, False))
    )
    axes.plot(*np.reshape(ranked, (-1, 2)).T, markerfacecolor="white", linewidth=1, **style)
    axes.plot(*np.reshape(local, (-1, 2)).T, fillstyle="left", linestyle="", **style)
    return axes.plot(*np.reshape(exact, (-1, 2)).T, linestyle="", alpha=0.85, **style)[0]


def plot_neighbors(graph: GraphLike, best: TopK, path: FilePath) -> None:
    """Draw a source, its closest nodes clockwise from the top, and the edges between them.

    Parameters
    ----------
    graph : the graph that was queried
    best : TopK
        The result for one source.
    path : path
        A .png, .svg or .pdf file.

    Examples
    --------
    >>> best = gs.Neighborhood(lesmis).top_k("Valjean")
    >>> gs.evaluation.plot_neighbors(lesmis, best, folder / "valjean.png")
    """
    if len(best) != 1:
        raise InputError(f"a plot shows one source, not {len(best):,}")
    graph, figure = as_graph(graph), _figure(path, 7.5, 6.5)
    found = to_host(best.indices[0]) >= 0
    nodes = np.append(to_host(best.sources), to_host(best.indices[0])[found])
    scores = to_host(best.scores[0])[found]
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(scores)) / max(len(scores), 3)
    places = np.vstack([[0, 0], np.stack([np.cos(angles), np.sin(angles)], axis=1)])
    names = [printable(str(label))[:28] for label in graph.label_index.at(nodes)]
    axes, rows = figure.add_subplot(), graph.rows.moved(to_host).take(nodes)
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
    _save(figure, path)
