"""Measures by name, for saved files, the command and evaluation.

A name is looked up among the registered classes, then the built-in modules, then the entry points
of installed packages. Nothing else is ever imported, so a name from a file cannot run code. This
module imports nothing heavy, since the command's help reads it.
"""

import inspect
import os
import re
import sys
from glob import glob
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from .._checks import notice
from .._wording import did_you_mean
from ..algorithms._metrics import METRICS
from ..errors import InputError, InputTypeError
from ._catalog import BUILT_IN, BY_METRIC, Description, metric_description
from ._parameters import construct, parameters_of

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from ..graph._graph import Graph
    from ._base import Measure

MeasureT = TypeVar("MeasureT", bound="Measure")

ENTRY_POINTS = "gsim_gpu.measures"

# These names were free in a released version, so a user's measure may have one. It then wins.
_NEWER_NAMES = frozenset({"dot", "asymmetric_cosine", "tversky", "rp3beta", "katz", "hitting"})
# A built-in class of such a name has this prefix in files, so that neither opens as the other.
_OURS = "gsim_gpu/"

_registered: dict[str, type["Measure"]] = {}


def register_measure(kind: type[MeasureT]) -> type[MeasureT]:
    """Make a measure known by its ``name`` to `load`, `evaluate` and the command.

    A package does this for every process by listing the class in the entry-point group
    ``gsim_gpu.measures``. A name that another class has is refused.

    Examples
    --------
    >>> @gs.register_measure
    ... class NearInOrder(gs.Measure):
    ...     name = "near_in_order"
    ...     def scores(self, sources, targets):
    ...         return -abs(sources[:, None] - targets)
    >>> NearInOrder(lesmis).save(folder / "fit.gsim")
    >>> type(gs.load(folder / "fit.gsim")).__name__
    'NearInOrder'
    """
    from ._base import Measure

    if not (isinstance(kind, type) and issubclass(kind, Measure)):
        raise InputTypeError(f"only a subclass of Measure can be registered, not {kind!r}")
    name = vars(kind).get("name")
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]*", name):
        raise InputError(f'{kind.__name__} needs a name of its own, such as name = "my_measure"')
    if inspect.isabstract(kind):
        raise InputError(f"{kind.__name__} needs a scores method")
    if not may_use_name(kind):
        raise InputError(f"{kind.__name__} cannot be named {name!r}, which another measure is")
    if saved_name(kind) in _NEWER_NAMES and _registered.get(name) is not kind:
        notice(f"{kind.__name__} is named {name!r}, and so is used in place of the built-in {name}")
    _registered[saved_name(kind)] = kind
    return kind


def _is_built_in(kind: type) -> bool:
    return kind.__module__.startswith(f"{__package__}.")


def saved_name(kind: type["Measure"]) -> str:
    return _OURS * (kind.name in _NEWER_NAMES and _is_built_in(kind)) + kind.name


def qualified_name(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def may_use_name(kind: type["Measure"]) -> bool:
    """Tell whether a class's name is its own. A class that is defined again keeps its name."""
    if not vars(kind).get("name"):
        return False
    return qualified_name(_known(saved_name(kind)) or kind) == qualified_name(kind)


def _known(name: str) -> type["Measure"] | None:
    """Find a registered class, or a built-in one whose name no other may take."""
    if name in _NEWER_NAMES:
        return _registered.get(name)
    name = BY_METRIC if name in METRICS else name
    if name not in _registered and (module := name.removeprefix(_OURS)) in BUILT_IN:
        import_module(f"._{module}", __package__)
    return _registered.get(name)


def _entry_points() -> list["EntryPoint"]:
    from importlib.metadata import entry_points

    return list(entry_points(group=ENTRY_POINTS))


def _load(entry: "EntryPoint") -> None:
    """Load an entry point, which names a class or a module that registers its own."""
    try:
        if not inspect.ismodule(loaded := entry.load()):
            register_measure(loaded)
    except Exception as error:  # Another package's import may fail in any way.
        raise InputError(
            f"the installed measure {entry.name!r} ({entry.value}) cannot be loaded: "
            f"{type(error).__name__}: {error}"
        ) from error


def added_measures() -> dict[str, type["Measure"]]:
    """Load every measure that is not built in. A broken one gets a notice, and stops no other."""
    for entry in _entry_points():
        try:
            _load(entry)
        except InputError as error:
            notice(str(error))
    return {name: kind for name, kind in _registered.items() if not _is_built_in(kind)}


def find_measure(name: str) -> type["Measure"] | None:
    """Find a class by its name, or by that of a neighbourhood metric."""
    if is_metric(name):
        return _known(BY_METRIC)
    return find_class(_OURS + name if name in _NEWER_NAMES and not _is_taken(name) else name)


def built_in_measure(name: str) -> type["Measure"]:
    """Get a built-in class, even if a user's measure has taken its name."""
    import_module(f"._{name}", __package__)
    return _registered[_OURS * (name in _NEWER_NAMES) + name]


def _is_taken(name: str) -> bool:
    """Tell whether a user's measure has one of the newer built-in names."""
    if name not in _NEWER_NAMES:
        return False
    return name in _registered or bool(may_be_extended() and find_class(name))


def is_metric(name: str) -> bool:
    """Tell whether a name stands for a neighbourhood metric, and not for a user's measure."""
    return name in METRICS and not _is_taken(name)


def find_class(name: str) -> type["Measure"] | None:
    """Find the class that has this name in saved files."""
    if not _known(name):
        for entry in _entry_points():
            if entry.name == name:
                _load(entry)
    # An entry point's name need not be the name of its class.
    return _known(name) or added_measures().get(name)


def measure_class(name: str) -> type["Measure"]:
    """Find a class by a name that the user gave, or raise an error that lists the choices."""
    if kind := isinstance(name, str) and find_measure(name):
        return kind
    names = measure_names()
    raise InputError(
        f"measure must be one of {', '.join(names)}, not {name!r}{did_you_mean(name, names)}"
    )


def measure_names() -> list[str]:
    """List the built-in names and those that have been registered so far."""
    names = {*BUILT_IN, *(kind.name for kind in _registered.values())}
    return [*METRICS, *sorted(names - {BY_METRIC, *METRICS})]


def describe(kind: type["Measure"]) -> Description:
    settable = [x for x in parameters_of(kind).values() if x.settable]
    return Description(kind.name, settable, kind.option_help)


def description_of(name: str) -> Description:
    """Describe a measure or a neighbourhood metric, by a name that the user gave."""
    if not is_metric(name):
        is_ours = name in BUILT_IN and not _is_taken(name)
        return BUILT_IN[name] if is_ours else describe(measure_class(name))
    shared, own = BUILT_IN[BY_METRIC], metric_description(name)
    help_texts = {**shared.option_help, **own.option_help}
    return Description(BY_METRIC, shared.parameters + own.parameters, help_texts)


def may_be_extended() -> bool:
    """Look for our entry points by name, which is far quicker than importing importlib.metadata."""
    for folder in sys.path:
        for name in glob("*-info/entry_points.txt", root_dir=folder or "."):
            with open(os.path.join(folder, name), encoding="utf-8", errors="replace") as file:
                if ENTRY_POINTS in file.read():
                    return True
    return False


def make_measure(name: str, graph: "Graph", **arguments: Any) -> "Measure":
    """Make a measure from its name, or from the name of a neighbourhood metric."""
    if is_metric(name):
        arguments["metric"] = name
    return construct(measure_class(name), graph, arguments)
