"""The command that compares measures."""

import sys
from typing import Any

import click

import gsim_gpu as gs

from ._inputs import open_graph
from ._measure_options import MeasureName
from ._nodes import node_values
from ._options import RUNNING, given, reading, running
from ._output import say, show_table


@click.command()
@click.option(
    "-m",
    "--measure",
    "measures",
    type=MeasureName(),
    metavar="NAME",
    multiple=True,
    help="Repeatable. Default: one of each kind.",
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
@click.option("--alpha", type=float, help="For the neighbourhood metrics that take it.")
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
    the exact form.

    \b
    gsim evaluate edges.csv --labels classes.csv --rank 8 --rank 32 --plot quality.png
    """
    if options["plot"]:
        from ..evaluation._plots import check_plot

        check_plot(options["plot"])
    graph, limit = open_graph(options), options["time_limit"] or None
    progress = sys.stderr.isatty() if options["progress"] is None else options["progress"]
    if limit and not progress:
        say(f"each measure may take about {limit:g} s; --progress shows how far they are")
    report = gs.evaluate(
        graph,
        node_labels=node_values(graph, options["labels"], options) if options["labels"] else None,
        time_limit=limit,
        progress=progress,
        **given(options, ("alpha", "beta", "shrink", "weighting")),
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
        shown = [
            {k: round(v, 3) if isinstance(v, float) else v for k, v in row.items()}
            for row in report.rows
        ]
        show_table(names, shown)
        for row in report.rows:
            for note in row["notes"]:
                say(f"{title_of(row)}: {note}")
    if options["plot"]:
        report.plot(options["plot"])
