"""A measure's parameters, which are the arguments of its constructor.

This module imports nothing heavy, since the command's help reads it.
"""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from .._checks import notice
from ..errors import InputError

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
_UNUSED = (
    ("method", "exact"),
    ("epsilon", None),
    ("min_degree", 0),
    ("form", "plus"),
    ("steps", None),
)
REQUIRED = inspect.Parameter.empty


class Parameter(NamedTuple):
    name: str
    annotation: object  # This is None where the constructor gives no usable one.
    default: object
    settable: bool = True  # A parent's parameter is settable only through ``**options``.


def evaluated(annotation: object, namespace: Mapping[str, object]) -> object:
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
                    annotation = evaluated(x.annotation, constructor.__globals__)
                    found.setdefault(x.name, Parameter(x.name, annotation, x.default, settable))
            settable &= any(x.kind == x.VAR_KEYWORD for x in listed)
    return found


def parameters_of(kind: type) -> dict[str, Parameter]:
    return {name: x for name, x in _arguments(kind).items() if name not in RUN_OPTIONS}


def accepts(kind: type, name: str) -> bool:
    argument = _arguments(kind).get(name)
    return argument is not None and argument.settable


def values_of(measure: object) -> dict[str, Any]:
    names = parameters_of(type(measure))
    return {name: getattr(measure, name) for name in names if hasattr(measure, name)}


def stated(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the newer parameters where they are unused.

    Version 0.1.0 did not have them, and a Dask folder that it began must still match its job.
    """
    return {name: x for name, x in parameters.items() if (name, x) not in _UNUSED}


def check_kept(measure: object) -> None:
    """Complain if a parameter would be lost on saving, because no attribute holds it."""
    kind = type(measure)
    for name in parameters_of(kind):
        if not hasattr(measure, name):
            problem = f"{kind.__name__} must keep its parameter in self.{name}, or it is not saved"
            if "name" in vars(kind) and not hasattr(kind, "_scores"):
                raise InputError(problem)
            notice(problem)  # Version 0.1.0 saved such subclasses, so they must still save.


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
    while True:
        try:
            return make(graph, **passed)
        except TypeError as error:
            # No signature shows that a subclass fixes one of the arguments that it passes on.
            fixed = re.search(r"__init__\(\) got multiple values for .*'(\w+)'$", str(error))
            if not fixed or fixed[1] not in passed:
                raise
            del passed[fixed[1]]
