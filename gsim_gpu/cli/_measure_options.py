"""The options that choose a measure and set its parameters, taken from the measures themselves.

Several measures may share an option and give it different types. So Click collects plain text,
which is converted once the measure is known.
"""

import ast
from collections.abc import Iterable
from contextlib import suppress
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import click

from .._types import ValuesByNode, WeightsByPair
from .._wording import did_you_mean
from ..algorithms._metrics import METRICS
from ..measures._catalog import BUILT_IN, BY_METRIC, Description, metric_description
from ..measures._parameters import REQUIRED, Parameter
from ..measures._registry import (
    added_measures,
    describe,
    find_measure,
    may_be_extended,
    measure_names,
)
from ._options import Options, spelled

DEFAULT_MEASURE = "jaccard"
_PREFIX = "parameter_"  # This keeps a measure's parameters apart from the command's own options.
_SIMPLE: "dict[object, click.ParamType[Any]]" = {
    bool: click.BOOL,
    int: click.INT,
    float: click.FLOAT,
    str: click.STRING,
}
FROM_FILE = (ValuesByNode, WeightsByPair)


class MeasureName(click.types.StringParamType):
    name = "name"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        if find_measure(value) is None:
            names = measure_names()
            hint = did_you_mean(value, names) or "."
            self.fail(f"{value!r} is not one of {', '.join(names)}{hint}", param, ctx)
        return value


class MeasureCommand(click.Command):
    """A command with ``--measure``, and with an option for each parameter of each measure."""

    def __init__(self, *args: Any, default_measure: str = DEFAULT_MEASURE, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self._default = default_measure

    @property
    def params(self) -> list[click.Parameter]:
        return self._params_for(_every_measure())

    @params.setter
    def params(self, own: list[click.Parameter]) -> None:
        self._own = own

    def make_context(
        self,
        info_name: str | None,
        args: list[str],
        parent: click.Context | None = None,
        **extra: Any,
    ) -> click.Context:
        """Parse with as few measures as will do, since finding and importing them takes time."""

        def parse(measures: Iterable[Description]) -> click.Context:
            params = self._params_for(list(measures))
            plain = click.Command(self.name, None, self.callback, params, self.help)
            return plain.make_context(info_name, list(args), parent, **extra)

        if not {"-h", "--help"} & set(args):
            for measures in ((), _built_in()):
                with suppress(click.NoSuchOption):
                    return parse(measures)
        elif not may_be_extended():
            return parse(_built_in())
        return parse(_every_measure())

    def _params_for(self, measures: list[Description]) -> list[click.Parameter]:
        names = dict.fromkeys([*METRICS, *(x.name for x in measures if x.name != BY_METRIC)])
        choice = click.Option(
            ["-m", "--measure"],
            type=MeasureName(),
            help=f"{', '.join(names)}. Default: {self._default}.",
        )
        taken = {x for own in self._own for x in (*own.opts, *own.secondary_opts)}
        users: dict[str, list[tuple[Description, Parameter]]] = {}
        for measure in measures:
            for parameter in measure.parameters:
                users.setdefault(parameter.name, []).append((measure, parameter))
        added = [_option(name, x, {*taken, "--measure", "--help"}) for name, x in users.items()]
        at = next(at for at, own in enumerate(self._own) if isinstance(own, click.Argument))
        return [*self._own[:at], choice, *added, *self._own[at:]]


def _built_in() -> list[Description]:
    return [*BUILT_IN.values(), *map(metric_description, METRICS)]


def _every_measure() -> list[Description]:
    return [*_built_in(), *map(describe, added_measures().values())]


def _option(name: str, users: list[tuple[Description, Parameter]], taken: set[str]) -> click.Option:
    flag = spelled(f"measure_{name}" if spelled(name) in taken else name)
    kinds = [kind_of(parameter) for _, parameter in users]
    owners: dict[str, list[str]] = {}  # Measures for which it means the same are named together.
    for measure, parameter in users:
        owner = "Neighbourhood metrics" if measure.name == BY_METRIC else measure.name
        owners.setdefault(_help(measure, parameter), []).append(owner)
    text = " ".join(f"{', '.join(names)}: {meaning}" for meaning, names in owners.items())
    if all(kind is bool for kind in kinds):
        return click.Option([_PREFIX + name, f"{flag}/--no-{flag[2:]}"], default=None, help=text)
    shown = {_metavar(kind) for kind in kinds}
    metavar = shown.pop() if len(shown) == 1 else "VALUE"
    return click.Option([_PREFIX + name, flag], metavar=metavar, help=text)


def _help(measure: Description, parameter: Parameter) -> str:
    meaning = measure.option_help.get(parameter.name, parameter.name.replace("_", " "))
    default = "required" if parameter.default is REQUIRED else parameter.default
    return meaning + ("." if default is None else f" ({default}).")


def _metavar(kind: object) -> str:
    if get_origin(kind) is Literal:
        return f"[{'|'.join(map(str, get_args(kind)))}]"
    if kind in FROM_FILE:
        return "FILE"
    return _SIMPLE[kind].name.upper() if kind in _SIMPLE else "VALUE"


def kind_of(parameter: Parameter) -> object:
    """Find a parameter's type, leaving out None. With no annotation, the default is the guide."""
    annotation = parameter.annotation
    if annotation is None:
        # A default such as 1 does not say that 0.5 would be wrong.
        return (
            type(parameter.default) if isinstance(parameter.default, bool | float | str) else None
        )
    if get_origin(annotation) in (Union, UnionType):
        kinds = [x for x in get_args(annotation) if x is not NoneType]
        return kinds[0] if len(kinds) == 1 else None
    return annotation


def given_parameters(options: Options) -> Options:
    """Collect the measure's options that the user gave, still as text."""
    named = {x.removeprefix(_PREFIX): options[x] for x in options if x.startswith(_PREFIX)}
    return {name: text for name, text in named.items() if text is not None}


def flags_of(command: click.Command) -> dict[str, click.Option]:
    """Find a command's option for each parameter of a measure."""
    options = [x for x in command.params if isinstance(x, click.Option)]
    return {
        x.name.removeprefix(_PREFIX): x for x in options if x.name and x.name.startswith(_PREFIX)
    }


def flag_of(name: str) -> str:
    """Spell a parameter as the running command does."""
    option = flags_of(click.get_current_context().command).get(name)
    return option.opts[0] if option else spelled(name)


def converted(parameter: Parameter, text: str | bool) -> object:
    """Convert an option's text to the parameter's type. The name of a file is left as it is."""
    kind = kind_of(parameter)
    try:
        if get_origin(kind) is Literal:
            choices = {str(choice): choice for choice in get_args(kind)}
            return choices[click.Choice(list(choices)).convert(text, None, None)]
        if kind in _SIMPLE:
            return _SIMPLE[kind].convert(text, None, None)
    except click.BadParameter as error:
        raise click.BadParameter(error.message, param_hint=repr(flag_of(parameter.name))) from None
    if isinstance(text, str) and kind not in FROM_FILE:
        with suppress(ValueError, SyntaxError):
            return ast.literal_eval(text)  # This reads a number, or a list such as 1,2,3.
    return text
