"""Support for version 0.1.0: its Dask folders, and subclasses that use its private names."""

from collections.abc import Callable, Mapping
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, TypeVar

from .._arrays import AnyArray, Nodes, Scores
from ..graph._graph import Graph
from ._parameters import construct
from ._validation import fitted_rows

T = TypeVar("T")

_RENAMED = {"_NAME": "name", "_SMALLER_IS_CLOSER": "smaller_is_closer"}
_UNUSED = (
    ("method", "exact"),
    ("epsilon", None),
    ("min_degree", 0),
    ("form", "plus"),
    ("steps", None),
    ("degree_penalty", 0),
)


def adapt(kind: type[Any]) -> None:
    """Give a class that uses the old names today's as well, and the helpers that it expects."""
    own = dict(vars(kind))
    added = {new: own[old] for old, new in _RENAMED.items() if old in own}
    if "_scores" in own and "scores" not in own and _lacks_scores(kind):
        old_scores = own["_scores"]

        def scores(self: object, sources: Nodes, targets: Nodes) -> Scores:
            query = SimpleNamespace(targets=targets, size=len(targets), everyone=False, notes={})
            return old_scores(self, sources, query)

        added.update(
            scores=scores,
            _fit=_fit,
            _xp=property(attrgetter("xp")),
            _context=property(attrgetter("context")),
        )
    for name, value in added.items():
        setattr(kind, name, value)


def is_adapted(kind: type) -> bool:
    return hasattr(kind, "_scores")


def stated(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the newer parameters where they are unused.

    Version 0.1.0 did not have them, and a Dask folder that it began must still match its job.
    """
    return {name: x for name, x in parameters.items() if (name, x) not in _UNUSED}


def _lacks_scores(kind: type[Any]) -> bool:
    return hasattr(kind.scores, "__isabstractmethod__") or kind.scores.__module__ == __name__


def _fit(self: Any, name: str, compute: Callable[[], AnyArray]) -> AnyArray:
    if name not in self.fitted:
        self.fitted[name] = compute()
    return fitted_rows(self.context, self.fitted, name)


def restore(
    kind: type[T], graph: Graph, arguments: Mapping[str, Any], fitted: Mapping[str, AnyArray]
) -> T:
    """Load a class whose constructor cannot pass ``fitted`` on, by standing in for its `fit`."""

    def with_saved_fit(graph: Graph, **passed: object) -> T:
        measure = object.__new__(kind)
        vars(measure)["fit"] = lambda: fitted
        kind.__init__(measure, graph, **passed)  # type: ignore[call-arg]
        del vars(measure)["fit"]
        return measure

    return construct(kind, graph, arguments, with_saved_fit)
