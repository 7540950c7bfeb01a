"""The commands that describe a file, and that save a fit."""

from typing import Any

import click

from .._checks import printable
from ._explaining import explained
from ._inputs import open_graph, open_measure, parse_input
from ._measure_options import MeasureCommand, given_parameters
from ._options import limiting, reading, running
from ._output import say


@click.command(cls=MeasureCommand)
@click.option("-o", "--output", metavar="FILE", required=True, help="Where to save it.")
@click.option("--graph-only", is_flag=True, help="Save just the graph, which then opens at once.")
@reading
@running
def fit(**options: Any) -> None:
    """Fit a measure and save it; the other commands take that file in place of a graph.

    \b
    gsim fit edges.csv --measure simrank -o fit.gsim
    gsim top fit.gsim --source Valjean
    """
    if options["graph_only"] and (options["measure"] or given_parameters(options)):
        raise click.UsageError("--graph-only takes no measure")
    (open_graph if options["graph_only"] else open_measure)(options).save(options["output"])
    say(f"saved {options['output']}")


@click.command()
@reading
@limiting
def info(**options: Any) -> None:
    """Say how a file is read: counts, direction, weights, and what each column is for."""
    import numpy as np

    from ..graph._graph import count_loops
    from ..graph._sides import side_names, side_nodes
    from ..io._container import is_container, open_container

    parsed = parse_input(options)
    graph = parsed.graph
    rows, degrees = graph.rows, graph.rows.degrees()
    linked = degrees > 0
    linked[rows.indices] = True
    facts = {
        "nodes": graph.n_nodes,
        "edges": graph.n_edges,
        "direction": "directed" if graph.directed else "undirected",
        "weights": graph.derived.get("weight origin", "yes") if graph.weighted else "none",
        "self-loops": count_loops(graph),
        "isolated nodes": np.count_nonzero(~linked),
        "largest out-degree" if graph.directed else "largest degree": degrees.max(initial=0),
        "first labels": ", ".join(map(str, graph.label_index.at(np.arange(min(graph.n_nodes, 5))))),
    }
    if len(sides := side_names(graph.label_index)) > 1:
        counts = (f"{side} ({len(side_nodes(graph.label_index, side)):,})" for side in sides[:10])
        facts["sides"] = ", ".join(counts)
    if graph.weighted and rows.nnz:
        facts["weight range"] = f"{rows.values().min():g} to {rows.values().max():g}"
    if is_container(options["file"]):
        saved = open_container(options["file"], with_arrays=False).metadata
        facts.update({"saved measure": saved.get("measure", "none"), **saved.get("parameters", {})})
    for name, value in facts.items():
        click.echo(printable(f"{name}: {value}"))
    if parsed.reading:
        for line in explained(parsed.reading):
            click.echo(printable(line))
