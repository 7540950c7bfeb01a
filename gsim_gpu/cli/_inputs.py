"""From the command line to a graph, a measure and the user's labels."""

import os
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any, cast

import click

import gsim_gpu as gs

from .._checks import optional
from .._gpu_choice import avoiding_gpu
from .._types import ValuesByNode
from ..errors import InputError
from ..io._suffixes import output_kind, split_choice
from ..measures._catalog import BY_METRIC
from ..measures._parameters import REQUIRED, parameters_of
from ..measures._registry import description_of, make_measure
from ._measure_options import (
    DEFAULT_MEASURE,
    FROM_FILE,
    converted,
    flag_of,
    given_parameters,
    kind_of,
)
from ._nodes import node_values
from ._options import READING, RUNNING, Options, assignments, given, spelled
from ._output import announce_compiling, say

if TYPE_CHECKING:
    from ..graph._graph import Graph
    from ..graph.tables import Parsed
    from ..measures._base import Measure

_INPUTS = ("file", "pairs_file", "labels", "sources_file", "relation_weights", "test")
_LONG_WORK = 20_000  # From this many edges on, a terminal gets a progress bar.


def check_outputs(options: Options) -> None:
    """Check the output paths before any work, so that a mistake costs no time and no file."""
    named = [*given(options, _INPUTS).values(), *given_parameters(options).values()]
    paths = [
        split_choice(x).path for x in (*named, *options.get("names", ())) if isinstance(x, str)
    ]
    inputs: list[str | int] = [0 if path == "-" else path for path in paths]
    if inputs.count(0) > 1:
        raise click.UsageError("only one file can come from standard input")
    outputs = [path for path in given(options, ("output", "plot")).values() if path != "-"]
    if len({os.path.realpath(path) for path in outputs}) < len(outputs):
        raise click.UsageError("--output and --plot name the same file")
    for path in outputs:
        if not os.path.isdir(os.path.dirname(os.path.abspath(path))):
            raise InputError(f"cannot write {path}: its folder does not exist")
        if os.path.isfile(path) and any(_same_file(path, other) for other in inputs):
            raise InputError(f"the output {path} would overwrite the input")
    if "raw_labels" in options and options["output"] not in (None, "-"):  # The output is a table.
        _check_table_name(options["output"], options)


def _check_table_name(path: str, options: Options) -> None:
    kind = output_kind(path)[0]
    if kind == "xlsx":
        optional("openpyxl", "excel")
    elif kind is None and not (options.get("scheduler") or options.get("workers")):
        say(f"notice: {path} is written as CSV, since its name says no other format")


def _same_file(path: str, other: str | int) -> bool:
    try:
        return os.path.samestat(os.stat(path), os.stat(other))
    except OSError:
        return False


def open_graph(options: Options, relation_weights: Mapping[Any, float] | None = None) -> "Graph":
    from ..graph._graph import summary_of

    graph = parse_input(options, relation_weights).graph
    origin = graph.derived.get("weight origin")
    say(f"read {summary_of(graph)}" + (f" by {origin}" if origin else ""))
    return graph


def parse_input(options: Options, relation_weights: Mapping[Any, float] | None = None) -> "Parsed":
    from ..io._limits import Allowance
    from ..io._read import parse_file
    from ..io._reading import ReadOptions
    from ..io.text import checked_separator

    check_outputs(options)
    announce_compiling()
    if options["weight"] is not None and options["no_weight"]:
        raise click.UsageError("give --weight or --no-weight, not both")
    weight, source, target, relation = (
        int(text) if text is not None and re.fullmatch("[0-9]+", text) else text
        for text in map(
            options.get, ("weight", "source_column", "target_column", "relation_column")
        )
    )
    reading = ReadOptions(
        weight=False if options["no_weight"] else weight,
        source=source,
        target=target,
        relation=relation,
        relation_weights=_relation_weights(options)
        if relation_weights is None
        else relation_weights,
        separator=checked_separator(options["separator"]),
        allowance=Allowance(options.get("memory_limit")),
        **given(options, ("directed", "bipartite", "header", "part")),
    )
    with avoiding_gpu() if options.get("backend") == "cpu" else nullcontext():
        return parse_file(options["file"], options["format"], reading)


