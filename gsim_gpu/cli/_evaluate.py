"""The command that compares measures."""

import json
import sys
from typing import TYPE_CHECKING, Any, cast

import click
from click.core import ParameterSource

import gsim_gpu as gs

from ._inputs import open_graph
from ._measure_options import MeasureName
from ._nodes import node_values
from ._options import RUNNING, Options, given, reading, running
from ._output import say, show_table

if TYPE_CHECKING:
    from ..measures._context import MeasureOptions

_TUNING = ("alpha", "beta", "shrink", "weighting")
_ONLY_FOR = {
    "top": ("ranks", "forms", "method", "epsilon", "labels", "k", "samples", "time_limit", "plot"),
    "links": ("held_out", "splits"),
}


@click.command()
@click.option(
    "--task",
    type=click.Choice(list(_ONLY_FOR)),
    default="top",
    show_default=True,
    help="Judge each node's top k, or the scores of hidden links.",
)
@click.option(
    "-m",
    "--measure",
    "measures",
    type=MeasureName(),
    metavar="NAME",
    multiple=True,
    help="Repeatable. Default: one of each kind, or for links four neighbourhood metrics.",
)
@click.option(
    "--rank",
    "ranks",
    type=int,
    multiple=True,
    help="Also try the measures that have a rank at this one; repeatable.",
)
@click.option(
    "--form",
    "forms",
    metavar="NAME",
    multiple=True,
    help="Also try the measures that have this form, such as star or original; repeatable.",
)
@click.option(
    "--method",
    type=click.Choice(["exact", "local"]),
    help="With local, also try the local method of each measure that has one.",
)
@click.option("--epsilon", type=float, help="The threshold of those local methods.")
@click.option("--alpha", type=float, help="For the measures that take it.")
@click.option("--beta", type=float, help="Likewise.")
@click.option("--shrink", type=float, help="Likewise.")
@click.option("--weighting", type=click.Choice(["bm25"]), help="Likewise.")
@click.option(
    "--labels", metavar="FILE[:COLUMN]", help="Rows of node and class, to measure agreement with."
)
@click.option("-k", default=10, show_default=True, help="Answers for each source.")
@click.option("--samples", default=200, show_default=True, help="Sources to sample.")
@click.option(
    "--time-limit",
    default=30.0,
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    show_default=True,
    help="For each measure; a slower one is judged on fewer sources. 0 is no limit.",
)
@click.option("--held-out", type=float, help="For links, the share of the edges to hide (0.1).")
@click.option("--splits", type=int, help="For links, how many times to choose them (5).")
@click.option("--seed", default=0, show_default=True, help="The random seed.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option(
    "--plot", metavar="FILE", help="Draw quality against time and rank (.png, .svg, .pdf)."
)
@reading
@running
def evaluate(**options: Any) -> None:
    """Compare measures on this graph, with time beside quality.

    The columns are shares from 0 to 1: planted duplicates found, held-out edges found, answers
    with the source's label, and for a rank or a local method the precision and displacement against
    the exact form. With --task links they are the AUC and its deviation between splits.

    \b
    gsim evaluate edges.csv --labels classes.csv --rank 8 --rank 32 --plot quality.png
    gsim evaluate edges.csv --undirected --task links -m adamic_adar -m katz
    """
    _refuse_other_tasks_options(options["task"])
    progress = sys.stderr.isatty() if options["progress"] is None else options["progress"]
    (_predict_links if options["task"] == "links" else _compare_top)(options, progress)


def _refuse_other_tasks_options(task: str) -> None:
    context = click.get_current_context()
    foreign = {name: other for other, names in _ONLY_FOR.items() if other != task for name in names}
    for option in context.command.params:
        name = option.name or ""
        if name in foreign and context.get_parameter_source(name) != ParameterSource.DEFAULT:
            raise click.UsageError(f"{option.opts[-1]} needs --task {foreign[name]}")


def _predict_links(options: Options, progress: bool) -> None:
    from ..evaluation._links import QUICK_MEASURES
    from ..evaluation._subjects import makers_of

    run = cast("MeasureOptions", given(options, RUNNING))
    makers = makers_of(options["measures"] or QUICK_MEASURES, given(options, _TUNING), run)
    found = gs.evaluation.link_prediction(
        open_graph(options),
        dict(makers),
        progress=progress,
        **given(options, ("held_out", "splits", "seed", *RUNNING)),
    )
    if options["as_json"]:
        click.echo(json.dumps(found, indent=1))
    else:
        rows = [{"measure": name, **_rounded(scores)} for name, scores in found.items()]
        show_table(["measure", "auc", "deviation"], rows)


def _rounded(row: dict[str, Any]) -> dict[str, Any]:
    return {name: round(x, 3) if isinstance(x, float) else x for name, x in row.items()}


def _compare_top(options: Options, progress: bool) -> None:
    if options["plot"]:
        from ..evaluation._plots import check_plot

        check_plot(options["plot"])
    graph, limit = open_graph(options), options["time_limit"] or None
    if limit and not progress:
        say(f"each measure may take about {limit:g} s; --progress shows how far they are")
    report = gs.evaluate(
        graph,
        node_labels=node_values(graph, options["labels"], options) if options["labels"] else None,
        time_limit=limit,
        progress=progress,
        **given(options, _TUNING),
        **given(
            options,
            ("measures", "ranks", "forms", "method", "epsilon", "k", "samples", "seed", *RUNNING),
        ),
    )
    if options["as_json"]:
        click.echo(report.to_json())
    else:
        from ..evaluation._trial import title_of

        names = [name for name in report.columns if name != "notes"]
        show_table(names, list(map(_rounded, report.rows)))
        for row in report.rows:
            for note in row["notes"]:
                say(f"{title_of(row)}: {note}")
    if options["plot"]:
        report.plot(options["plot"])
