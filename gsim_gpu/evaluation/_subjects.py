"""What a comparison works on: a graph labelled by position, and a way to make each measure."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias, cast

from .._arrays import to_host
from .._types import Metric
from .._wording import argument
from ..algorithms._metrics import chosen_metric
from ..errors import InputError
from ..graph._graph import Graph
from ..graph._labels import Labels
from ..measures._base import Measure
from ..measures._context import MeasureOptions
from ..measures._registry import description_of, is_metric, make_measure

Maker: TypeAlias = Callable[[Graph], Measure]


def by_position(graph: Graph) -> Graph:
    """Put a graph on the host, with each node's position as its label."""
    if not graph.n_edges:
        raise InputError("a graph with no edges gives nothing to evaluate")
    return Graph(graph.rows.moved(to_host), Labels(graph.n_nodes), graph.directed, graph.weighted)


def makers_of(
    measures: Sequence[str] | Mapping[str, Maker],
    tuning: Mapping[str, Any],
    options: MeasureOptions,
) -> list[tuple[str, Maker]]:
    """Pair each name with its maker. Each named measure gets the ``tuning`` that it takes."""
    unused, makers = set(tuning), list[tuple[str, Maker]]()
    if isinstance(measures, Mapping):
        makers += measures.items()
    else:
        for name in [measures] if isinstance(measures, str) else measures:
            known = {x.name for x in description_of(name).parameters}
            taken = {key: value for key, value in tuning.items() if key in known}
            if is_metric(name):  # A wrong value is better refused before any measure runs.
                chosen_metric(cast("Metric", name), **taken)
            unused -= taken.keys()
            makers.append((name, partial(make_measure, name, **taken, **options)))
    if unused:
        raise InputError(f"{argument(min(unused))} applies to none of these measures")
    return makers