def _relation_weights(options: Options) -> dict[str, float] | None:
    weights = assignments(options["relation_weight"], "--relation-weight")
    if options["relation_weights"]:
        from ..io.side import read_relation_weights

        return read_relation_weights(options["relation_weights"], options["memory_limit"]) | weights
    return weights or None


def run_options(options: Options, graph: "Graph | None") -> Options:
    shown = options["progress"]
    if shown is None:
        shown = sys.stderr.isatty() and (graph is None or graph.rows.nnz > _LONG_WORK)
    return {**given(options, RUNNING), "progress": shown}


def holds_measure(options: Options) -> bool:
    from ..io._container import is_container, open_container
    from ..io._graph_file import INDEX_NAME

    path = options["file"]
    name = is_container(path) and open_container(path, with_arrays=False).metadata.get("measure")
    return bool(name) and name != INDEX_NAME


def open_measure(options: Options) -> "Measure":
    if not options.get("refit") and holds_measure(options):
        return saved_measure(options)
    return measure_maker(options["measure"] or DEFAULT_MEASURE, options)(open_graph(options))


def measure_maker(name: str, options: Options) -> Callable[["Graph"], "Measure"]:
    values = measure_values(name, options)
    return lambda graph: make_measure(name, graph, **values(graph), **run_options(options, graph))


def measure_values(name: str, options: Options) -> Callable[["Graph"], Options]:
    """Check the measure's options now. Files about the nodes are read once, for the first graph."""
    texts = given_parameters(options)
    declared = {x.name: x for x in description_of(name).parameters}
    if unused := texts.keys() - declared.keys():
        raise click.UsageError(f"{flag_of(min(unused))} does not apply to --measure {name}")
    if missing := [x for x in declared if declared[x].default is REQUIRED and x not in texts]:
        raise click.UsageError(f"--measure {name} needs {flag_of(missing[0])}")
    values = {key: converted(declared[key], text) for key, text in texts.items()}
    unread = [key for key in texts if kind_of(declared[key]) in FROM_FILE]

    def values_for(graph: "Graph") -> Options:
        while unread:
            key = unread.pop(0)
            if kind_of(declared[key]) == ValuesByNode:
                values[key] = node_values(graph, texts[key], options)
            else:
                from ..io.side import read_type_weights

                values[key] = read_type_weights(texts[key], options["memory_limit"])
        return values

    return values_for


def name_of(measure: "Measure") -> str:
    """Name a measure as --measure would."""
    return getattr(measure, "metric", BY_METRIC) if measure.name == BY_METRIC else measure.name


def _value_of(measure: "Measure", parameter: str) -> object:
    value = getattr(measure, parameter)
    return 0 if value is None and parameter == "shrink" else value  # It is kept only if used.


def saved_measure(options: Options) -> "Measure":
    from ..graph._graph import summary_of

    check_outputs(options)
    announce_compiling()
    measure = cast("Measure", gs.load(options["file"], **run_options(options, None)))
    name, declared = name_of(measure), parameters_of(type(measure))
    changed = [
        flag_of(key)
        for key, text in given_parameters(options).items()
        if key not in declared
        or kind_of(declared[key]) in FROM_FILE
        or converted(declared[key], text) != _value_of(measure, key)
    ]
    changed += ["--measure"] * (options["measure"] not in (None, name, measure.name))
    changed += [
        spelled(key) for key, x in given(options, READING).items() if x or key == "directed"
    ]
    if changed:
        advice = "; --refit uses only its graph" * ("refit" in options)
        raise click.UsageError(f"{changed[0]} cannot change the saved {name} measure" + advice)
    say(f"loaded {name} on {summary_of(measure.graph)}")
    return measure
