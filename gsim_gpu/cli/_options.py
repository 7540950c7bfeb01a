"""Groups of options that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from ..measures._registry import NAMES

Options = dict[str, Any]


def _group(*decorators: Callable[..., Any]) -> Callable[..., Any]:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _flag(names: str, help: str) -> Callable[..., Any]:
    return click.option(names, default=None, help=help)


reading = _group(
    click.argument("file"),
    _flag("--directed/--undirected", "Default: as the file says, or else directed."),
    click.option(
        "--weight", metavar="COLUMN", help="The weight column: a name, or a number from 0."
    ),
    click.option("--no-weight", is_flag=True, help="Ignore any weights."),
    click.option("--bipartite", is_flag=True, help="Keep the two columns' ids apart, as userId:1."),
    click.option(
        "--format",
        metavar="NAME",
        help="edgelist, konect, mtx, metis, adjlist, parquet, npz, gml, graphml or pajek. "
        "Default: detected.",
    ),
    click.option("--source-column", metavar="COLUMN", help="The column where edges start."),
    click.option("--target-column", metavar="COLUMN", help="The column where edges end."),
    click.option("--relation-column", metavar="COLUMN", help="The column of relation types."),
    click.option(
        "--relation-weight", metavar="TYPE=WEIGHT", multiple=True, help="Repeat for each type."
    ),
    click.option(
        "--separator", metavar="CHAR", help="One character, tab or space. Default: detected."
    ),
    _flag("--header/--no-header", "Whether the first row names the columns. Default: detected."),
)
running = _group(
    click.option(
        "--backend",
        type=click.Choice(["auto", "cpu", "cuda"]),
        help="Default: GSIM_BACKEND, or auto.",
    ),
    click.option(
        "--dtype", type=click.Choice(["float64", "float32"]), help="The type of the scores."
    ),
    click.option("--threads", type=int, help="Default: one for each core."),
    click.option(
        "--memory-limit", metavar="SIZE", help="Such as 2GB. Default: 60% of what is free."
    ),
    _flag("--progress/--no-progress", "Default: on a terminal, for large graphs."),
)
measuring = _group(
    click.option(
        "-m",
        "--measure",
        type=click.Choice(NAMES),
        metavar="NAME",
        help=f"{', '.join(NAMES)}. Default: jaccard.",
    ),
    click.option(
        "--direction",
        type=click.Choice(["out", "in", "both"]),
        help="Neighbourhood metrics: which edges count (out).",
    ),
    click.option("--alpha", type=float, help="charge: the share sent in a step (0.5)."),
    click.option("--epsilon", type=float, help="charge: the threshold (0.001)."),
    click.option(
        "--rule", type=click.Choice(["threshold", "excess"]), help="charge: what is sent."
    ),
    click.option("--max-steps", type=int, help="charge: the most steps (10000)."),
    click.option("--mu", type=float, help="diffusion: the weight of each further step (0.5)."),
    click.option("--decay", type=float, help="simrank: the decay (0.8)."),
    click.option("--form", type=click.Choice(["classic", "linear"]), help="simrank: the diagonal."),
    click.option(
        "--method", type=click.Choice(["auto", "dense", "linearized"]), help="simrank: the method."
    ),
    click.option("--rank", type=int, help="diffusion, simrank: approximate at this rank."),
    click.option("--seed", type=int, help="diffusion, simrank: the random seed (0)."),
    click.option("--types", metavar="FILE", help="simfusion: rows of node and type."),
    click.option(
        "--type-weights", metavar="FILE", help="simfusion: rows of type, type and weight."
    ),
    click.option("--smoothing", type=float, help="simfusion: added to every entry (1/n^2)."),
    click.option("--tol", type=float, help="The tolerance of an iterative measure."),
)
writing = _group(
    click.option(
        "-o",
        "--output",
        metavar="FILE",
        help="A .parquet, .csv, .csv.gz or .tsv file. Default: standard output.",
    ),
    click.option(
        "--raw-labels",
        is_flag=True,
        help="Do not guard CSV labels against spreadsheets and terminals.",
    ),
)
choosing = _group(
    click.option(
        "--source",
        "sources",
        metavar="LABEL",
        multiple=True,
        help="Repeatable. Default: every node.",
    ),
    click.option(
        "--target",
        "targets",
        metavar="LABEL",
        multiple=True,
        help="Repeatable. Default: every node.",
    ),
)

READING = (
    *("directed", "weight", "no_weight", "bipartite", "format", "source_column", "target_column"),
    *("relation_column", "relation_weight", "separator", "header"),
)
RUNNING = ("backend", "dtype", "threads", "memory_limit")
PARAMETERS = (
    *("direction", "alpha", "epsilon", "rule", "max_steps", "mu", "decay", "form", "method"),
    *("rank", "seed", "types", "type_weights", "smoothing", "tol"),
)


def given(options: Options, names: tuple[str, ...]) -> Options:
    return {name: options[name] for name in names if options.get(name) not in (None, ())}


def spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


def assignments(
    texts: tuple[str, ...], option: str, default: float | None = None
) -> dict[str, float]:
    """From ``NAME=NUMBER`` texts."""
    found = {}
    for text in texts:
        name, equals, number = text.rpartition("=")
        try:
            found[name] = float(number if equals else "")
        except ValueError:
            if default is None:
                raise click.UsageError(f"{option} takes NAME=NUMBER, not {text!r}") from None
            found[text] = default
    return found
