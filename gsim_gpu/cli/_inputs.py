"""From the command line to a graph, a measure and the user's labels."""

import inspect
import os
import re
import sys
from collections.abc import Sequence
from typing import Any

import click

import gsim_gpu as gs

from ..errors import InputError
from ..measures._registry import make_measure, measure_class
from ._options import PARAMETERS, READING, RUNNING, Options, assignments, given, spelled
from ._output import announce_compiling, say

_INPUTS = ("file", "pairs_file", "types", "type_weights", "labels")
_LONG_WORK = 20_000  # edges from which a terminal gets a progress bar


def check_outputs(options: Options) -> None:
    """Before any work, so that a mistake costs no time and no file."""
    inputs = [0 if path == "-" else path for path in given(options, _INPUTS).values()]
    outputs = [path for path in given(options, ("output", "plot")).values() if path != "-"]
    if len({os.path.realpath(path) for path in outputs}) < len(outputs):
        raise click.UsageError("--output and --plot name the same file")
    for path in outputs:
        if not os.path.isdir(os.path.dirname(os.path.abspath(path))):
            raise InputError(f"cannot write {path}: its folder does not exist")
        if os.path.isfile(path) and any(_same_file(path, other) for other in inputs):
            raise InputError(f"the output {path} would overwrite the input")


def _same_file(path: str, other: Any) -> bool:
    try:
        return os.path.samestat(os.stat(path), os.stat(other))
    except OSError:
        return False


def open_graph(options: Options, quiet: bool = False) -> Any:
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
    graph = gs.read_graph(
        options["file"],
        weight=False if options["no_weight"] else weight,
        source=source,
        target=target,
        relation=relation,
        relation_weights=assignments(options["relation_weight"], "--relation-weight") or None,
        **given(options, ("directed", "bipartite", "format", "separator", "header")),
    )
    if not quiet:
        origin = graph._cache.get("weight origin")
        say(f"read {graph._summary()}" + (f" by {origin}" if origin else ""))
    return graph


def run_options(options: Options, graph: Any) -> Options:
    shown = options["progress"]
    if shown is None:
        shown = sys.stderr.isatty() and (graph is None or graph._rows.nnz > _LONG_WORK)
    return {**given(options, RUNNING), "progress": shown}


def open_measure(options: Options) -> Any:
    from ..io._container import is_container, open_container

    path, parameters = options["file"], given(options, PARAMETERS)
    if is_container(path) and open_container(path, with_arrays=False).metadata.get("measure"):
        check_outputs(options)
        announce_compiling()
        return _as_saved(gs.load(path, **run_options(options, None)), options, parameters)
    name = options["measure"] or "jaccard"
    if unused := set(parameters) - set(inspect.signature(measure_class(name)).parameters):
        raise click.UsageError(f"{spelled(min(unused))} does not apply to --measure {name}")
    graph = open_graph(options)
    if "types" in parameters:
        parameters["types"] = node_values(graph, parameters["types"])
    if "type_weights" in parameters:
        from ..io._side_tables import read_type_weights

        parameters["type_weights"] = read_type_weights(parameters["type_weights"])
    return make_measure(name, graph, **parameters, **run_options(options, graph))


def _as_saved(measure: Any, options: Options, parameters: Options) -> Any:
    name = getattr(measure, "metric", measure._NAME)
    changed = [key for key, value in parameters.items() if getattr(measure, key, None) != value]
    changed += ["measure"] * (options["measure"] not in (None, name))
    changed += [key for key, value in given(options, READING).items() if value or key == "directed"]
    if changed:
        raise click.UsageError(f"{spelled(changed[0])} cannot change the saved {name} measure")
    say(f"loaded {name} on {measure.graph._summary()}")
    return measure


def as_labels(graph: Any, texts: Sequence[str]) -> list[Any]:
    """The labels that the texts spell; any other text is left for the query to refuse by name."""
    from ..graph._labels import PLAIN_INTEGER

    if graph._labels.integer:
        return [int(text) if re.fullmatch(PLAIN_INTEGER, text) else text for text in texts]
    others = {str(label): label for label in graph.labels if not isinstance(label, str)}
    return [others.get(text, text) for text in texts]


def node_values(graph: Any, path: str) -> dict[Any, str]:
    from ..io._side_tables import read_columns

    nodes, values = read_columns(path, 2, lambda row: is_node(graph, row[0]))
    found: dict[Any, str] = {}
    for node, value in zip(as_labels(graph, nodes), values, strict=True):
        if found.setdefault(node, value) != value:
            raise InputError(
                f"{path}: node {node!r} is listed as both {found[node]!r} and {value!r}"
            )
    return found


def is_node(graph: Any, text: str) -> bool:
    from ..graph._labels import label_array

    return bool(graph._labels.find(label_array(as_labels(graph, [text])))[0] >= 0)
