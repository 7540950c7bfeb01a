"""The commands that print scores."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import click

import gsim_gpu as gs

from .._types import Label
from ._inputs import open_graph, open_measure, run_options
from ._measure_options import MeasureCommand
from ._nodes import as_labels, chosen_seeds, chosen_sources, names_of, subject_of, weighted_texts
from ._options import (
    Options,
    choosing,
    clustering,
    given,
    identifying,
    naming,
    reading,
    running,
    siding,
    spelled,
    wants_cluster,
    writing,
)
from ._output import announce_size, emit, say

if TYPE_CHECKING:
    import pyarrow as pa

    from .._arrays import Names, Nodes, Scores
    from ..graph._graph import Graph
    from ..measures._base import Measure


@click.command(cls=MeasureCommand)
@click.option("-k", default=10, show_default=True, help="Answers for each source.")
@choosing
@click.option(
    "--together",
    is_flag=True,
    help="Give one list for the sources as a set of seeds, each of which may be LABEL=WEIGHT.",
)
@click.option("--include-self", is_flag=True, default=None, help="Let a source be its own answer.")
@click.option("--exclude-neighbors", is_flag=True, help="Leave out each source's out-neighbours.")
@click.option("--min-score", type=float, help="Neighbourhood metrics: the least score to keep.")
@click.option(
    "--plot", metavar="FILE", help="Draw the one --source and its answers (.png, .svg, .pdf)."
)
@click.option("--refit", is_flag=True, help="Use only the graph of a saved measure.")
@clustering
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
    gsim top edges.csv --undirected --measure ppr --sources-file seeds.txt --together
    gsim top ratings.csv --bipartite --weight rating -m cosine --side movieId --names movies.csv
    """
    from ..measures._base import refuse_min_score

    if options["together"]:
        _top_together(options)
        return
    if options["plot"] and len(options["sources"]) + bool(options["sources_file"]) != 1:
        raise click.UsageError("--plot needs exactly one --source")
    is_on_cluster, measure = wants_cluster(options), open_measure(options)
    names = _names_and_ids(measure.graph, options)
    sources, targets = _chosen(measure, options, names)
    refuse_min_score(measure, options["min_score"])
    query = {
        "sources": sources,
        "targets": targets,
        "k": min(options["k"], max(measure.graph.n_nodes, 1)),  # A table shows no padding.
        **given(options, ("exclude_neighbors", "min_score", "side", "include_self")),
    }
    drawn, shown = None, {"names": names, "ids": options["ids"]}
    if options["plot"]:
        drawn = measure.top_k(**query)
        gs.evaluation.plot_neighbors(measure.graph, drawn, options["plot"], names=names)
    if is_on_cluster:
        from ..integrations.dask import top_k
        from ._cluster import on_cluster

        on_cluster(partial(top_k, measure, **query | {"k": options["k"]}, **shown), options)
    else:
        batches = _saying_precision([drawn] if drawn else measure.iter_top_k(**query))
        # Even no rows have columns.
        first = next(batches, None) or measure.top_k([], **given(options, ("side",)))
        emit((batch.to_arrow(**shown) for batch in chain([first], batches)), options)


def _saying_precision(batches: Iterable["gs.TopK"]) -> Iterator["gs.TopK"]:
    measured: dict[str, float] = {}
    for batch in batches:
        measured |= batch.precision or {}
        yield batch
    if shown := [f"{x:.3f} for {group}" for group, x in measured.items()]:
        say(f"the precision on a sample is {', '.join(shown)}")


