"""The commands that print scores."""

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

import click

import gsim_gpu as gs

from .._types import Label
from ._inputs import open_graph, open_measure, run_options
from ._measure_options import MeasureCommand
from ._nodes import as_labels, is_node, names_of, subject_of
from ._options import (
    Options,
    assignments,
    choosing,
    given,
    naming,
    reading,
    running,
    siding,
    writing,
)
from ._output import announce_size, emit, say

if TYPE_CHECKING:
    import pyarrow as pa

    from .._arrays import Names, Nodes, Scores
    from ..measures._base import Measure


@click.command(cls=MeasureCommand)
@click.option("-k", default=10, show_default=True, help="Answers for each source.")
@choosing
@click.option("--exclude-neighbors", is_flag=True, help="Leave out each source's out-neighbours.")
@click.option("--min-score", type=float, help="Neighbourhood metrics: the least score to keep.")
@click.option(
    "--plot", metavar="FILE", help="Draw the one --source and its answers (.png, .svg, .pdf)."
)
@click.option("--refit", is_flag=True, help="Use only the graph of a saved measure.")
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
    that ends in .parquet or has no suffix is a folder of parts, and running again resumes it.

    \b
    gsim top edges.csv --measure jaccard -k 10 -o out.parquet
    gsim top edges.csv --undirected --measure simrank --source Valjean
    gsim top ratings.csv --bipartite --weight rating -m cosine --side movieId --names movies.csv
    """
    from ..measures._base import refuse_min_score

    if options["plot"] and len(options["sources"]) + bool(options["sources_file"]) != 1:
        raise click.UsageError("--plot needs exactly one --source")
    if options["scheduler"] and options["workers"]:
        raise click.UsageError("give --scheduler or --workers, not both")
    measure = open_measure(options)
    names = names_of(measure.graph, options)
    sources, targets = _chosen(measure, options, names)
    refuse_min_score(measure, options["min_score"])
    query = {
        "sources": sources,
        "targets": targets,
        "k": min(options["k"], max(measure.graph.n_nodes, 1)),  # A table shows no padding.
        **given(options, ("exclude_neighbors", "min_score", "side")),
    }
    drawn = None
    if options["plot"]:
        drawn = measure.top_k(**query)
        gs.evaluation.plot_neighbors(measure.graph, drawn, options["plot"], names=names)
    if options["scheduler"] or options["workers"]:
        from ._cluster import top_on_cluster

        top_on_cluster(measure, sources, targets, names, options)
    else:
        batches = iter([drawn] if drawn else measure.iter_top_k(**query))
        first = next(batches, None) or measure.top_k([])  # Even no rows have columns.
        emit((batch.to_arrow(names=names) for batch in chain([first], batches)), options)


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

    from ..measures._query import Scope

    measure = open_measure(options)
    names = names_of(measure.graph, options)
    sources, targets = _chosen(measure, options, names)
    scope = Scope(options["side"])
    rows = scope.positions(measure.context, sources, "source")
    columns = scope.positions(measure.context, targets, "target")
    some = [nodes[:: len(nodes) // 30 + 1] for nodes in (rows, columns)]
    pairs = np.repeat(some[0], len(some[1])), np.tile(some[1], len(some[0]))
    sample = _pair_table(measure, *pairs, np.zeros(len(pairs[0]), measure.dtype), names)
    announce_size(len(rows) * len(columns), sample, options)

    def tables() -> Iterator["pa.Table"]:
        if not len(rows):
            yield _pair_table(measure, rows, rows, np.zeros(0), names)
        done = 0
        for scores in measure.iter_matrix(sources, targets, **given(options, ("side",))):
            us, done = rows[done : done + len(scores)], done + len(scores)
            yield _pair_table(
                measure,
                np.repeat(us, len(columns)),
                np.tile(columns, len(us)),
                scores.ravel(),
                names,
            )

    emit(tables(), options)


@click.command(cls=MeasureCommand)
@click.option("--pair", nargs=2, multiple=True, metavar="U V", help="A pair to score; repeatable.")
@click.option("-n", type=int, help="With no pairs given: this many of the most similar pairs.")
@click.option(
    "--min-score", type=float, help="With no pairs given: every pair that scores this much."
)
@siding
@naming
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
    search = given(options, ("n", "min_score"))
    if bool(search) == bool(options["pair"] or options["pairs_file"]):
        raise click.UsageError("give pairs (--pair U V, or a file), or else -n or --min-score")
    measure = open_measure(options)
    graph, names = measure.graph, names_of(measure.graph, options)
    if search:
        if not hasattr(measure, "top_pairs"):
            raise click.UsageError("-n and --min-score need a neighbourhood metric")
        found = measure.top_pairs(**search, **given(options, ("side",)))
        emit([found.to_arrow(names=names)], options)
        return
    us, vs = (as_labels(graph, [x[end] for x in options["pair"]], options, names) for end in (0, 1))
    if options["pairs_file"]:
        from ..io.side import read_pairs

        listed = read_pairs(options["pairs_file"], subject_of(graph, options))
        for labels, nodes in zip((us, vs), listed, strict=True):
            labels += graph.label_index.at(nodes).tolist()
    first, second = graph.label_index.positions(us), graph.label_index.positions(vs)
    emit([_pair_table(measure, first, second, measure.pairs(us, vs), names)], options)


@click.command()
@click.option("-k", type=click.IntRange(1), help="List only this many nodes.")
@click.option("--damping", type=float, help="The chance of following an edge (0.85).")
@click.option(
    "--source", "sources", metavar="LABEL[=WEIGHT]", multiple=True, help="Restart here; repeatable."
)
@click.option("--rank", type=int, help="Approximate at this rank.")
@click.option("--tol", type=float, help="The L1 error (1e-9).")
@click.option("--seed", type=int, help="The random seed for --rank (0).")
@siding
@naming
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

    from ..graph._sides import side_nodes
    from ..io._arrow import node_table

    graph, restarts = open_graph(options), dict[str, float]()
    names, side = names_of(graph, options), options["side"]
    listed = np.arange(graph.n_nodes) if side is None else side_nodes(graph.label_index, side)
    for text in options["sources"]:
        restarts.update(
            {text: 1.0} if is_node(graph, text, side) else assignments((text,), "--source", 1.0)
        )
    personalization = dict(
        zip(as_labels(graph, list(restarts), options, names), restarts.values(), strict=True)
    )
    parameters = given(options, ("damping", "rank", "tol", "seed"))
    if options["rank"]:
        say(f"rank {options['rank']} gives an approximation")
    ranks = gs.pagerank(
        graph, personalization=personalization or None, **parameters, **run_options(options, graph)
    )
    order = listed[np.argsort(-ranks[listed], kind="stable")[: options["k"]]]
    emit([node_table(graph.label_index, {"node": order, "score": ranks[order]}, names)], options)


def _chosen(
    measure: "Measure", options: Options, names: "Names | None"
) -> list[list[Label] | None]:
    graph = measure.graph
    sources, targets = (
        as_labels(graph, options[x], options, names) for x in ("sources", "targets")
    )
    if options["sources_file"]:
        from ..io.side import read_nodes

        nodes = read_nodes(options["sources_file"], subject_of(graph, options))
        return [sources + graph.label_index.at(nodes).tolist(), targets or None]
    return [sources or None, targets or None]


def _pair_table(
    measure: "Measure", us: "Nodes", vs: "Nodes", scores: "Scores", names: "Names | None"
) -> "pa.Table":
    return gs.TopPairs(measure.graph.label_index, us, vs, scores).to_arrow(names=names)
