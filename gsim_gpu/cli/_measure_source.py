"""The built-in measures' parameters, read from their source files.

Importing a measure loads NumPy, which would make ``--help`` several times slower. A test checks
that what is read here is what the imported classes say.
"""

import ast
import os
import re
import sys
from collections.abc import Iterator, Mapping
from glob import glob
from typing import TYPE_CHECKING, NamedTuple, cast

from .. import _types
from ..measures._parameters import REQUIRED, RUN_OPTIONS, Parameter, evaluated, parameters_of
from ..measures._registry import ENTRY_POINTS, FOLDER

if TYPE_CHECKING:
    from ..measures._base import Measure

_CONSTRUCTOR = re.compile(r"\n    def __init__\(.*?\) -> None:", re.S)


class Description(NamedTuple):
    """What the command needs to know about a measure to offer its options."""

    name: str
    parameters: list[Parameter]
    option_help: Mapping[str, str]


def describe(kind: "type[Measure]") -> Description:
    settable = [x for x in parameters_of(kind).values() if x.settable]
    return Description(kind.name, settable, kind.option_help)


def describe_built_in() -> Iterator[Description]:
    for text in _texts(FOLDER, "**/*.py"):
        for source in text.split("\n@register_measure\n")[1:]:
            # Parsing is most of the cost, so it stops where the constructor's signature ends.
            if constructor := _CONSTRUCTOR.search(source):
                source = source[: constructor.end()] + " ..."
            yield _described(cast("ast.ClassDef", ast.parse(source).body[0]))


def may_be_extended() -> bool:
    """Look for our entry points by name, which is far quicker than importing importlib.metadata."""
    listings = (text for folder in sys.path for text in _texts(folder, "*-info/entry_points.txt"))
    return any(ENTRY_POINTS in text for text in listings)


def _texts(folder: str, pattern: str) -> Iterator[str]:
    for name in sorted(glob(pattern, root_dir=folder or ".", recursive=True)):
        with open(os.path.join(folder, name), encoding="utf-8", errors="replace") as file:
            yield file.read()


def _described(definition: ast.ClassDef) -> Description:
    constants, parameters = {}, []
    for node in definition.body:
        match node:
            case ast.Assign([ast.Name("name" | "option_help" as name)], value):
                constants[name] = ast.literal_eval(value)
            case ast.FunctionDef("__init__", arguments):
                parameters = list(_parameters(arguments))
    return Description(constants["name"], parameters, constants.get("option_help", {}))


def _parameters(arguments: ast.arguments) -> Iterator[Parameter]:
    required = [None] * (len(arguments.args) - len(arguments.defaults))
    defaults = [*required, *arguments.defaults, *arguments.kw_defaults]
    listed = list(zip([*arguments.args, *arguments.kwonlyargs], defaults, strict=True))
    for argument, default in listed[2:]:  # The first two are self and the graph.
        if argument.arg not in RUN_OPTIONS and argument.annotation:
            annotation = evaluated(ast.unparse(argument.annotation), vars(_types))
            value = ast.literal_eval(default) if default else REQUIRED
            yield Parameter(argument.arg, annotation, value)
