"""The commands that print scores."""

from collections.abc import Iterator
from typing import Any

import click

import gsim_gpu as gs

from ._inputs import as_labels, is_node, open_graph, open_measure, run_options
from ._options import Options, assignments, choosing, given, measuring, reading, running, writing
from ._output import emit, say


@click.command()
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
@measuring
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
    if options["plot"] and len(options["sources"]) != 1:
        raise click.UsageError("--plot needs exactly one --source")
    if options["scheduler"] and options["workers"]:
        raise click.UsageError("give --scheduler or --workers, not both")
    measure = open_measure(options)
    sources, targets = _chosen(measure, options)
    selection = measure._selection(options["k"], options["exclude_neighbors"], options["min_score"])
    drawn = None
    if options["plot"]:
        drawn = measure._top_k(sources, targets, selection)
        gs.evaluation.plot_neighbors(measure.graph, drawn, options["plot"])
    if options["scheduler"] or options["workers"]:
        from ._cluster import top_on_cluster

        top_on_cluster(measure, sources, targets, options)
        return

    def tables() -> Iterator[Any]:
        rows, query = measure._positions(sources), measure._query(targets, ranked=True)
        if not len(rows):
            yield measure.top_k([]).to_arrow()
        yield from (batch.to_arrow() for batch in measure._top_k_batches(rows, query, selection))
        measure._conclude(query)

    emit(tables() if drawn is None else [drawn.to_arrow()], options)


@click.command()
@choosing
@writing
@measuring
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
    rows, query = measure._positions(sources), measure._query(targets, ranked=False)
    columns = measure._context.deliver(query.targets)

    def tables() -> Iterator[Any]:
        if not len(rows):
            yield _pair_table(measure, columns, columns, np.zeros(0))
        for part, scores in measure._matrix_batches(rows, query):
            us = np.repeat(measure._context.deliver(part), len(columns))
            yield _pair_table(measure, us, np.tile(columns, len(part)), scores.ravel())

    emit(tables(), options)


@click.command()
@click.option("--pair", nargs=2, multiple=True, metavar="U V", help="A pair to score; repeatable.")
@click.option("-n", type=int, help="With no pairs given: this many of the most similar pairs.")
@click.option(
    "--min-score", type=float, help="With no pairs given: every pair that scores this much."
)
@writing
@measuring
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
    from ..io._side_tables import read_columns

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
    first, second = graph._labels.positions(us), graph._labels.positions(vs)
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
    columns = [label_column(graph._labels, order), number_column(ranks[order])]
    emit([pa.Table.from_arrays(columns, names=["node", "score"])], options)


def _chosen(measure: Any, options: Options) -> list[Any]:
    return [
        as_labels(measure.graph, options[role]) if options[role] else None
        for role in ("sources", "targets")
    ]


def _pair_table(measure: Any, us: Any, vs: Any, scores: Any) -> Any:
    return gs.TopPairs(measure.graph._labels, us, vs, scores).to_arrow()
