"""From the command line to what the explorer shows, and from its questions back to commands."""

import math
import os
import shlex
from collections.abc import Iterator
from functools import partial
from typing import Literal, cast, get_args, get_origin

import click

from ..errors import InputError
from ..explorer import Field, Offer, Question, Site, Value, report_to_job
from ..graph._graph import Graph
from ..measures._across_sides import bipartite_sides
from ..measures._base import Measure
from ..measures._parameters import REQUIRED, Parameter
from ..measures._registry import (
    added_measures,
    describe,
    description_of,
    make_measure,
    measure_class,
    measure_names,
)
from ._inputs import holds_measure, measure_values, name_of, open_graph, saved_measure
from ._measure_options import FROM_FILE, flags_of, given_parameters, kind_of
from ._nodes import names_of, subject_of
from ._options import READING, RUNNING, Options, given
from ._queries import top


def site_of(options: Options) -> Site:
    options, first = {**options, "progress": report_to_job}, options["measure"]
    saved = saved_measure(options) if holds_measure(options) else None
    if saved is None and given_parameters(options):
        first = first or "jaccard"
    values_for = measure_values(first, options) if first and saved is None else None
    graph = open_graph(options) if saved is None else saved.graph
    if not graph.n_nodes:
        raise InputError("the graph has no nodes, so there is nothing to explore")
    side = subject_of(graph, options).side
    added_measures()  # This registers those of other packages.
    values = {first: values_for(graph)} if values_for else {}
    possible = {
        name: _offer(name, graph, options, values.get(name, {})) for name in measure_names()
    }
    offers = {name: offer for name, offer in possible.items() if offer}
    if saved is not None:
        first = name_of(saved) or "saved"
        offers[first] = _saved_offer(saved, offers.get(first))
    names, title = names_of(graph, options), os.path.basename(os.path.normpath(options["file"]))
    command = _Commands(options, graph, offers, first, saved is not None)
    return Site(title, graph, names, side, offers, first, command, bipartite_sides(graph))


def _offer(name: str, graph: Graph, options: Options, values: Options) -> Offer | None:
    """Offer a measure with the values that the user gave, unless it needs one that is missing."""
    described = description_of(name)
    parameters = described.parameters
    if any(x.default is REQUIRED and x.name not in values for x in parameters):
        return None
    fields = [
        field for x in parameters if (field := _field(x, described.option_help.get(x.name, "")))
    ]
    presets = {x.name: values[x.name] for x in fields if x.name in values}
    make = partial(make_measure, name, graph, **values, **given(options, RUNNING))
    return Offer(fields, make, presets)


def _field(parameter: Parameter, help: str) -> Field | None:
    name, kind, default = parameter.name, kind_of(parameter), cast("Value", parameter.default)
    fits_json = (
        isinstance(default, str | None)
        or isinstance(default, int | float)
        and math.isfinite(default)
    )
    if not fits_json:
        return None
    if kind is bool or get_origin(kind) is Literal:
        return Field(name, "choice", default, help, get_args(kind) or (False, True))
    if kind is int or kind is float or (kind is None and type(default) is int):
        return Field(name, "integer" if kind is int else "number", default, help)
    return None


def _saved_offer(saved: Measure, usual: Offer | None) -> Offer:
    """Offer a saved measure. It can be adjusted only if options alone could make it again."""
    parameters = describe(type(saved)).parameters
    is_usual = usual and type(saved) is measure_class(saved.name)
    if not usual or not is_usual or any(kind_of(x) in FROM_FILE for x in parameters):
        return Offer([], lambda **_: saved, saved=saved)
    values = ((x, getattr(saved, x.name)) for x in usual.fields)
    presets = {x.name: x.default if value is None else value for x, value in values}
    return Offer(usual.fields, usual.make, presets, saved)


class _Commands:
    """Writes the command that answers a question."""

    def __init__(
        self,
        options: Options,
        graph: Graph,
        offers: dict[str, Offer],
        first: str | None,
        saved: bool,
    ) -> None:
        self._graph, self._offers, self._first, self._saved = graph, offers, first, saved
        self._texts, self._flags = given_parameters(options), flags_of(top)
        file = options["file"]
        file = os.path.join(os.curdir, file) if file.startswith("-") and file != "-" else file
        self._start = [file, *_as_typed(options, (*READING, "names", "dtype"))]

    def __call__(self, question: Question) -> str:
        offer, settings, words = self._offers[question.measure], dict(question.settings), []
        if offer.saved is None or settings != offer.presets:
            words += ["--refit"] * self._saved + ["-m", question.measure]
            defaults = {x.name: x.default for x in offer.fields}
            typed = self._texts if question.measure == self._first else {}
            values = {name: text for name, text in typed.items() if name not in defaults}
            values |= {name: x for name, x in settings.items() if x != defaults[name]}
            words += [word for name, x in values.items() for word in self._option(name, x)]
        words += ["--side", question.side] if question.side else []
        words += ["--exclude-neighbors"] * question.exclude_neighbors
        words += ["--together"] * bool(question.others)
        for node in question.nodes:
            words += ["--source", str(self._graph.label_index.name(node))]
        verb = "recommend" if question.recommends else "top"
        return shlex.join(["gsim", verb, *self._start, *words, "-k", str(question.k)])

    def _option(self, name: str, value: Value) -> list[str]:
        option = self._flags[name]
        if option.is_flag:
            return (option.opts if value else option.secondary_opts)[:1]
        return [option.opts[0], str(value)]


def _as_typed(options: Options, names: tuple[str, ...]) -> Iterator[str]:
    for option in click.get_current_context().command.params:
        if option.name not in names or (value := options[option.name]) is None:
            continue
        if isinstance(value, bool):
            yield from (option.opts if value else option.secondary_opts)[:1]
        else:
            for text in value if isinstance(value, tuple) else [value]:
                yield from (option.opts[0], str(text))
