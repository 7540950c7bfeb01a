"""The next version of a measure, on its edited graph.

A measure that can *follow* an edit keeps what it has built, and changes only what the edit touches.
Any other is made again by its constructor, which may be handed a fit that reuses the old one.
"""

from collections.abc import Callable, Mapping
from typing import Any, Self, TypeAlias, TypeVar

from .._arrays import AnyArray
from .._devices import OnDevice, is_full
from .._pulse import pulsing
from ..backends._choose import with_fallback
from ..errors import InputError
from ..graph._entries import Entries
from ..graph._graph import Change, Graph, stored_rows
from ._across_sides import carry_bipartite_sides
from ._context import Context
from ._parameters import construct, parameters_of, values_of
from ._placement import Movable

# This fits the edited graph, which the context has, with the help of the earlier fit.
Refit: TypeAlias = Callable[[Context, Change], Mapping[str, AnyArray]]


class Updatable(Movable):
    """The part of `Measure` that turns it into its next version."""

    def _can_follow(self) -> bool:
        return False

    def _follow(self, old: Self, entries: Entries) -> None:
        """Bring a copy of ``old`` up to date. It already has the new graph and context."""

    def _refit(self) -> Refit | None:
        return None

    def _hand_over(self, new: Self) -> None:
        """Build in a version that was made again whatever this one has built for its queries."""

    def _updated(self, change: Change) -> Self:
        # A subclass from elsewhere may keep more that depends on the graph.
        if not self._is_built_in():
            if lost := [name for name in parameters_of(type(self)) if not hasattr(self, name)]:
                raise InputError(
                    f"{type(self).__name__} must keep its parameter in self.{lost[0]}, or it "
                    "cannot be updated"
                )
            return self._made_again(change)
        if change.entries is not None and self._can_follow():
            try:
                return _followed(self, change.graph, change.entries)
            except (MemoryError, RuntimeError) as error:
                # The constructor can leave a full GPU for the CPU.
                if not (is_full(error) and self.context.may_move):
                    raise
        new = self._made_again(change, self._refit())
        self._hand_over(new)
        return new

    def _made_again(self, change: Change, refit: Refit | None = None, **replaced: object) -> Self:
        kind, options = type(self), self.context.options
        self.context.hand_on(change)

        def make() -> Any:
            if refit:
                context = Context(change.graph, work=self._fit_work(), **options)
                with OnDevice(context.device), pulsing(context.progress):
                    replaced["fitted"] = refit(context, change)
            return construct(kind, change.graph, {**values_of(self), **options, **replaced})

        return with_fallback(make)


UpdatableT = TypeVar("UpdatableT", bound=Updatable)


# ruff: noqa: SLF001 (the class is this module's own)
def _followed(old: UpdatableT, graph: Graph, entries: Entries) -> UpdatableT:
    new = object.__new__(type(old))
    vars(new).update(vars(old), graph=graph)
    new._forget_cached_properties()
    carry_bipartite_sides(old.graph, graph, entries)
    with OnDevice(old.context.device):
        new.context = old.context.following(graph, entries)
        new._follow(old, entries)
    if old.context.may_move:
        sizes = {stored_rows(x).nnz.bit_length() for x in (old.graph, graph)}
        vars(new)["_costs"] = old._costs if len(sizes) == 1 else new._query_work()
        new._elsewhere = old._elsewhere and _followed(old._elsewhere, graph, entries)
    return new
