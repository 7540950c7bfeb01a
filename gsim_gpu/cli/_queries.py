"""The commands that print scores."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

import gsim_gpu as gs

from .._types import Label
from ._inputs import as_labels, is_node, open_graph, open_measure, run_options
from ._measure_options import MeasureCommand
from ._options import Options, assignments, choosing, given, reading, running, writing
from ._output import emit, say

if TYPE_CHECKING:
    import pyarrow as pa

    from .._arrays import Nodes, Scores
    from ..measures._base import Measure


@click.command(cls=MeasureCommand)
@click.option("-k", default=10, show_default=True, help="Answers for each source.")
@choosing
@click.option("--exclude-neighbors", is_flag=True, help="Leave out each source's out-neighbours.")
@click.option("--min-score", type=float, help="Neighbourhood metrics: the least score to keep.")
@click.option(
    "--plot", metavar="FILE", help="Draw the one --source and its answers (.png, .svg, .pdf)."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option(
    "--workers", type=click.IntRange(1), help="Run on a local Dask cluster of this many processes."
)
@writing
@reading
@running
def top(**options: Any) -> None:
    """List the nodes most like each node.

    FILE is a graph, a saved graph or measure, or - for standard input. On a cluster, an output
    that is not CSV is a folder of Parquet parts, and running again resumes it.

    \b
    gsim top edges.csv --measure jaccard -k 10 -o out.parquet
    gsim top edges.csv --undirected --measure simrank --source Valjean
    """
    from ..measures._batches import refuse_min_score

    if options["plot"] and len(options["sources"]) != 1:
        raise click.UsageError("--plot needs exactly one --source")
    if options["scheduler"] and options["workers"]:
        raise click.UsageError("give --scheduler or --workers, not both")
    measure = open_measure(options)
    sources, targets = _chosen(measure, options)
    refuse_min_score(measure, options["min_score"])
    query = {
        "sources": sources,
        "targets": targets,
        "k": min(options["k"], max(measure.graph.n_nodes, 1)),  # A table shows no padding.
        **given(options, ("exclude_neighbors", "min_score")),
    }
    drawn = None
    if options["plot"]:
        drawn = measure.top_k(**query)
        gs.evaluation.plot_neighbors(measure.graph, drawn, options["plot"])
    if options["scheduler"] or options["workers"]:
        from ._cluster import top_on_cluster

        top_on_cluster(measure, sources, targets, options)
    elif drawn is not None or not measure.graph.n_nodes:
        emit([(drawn or measure.top_k(**query)).to_arrow()], options)
    else:
        emit((batch.to_arrow() for batch in measure.iter_top_k(**query)), options)


@click.command(cls=MeasureCommand)
@choosing
@writing
@reading
@running
def matrix(**options: Any) -> None:
    """Score every source with every target, a row for each pair.

    \b
    gsim matrix edges.csv --source Valjean --target Javert --target Cosette
    """
    import numpy as np

    measure = open_measure(options)
    sources, targets = _chosen(measure, options)
    rows, columns = map(measure.graph.label_index.positions, (sources, targets))

    def tables() -> Iterator["pa.Table"]:
        if not len(rows):
            yield _pair_table(measure, rows, rows, np.zeros(0))
        done = 0
        for scores in measure.iter_matrix(sources, targets):
            us, done = rows[done : done + len(scores)], done + len(scores)
            yield _pair_table(
                measure, np.repeat(us, len(columns)), np.tile(columns, len(us)), scores.ravel()
            )

    emit(tables(), options)


@click.command(cls=MeasureCommand)
@click.option("--pair", nargs=2, multiple=True, metavar="U V", help="A pair to score; repeatable.")
@click.option("-n", type=int, help="With no pairs given: this many of the most similar pairs.")
@click.option(
    "--min-score", type=float, help="With no pairs given: every pair that scores this much."
)
@writing
@reading
@click.argument("pairs_file", required=False)
@running
def pairs(**options: Any) -> None:
    """Score given pairs, or find the most similar pairs of the whole graph.

    PAIRS_FILE has two labels on each row.

    \b
    gsim pairs edges.csv --pair Valjean Javert
    gsim pairs edges.csv candidates.csv -o scores.csv
    gsim pairs edges.csv --min-score 0.9
    """
    from ..io.text import read_columns

    search = given(options, ("n", "min_score"))
    if bool(search) == bool(options["pair"] or options["pairs_file"]):
        raise click.UsageError("give pairs (--pair U V, or a file), or else -n or --min-score")
    measure = open_measure(options)
    if search:
        if not hasattr(measure, "top_pairs"):
            raise click.UsageError("-n and --min-score need a neighbourhood metric")
        emit([measure.top_pairs(**search).to_arrow()], options)
        return
    graph, listed = measure.graph, list(options["pair"])
    if path := options["pairs_file"]:
        listed += zip(
            *read_columns(path, 2, lambda row: any(is_node(graph, x) for x in row)), strict=True
        )
    us, vs = (as_labels(graph, [pair[end] for pair in listed]) for end in (0, 1))
    first, second = graph.label_index.positions(us), graph.label_index.positions(vs)
    emit([_pair_table(measure, first, second, measure.pairs(us, vs))], options)


@click.command()
@click.option("-k", type=click.IntRange(1), help="List only this many nodes.")
@click.option("--damping", type=float, help="The chance of following an edge (0.85).")
@click.option(
    "--source", "sources", metavar="LABEL[=WEIGHT]", multiple=True, help="Restart here; repeatable."
)
@click.option("--rank", type=int, help="Approximate at this rank.")
@click.option("--tol", type=float, help="The L1 error (1e-9).")
@click.option("--seed", type=int, help="The random seed for --rank (0).")
@writing
@reading
@running
def pagerank(**options: Any) -> None:
    """Rank the nodes by PageRank, highest first.

    \b
    gsim pagerank edges.csv -k 20
    gsim pagerank edges.csv --source Valjean=2 --source Javert
    """
    import numpy as np
    import pyarrow as pa

    from ..io._arrow import label_column, number_column

    graph, restarts = open_graph(options), dict[str, float]()
    for text in options["sources"]:
        restarts.update(
            {text: 1.0} if is_node(graph, text) else assignments((text,), "--source", 1.0)
        )
    personalization = dict(zip(as_labels(graph, list(restarts)), restarts.values(), strict=True))
    parameters = given(options, ("damping", "rank", "tol", "seed"))
    if options["rank"]:
        say(f"rank {options['rank']} gives an approximation")
    ranks = gs.pagerank(
        graph, personalization=personalization or None, **parameters, **run_options(options, graph)
    )
    order = np.argsort(-ranks, kind="stable")[: options["k"]]
    columns = [label_column(graph.label_index, order), number_column(ranks[order])]
    emit([pa.Table.from_arrays(columns, names=["node", "score"])], options)


def _chosen(measure: "Measure", options: Options) -> list[list[Label] | None]:
    return [
        as_labels(measure.graph, options[role]) if options[role] else None
        for role in ("sources", "targets")
    ]


def _pair_table(measure: "Measure", us: "Nodes", vs: "Nodes", scores: "Scores") -> "pa.Table":
    return gs.TopPairs(measure.graph.label_index, us, vs, scores).to_arrow()