def _top_together(options: Options) -> None:
    for name in ("exclude_neighbors", "min_score", "include_self", "plot", "scheduler", "workers"):
        if options[name] is not None and options[name] is not False:
            raise click.UsageError(f"{spelled(name)} does not apply to --together")
    if not (options["sources"] or options["sources_file"]):
        raise click.UsageError("--together needs seeds: give --source or --sources-file")
    measure = open_measure(options)
    graph, names = measure.graph, names_of(measure.graph, options)
    targets = as_labels(graph, options["targets"], options, names) or None
    k, seeds = min(options["k"], max(graph.n_nodes, 1)), chosen_seeds(graph, options, names)
    [best] = _saying_precision([measure.top_k_near_each([seeds], k, targets, options["side"])])
    emit([best.to_arrow(names=names, ids=options["ids"]).drop_columns("source")], options)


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
    names = _names_and_ids(measure.graph, options)
    sources, targets = _chosen(measure, options, names)
    scope, table_of = Scope(options["side"]), _pair_tables(measure, names, options)
    rows = scope.positions(measure.context, sources, "source")
    columns = scope.positions(measure.context, targets, "target")
    some = [nodes[:: len(nodes) // 30 + 1] for nodes in (rows, columns)]
    pairs = np.repeat(some[0], len(some[1])), np.tile(some[1], len(some[0]))
    sample = table_of(*pairs, np.zeros(len(pairs[0]), measure.dtype))
    announce_size(len(rows) * len(columns), sample, options)

    def tables() -> Iterator["pa.Table"]:
        if not len(rows):
            yield table_of(rows, rows, np.zeros(0))
        done = 0
        for scores in measure.iter_matrix(sources, targets, **given(options, ("side",))):
            us, done = rows[done : done + len(scores)], done + len(scores)
            yield table_of(np.repeat(us, len(columns)), np.tile(columns, len(us)), scores.ravel())

    emit(tables(), options)


@click.command(cls=MeasureCommand)
@click.option("--pair", nargs=2, multiple=True, metavar="U V", help="A pair to score; repeatable.")
@click.option("-n", type=int, help="With no pairs given: this many of the most similar pairs.")
@click.option(
    "--min-score", type=float, help="With no pairs given: every pair that scores this much."
)
@siding
@naming
@identifying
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
    graph, names = measure.graph, _names_and_ids(measure.graph, options)
    if search:
        if not hasattr(measure, "top_pairs"):
            raise click.UsageError("-n and --min-score need a neighbourhood metric")
        found = measure.top_pairs(**search, **given(options, ("side",)))
        emit([found.to_arrow(names=names, ids=options["ids"])], options)
        return
    us, vs = (as_labels(graph, [x[end] for x in options["pair"]], options, names) for end in (0, 1))
    if options["pairs_file"]:
        from ..io.side import read_pairs

        listed = read_pairs(options["pairs_file"], subject_of(graph, options))
        for labels, nodes in zip((us, vs), listed, strict=True):
            labels += graph.label_index.at(nodes).tolist()
    first, second = graph.label_index.positions(us), graph.label_index.positions(vs)
    emit([_pair_tables(measure, names, options)(first, second, measure.pairs(us, vs))], options)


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
@identifying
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

    from ..graph._sides import bare_ids, side_nodes
    from ..io._arrow import node_table

    graph = open_graph(options)
    names, side = _names_and_ids(graph, options), options["side"]
    listed = np.arange(graph.n_nodes) if side is None else side_nodes(graph.label_index, side)
    restarts = dict(weighted_texts(graph, options))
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
    labels, columns = graph.label_index, {"node": order, "score": ranks[order]}
    bare = {"node": bare_ids(labels, order, side)} if side and options["ids"] == "bare" else None
    emit([node_table(labels, columns, names, bare)], options)


def _names_and_ids(graph: "Graph", options: Options) -> "Names | None":
    """Read the names, and check that the ids can be written as asked."""
    from ..measures._results import refuse_ambiguous_ids

    refuse_ambiguous_ids(graph.label_index, options["ids"], options["side"])
    return names_of(graph, options)


def _chosen(
    measure: "Measure", options: Options, names: "Names | None"
) -> tuple[list[Label] | None, list[Label] | None]:
    sources = chosen_sources(measure.graph, options, names)
    return sources, as_labels(measure.graph, options["targets"], options, names) or None


def _pair_tables(
    measure: "Measure", names: "Names | None", options: Options
) -> Callable[["Nodes", "Nodes", "Scores"], "pa.Table"]:
    labels, ids = measure.graph.label_index, options["ids"]
    return lambda *columns: gs.TopPairs(labels, *columns).to_arrow(names=names, ids=ids)
