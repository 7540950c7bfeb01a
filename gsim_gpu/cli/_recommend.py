"""The command that recommends, and that scores its answers against held-out edges."""

import json
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import click

import gsim_gpu as gs

from ._inputs import open_graph, open_measure
from ._measure_options import MeasureCommand
from ._nodes import chosen_sources, names_of
from ._options import (
    Options,
    clustering,
    identifying,
    naming,
    reading,
    running,
    sourcing,
    wants_cluster,
    writing,
)
from ._output import emit

if TYPE_CHECKING:
    from ..graph._graph import Graph


def _neighbors(_: click.Context, __: click.Parameter, text: str) -> int | None:
    if text != "all" and not (text.isascii() and text.isdecimal() and int(text)):
        raise click.BadParameter(f"{text!r} is neither all nor a whole number from 1")
    return None if text == "all" else int(text)


@click.command(cls=MeasureCommand)
@click.option("-k", default=10, show_default=True, help="Answers for each source.")
@click.option(
    "--neighbors",
    metavar="NUMBER|all",
    default="100",
    show_default=True,
    callback=_neighbors,
    help="Each neighbour of a source counts for this many of the nodes most like it.",
)
@sourcing
@click.option(
    "--side", metavar="NAME", help="The sources' side of a bipartite graph. Default: the first."
)
@naming
@identifying
@click.option(
    "--test",
    metavar="FILE",
    help="Held-out edges, read like FILE. Print the recall, NDCG, precision and hit rate.",
)
@click.option("--refit", is_flag=True, help="Use only the graph of a saved measure.")
@clustering
@writing
@reading
@running
def recommend(**options: Any) -> None:
    """List, for each source, new nodes that are like the neighbours that it has.

    FILE is a graph, such as a table of users and items, or a saved graph or measure.

    \b
    gsim recommend ratings.csv --bipartite --weight rating --names movies.csv -m rp3beta -k 20
    gsim recommend train.txt --format adjlist --bipartite -m rp3beta -k 20 --test test.txt
    """
    from ..measures._across_sides import bipartite_sides

    if (is_on_cluster := wants_cluster(options)) and options["test"]:
        raise click.UsageError("--test does not run on a cluster")
    if options["test"] and options["output"] == "-":
        raise click.UsageError("--test prints its scores, so the output must be a file")
    measure = open_measure(options)
    graph, sides = measure.graph, bipartite_sides(measure.graph)
    options["side"] = side = options["side"] or next(iter(sides), None)
    names = names_of(graph, options, next((x for x in sides if x != side), None))
    query = {
        "sources": chosen_sources(graph, options, names),
        "k": options["k"] if options["test"] else min(options["k"], max(graph.n_nodes, 1)),
        "side": side,
        "neighbors": options["neighbors"],
    }
    shown = {"names": names, "ids": options["ids"]}
    if is_on_cluster:
        from ..integrations import dask
        from ._cluster import on_cluster

        on_cluster(partial(dask.recommend, measure, **query, **shown), options)
    elif options["test"]:
        held_out, best = _held_out(graph, options), measure.recommend(**query)
        scores = gs.evaluation.ranking_scores(best, held_out)
        if options["output"]:
            emit([best.to_arrow(**shown)], options)
        click.echo(json.dumps(scores, indent=1))
    else:
        batches = measure.iter_recommend(**query)
        first = next(batches, None) or measure.recommend([], side=side)  # No rows have columns too.
        emit((batch.to_arrow(**shown) for batch in chain([first], batches)), options)


def _held_out(graph: "Graph", options: Options) -> "Graph":
    """Read the test file as the graph was read. Its sides take the graph's names."""
    from ..graph._graph import Graph
    from ..graph._sides import renamed_sides
    from ..io._container import is_container
    from ..measures._across_sides import bipartite_sides

    sides = bipartite_sides(graph)
    own = {"file": options["test"], "weight": None, "no_weight": True, "directed": graph.directed}
    edges = open_graph(
        options | own | {"bipartite": bool(sides) and not is_container(options["test"])}
    )
    labels = renamed_sides(edges.label_index, sides)
    return Graph(edges.rows, labels, edges.directed, edges.weighted)
