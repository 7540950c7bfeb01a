"""The command that learns the weights of relations."""

from typing import Any

import click

import gsim_gpu as gs

from ._inputs import measure_maker, open_graph, run_options
from ._measure_options import MeasureCommand
from ._options import given, reading, running, writing
from ._output import emit, say


@click.command(cls=MeasureCommand, default_measure="cosine")
@click.option("--labels", metavar="FILE[:COLUMN]", help="Rows of node and class.")
@click.option("--pairs", "pairs_file", metavar="FILE", help="Rows of two nodes that are alike.")
@click.option("--samples", type=int, help="The most nodes or pairs to learn from, and to hold out.")
@click.option("--seed", default=0, show_default=True, help="The random seed.")
@writing
@reading
@running
def learn(**options: Any) -> None:
    """Learn a weight for each type of edge, under which similar nodes rank first.

    FILE lists edges with a relation column. Say which nodes are alike with --labels or --pairs.

    \b
    gsim learn edges.csv --labels classes.csv -o weights.csv
    gsim top edges.csv -m cosine --relation-weights weights.csv
    """
    import numpy as np
    import pyarrow as pa

    from ..evaluation._learning import refuse_unweighted
    from ..graph.tables import KEEP_RELATIONS
    from ..io._arrow import number_column, text_column

    if bool(options["labels"]) == bool(options["pairs_file"]):
        raise click.UsageError("give either --labels or --pairs, to say which nodes are alike")
    if options["relation_weight"] or options["relation_weights"]:
        raise click.UsageError("gsim learn finds the weights of the relations, and takes none")
    name = options["measure"] or "cosine"
    refuse_unweighted(name)
    make = measure_maker(name, {**options, "progress": False})
    graph = open_graph(options, relation_weights=KEEP_RELATIONS)
    fit = gs.learn_relation_weights(
        graph,
        options["labels"],
        options["pairs_file"],
        make,
        progress=run_options(options, None)["progress"],
        **given(options, ("seed", "samples", "memory_limit")),
    )
    say(
        f"on what was held out, {fit.score_name} is {fit.before:.3f} with equal weights, and "
        f"{fit.after:.3f} with these"
    )
    columns = (
        text_column(list(map(str, fit.weights))),
        number_column(np.array([*fit.weights.values()])),
    )
    emit([pa.Table.from_arrays(columns, names=["relation", "weight"])], options)
