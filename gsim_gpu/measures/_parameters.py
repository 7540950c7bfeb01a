"""A measure's parameters, which are the arguments of its constructor.

This module imports nothing heavy, since the command's help reads it.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import combinations
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from .._checks import notice
from ..errors import GsimError, InputError

T = TypeVar("T")

# Every measure takes these, so they are not parameters. The values are their defaults.
RUN_OPTIONS = {
    "backend": None,
    "dtype": "float64",
    "threads": None,
    "memory_limit": None,
    "progress": False,
    "fitted": None,
}
REQUIRED = inspect.Parameter.empty
# While another exception is being handled, Python 3.11 reports a repeated keyword as a KeyError.
_MISMATCH = TypeError, KeyError

_in_dry_run: ContextVar[type | None] = ContextVar("in_dry_run", default=None)
_names: WeakKeyDictionary[type, list[str]] = WeakKeyDictionary()


class Parameter(NamedTuple):
    name: str
    annotation: object  # This is None where the constructor gives no usable one.
    default: object
    settable: bool = True  # A parent's parameter is settable only through ``**options``.


def _evaluated(annotation: object, namespace: Mapping[str, object]) -> object:
    """Evaluate an annotation that is written as text, as `typing.get_type_hints` would."""
    if not isinstance(annotation, str):
        return None if annotation is REQUIRED else annotation
    with suppress(Exception):  # It may name something that only a type checker imports.
        return eval(annotation, dict(namespace))
    return None


def _arguments(kind: type) -> dict[str, Parameter]:
    """List the arguments after the graph, in the constructors of a class and of its parents."""
    found: dict[str, Parameter] = {}
    settable = True
    for owner in kind.__mro__:
        if inspect.isfunction(constructor := vars(owner).get("__init__")):
            listed = list(inspect.signature(constructor).parameters.values())
            for x in listed[2:]:
                if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY):
                    annotation = _evaluated(x.annotation, constructor.__globals__)
                    found.setdefault(x.name, Parameter(x.name, annotation, x.default, settable))
            settable &= any(x.kind == x.VAR_KEYWORD for x in listed)
    return found


def parameters_of(kind: type) -> dict[str, Parameter]:
    return {name: x for name, x in _arguments(kind).items() if name not in RUN_OPTIONS}


def accepts(kind: type, name: str) -> bool:
    argument = _arguments(kind).get(name)
    return argument is not None and argument.settable


def values_of(measure: object) -> dict[str, Any]:
    """List a measure's parameters, but for those that its class sets to None until they apply."""
    kind, own = type(measure), vars(measure)
    names = [x for x in parameters_of(kind) if x in own or getattr(kind, x, ...) is not None]
    return {name: getattr(measure, name) for name in names if hasattr(measure, name)}


def plain_values(measure: object) -> dict[str, Any]:
    """List the parameters that are single values, which an edit leaves as they are."""
    if (names := _names.get(kind := type(measure))) is None:
        names = _names[kind] = list(parameters_of(kind))
    values = {name: getattr(measure, name, None) for name in names}
    return {name: x for name, x in values.items() if isinstance(x, str | int | float)}


def check_kept(measure: object, strict: bool) -> None:
    """Complain if a parameter would be lost on saving, because no attribute holds it."""
    kind = type(measure)
    for name in parameters_of(kind):
        if not hasattr(measure, name):
            problem = f"{kind.__name__} must keep its parameter in self.{name}, or it is not saved"
            if strict:
                raise InputError(problem)
            notice(problem)


@contextmanager
def explaining_unset(measure: object) -> Iterator[None]:
    """Add advice to the error of a fit that reads a parameter before it is set."""
    try:
        yield
    except AttributeError as error:
        if error.obj is measure and error.name in parameters_of(type(measure)):
            error.add_note(f"Set self.{error.name} before calling super().__init__, which fits.")
        raise


def construct(
    kind: type[T], graph: object, arguments: Mapping[str, Any], call: Callable[..., T] | None = None
) -> T:
    """Call a measure's constructor, leaving out the parents' arguments that it sets itself."""
    known, passed = _arguments(kind), dict(arguments)
    for name, value in arguments.items():
        if name in known and not known[name].settable:
            del passed[name]
            if name in RUN_OPTIONS and value != RUN_OPTIONS[name]:
                notice(f"{kind.__name__} takes no **options, so {name}={value!r} is ignored")
    make: Callable[..., T] = call or kind
    try:
        return make(graph, **passed)
    except _MISMATCH:
        if not (fixed := _fixed_arguments(kind, graph, passed)):
            raise
    measure = make(graph, **{name: x for name, x in passed.items() if name not in fixed})
    for name, value in passed.items():
        is_parameter = name in fixed - RUN_OPTIONS.keys() and isinstance(value, str | int | float)
        if is_parameter and value != getattr(measure, name, value):
            notice(f"{kind.__name__} sets {name} itself, so {name}={value!r} is ignored")
    return measure


class _Bound(BaseException):
    """A dry run's arguments have passed through every constructor."""


def end_dry_run(measure: object) -> None:
    if type(measure) is _in_dry_run.get():
        raise _Bound


def _fixed_arguments(kind: type, graph: object, arguments: Mapping[str, Any]) -> set[str]:
    """Find the arguments that a subclass gives its parent itself, beside its ``**options``.

    No signature shows those. So each is tried in a *dry run* of the constructor, which
    ``Measure.__init__`` ends before any work is done.
    """

    def binds(names: set[str]) -> bool:
        token = _in_dry_run.set(kind)
        try:
            with suppress(_Bound, GsimError):  # One argument may be invalid without another.
                kind(graph, **{name: arguments[name] for name in names})
        except _MISMATCH:
            return False
        finally:
            _in_dry_run.reset(token)
        return True

    known = _arguments(kind)
    inherited = arguments.keys() & known.keys() - inspect.signature(kind).parameters.keys()
    required = [name for name in inherited if known[name].default is REQUIRED]
    for count in range(len(required) + 1 if inherited else 0):
        for needed in combinations(required, count):
            if binds(least := arguments.keys() - inherited | {*needed}):
                return {name for name in inherited - least if not binds(least | {name})}
    return set()
