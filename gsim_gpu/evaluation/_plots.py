"""The picture of a report, and what all pictures share."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import one_of, optional
from .._types import FilePath
from ..errors import InputError
from ..io._atomic import replacing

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


def new_figure(path: FilePath, width: float, height: float) -> "Figure":
    check_plot(path)
    return optional("matplotlib.figure", "plot").Figure((width, height), layout="constrained")


def save_figure(figure: "Figure", path: FilePath) -> None:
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
    figure = new_figure(path, 3.7 * width + 1.6, 3.3 * len(grid))
    names = list(dict.fromkeys(map(_series_of, rows)))
    legend = {}
    for line, panels in enumerate(grid):
        for place, (across, up) in enumerate(panels):
            axes = figure.add_subplot(len(grid), width, line * width + place + 1)
            for at, name in enumerate(names):
                own = [
                    row
                    for row in rows
                    if _series_of(row) == name and None not in (row[across], row[up])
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
    save_figure(figure, path)


def _series_of(row: dict[str, Any]) -> str:
    return f"{row['measure']}, {row['form']}" if row.get("form") else str(row["measure"])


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
