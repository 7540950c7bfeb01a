"""The command that groups near copies."""

from typing import Any

import click

from ._inputs import open_measure
from ._measure_options import MeasureCommand
from ._nodes import names_of
from ._options import naming, reading, running, siding, writing
from ._output import emit, say


@click.command(cls=MeasureCommand)
@click.option(
    "--min-score", default=0.9, show_default=True, help="The least score that joins a pair."
)
@siding
@naming
@writing
@reading
@running
def duplicates(**options: Any) -> None:
    """Group the nodes that have nearly the same neighbours, the largest group first.

    Two nodes are in one group if a chain of pairs that score at least --min-score joins them.

    \b
    gsim duplicates edges.csv --min-score 0.9 --min-degree 3
    """
    import numpy as np

    from ..io._arrow import node_table

    measure = open_measure(options)
    if not hasattr(measure, "duplicates"):
        raise click.UsageError("finding duplicates needs a neighbourhood metric")
    names, labels = names_of(measure.graph, options), measure.graph.label_index
    groups = measure.duplicates(options["min_score"], side=options["side"])
    nodes = labels.positions([label for group in groups for label in group])
    numbers = np.repeat(np.arange(1, len(groups) + 1), np.array(list(map(len, groups)), int))
    say(f"found {len(groups):,} groups, with {len(nodes):,} nodes in all")
    emit([node_table(labels, {"group": numbers, "node": nodes}, names)], options)
