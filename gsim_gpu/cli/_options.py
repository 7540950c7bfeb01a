"""Groups of options that several commands share."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias, TypeVar

import click

from ..io._suffixes import WRITTEN
from ..io.formats import FORMATS

Options: TypeAlias = dict[str, Any]
Command = TypeVar("Command", bound=Callable[..., object])


class Decorator(Protocol):
    def __call__(self, command: Command, /) -> Command: ...


def _group(*decorators: Decorator) -> Decorator:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _flag(names: str, help: str) -> Decorator:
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
        help=f"{', '.join(FORMATS)}. Default: detected.",
    ),
    click.option("--source-column", metavar="COLUMN", help="The column where edges start."),
    click.option("--target-column", metavar="COLUMN", help="The column where edges end."),
    click.option("--relation-column", metavar="COLUMN", help="The column of relation types."),
    click.option(
        "--relation-weight", metavar="TYPE=WEIGHT", multiple=True, help="Repeat for each type."
    ),
    click.option(
        "--relation-weights", metavar="FILE", help="Rows of type and weight, as gsim learn writes."
    ),
    click.option(
        "--separator", metavar="CHAR", help="One character, tab, space or ::. Default: detected."
    ),
    _flag("--header/--no-header", "Whether the first row names the columns. Default: detected."),
    click.option("--part", metavar="NAME", help="A workbook's sheet, or a .mat or .npz variable."),
)
limiting = click.option(
    "--memory-limit", metavar="SIZE", help="Such as 2GB. Default: 60% of what is free."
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
    limiting,
    _flag("--progress/--no-progress", "Default: on a terminal, for large graphs."),
)
writing = _group(
    click.option(
        "-o",
        "--output",
        metavar="FILE",
        help=f"A file that ends in {WRITTEN}. Default: standard output.",
    ),
    click.option(
        "--raw-labels",
        is_flag=True,
        help="Do not guard CSV labels against spreadsheets and terminals.",
    ),
)
siding = click.option(
    "--side", metavar="NAME", help="Keep to one side of a bipartite graph, such as movieId."
)
naming = click.option(
    "--names",
    metavar="FILE[:COLUMN]",
    multiple=True,
    help="Rows of node and name, to show beside the labels; repeatable.",
)
identifying = click.option(
    "--ids",
    type=click.Choice(["full", "bare"]),
    default="full",
    help="With bare, write the ids of a bipartite graph without their side.",
)
clustering = _group(
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option(
        "--workers",
        type=click.IntRange(1),
        help="Run on a local Dask cluster of this many processes.",
    ),
)
sourcing = _group(
    click.option(
        "--source",
        "sources",
        metavar="LABEL",
        multiple=True,
        help="Repeatable. Default: every node.",
    ),
    click.option("--sources-file", metavar="FILE[:COLUMN]", help="Further sources, one to a row."),
)
choosing = _group(
    sourcing,
    click.option(
        "--target",
        "targets",
        metavar="LABEL",
        multiple=True,
        help="Repeatable. Default: every node.",
    ),
    siding,
    naming,
    identifying,
)

READING = (
    *("directed", "weight", "no_weight", "bipartite", "format", "source_column", "target_column"),
    *("relation_column", "relation_weight", "relation_weights", "separator", "header", "part"),
)
RUNNING = ("backend", "dtype", "threads", "memory_limit")


def given(options: Options, names: tuple[str, ...]) -> Options:
    return {name: options[name] for name in names if options.get(name) not in (None, ())}


def wants_cluster(options: Options) -> bool:
    if options["scheduler"] and options["workers"]:
        raise click.UsageError("give --scheduler or --workers, not both")
    return bool(options["scheduler"] or options["workers"])


def spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


def assignments(
    texts: tuple[str, ...], option: str, default: float | None = None
) -> dict[str, float]:
    """Read texts of the form ``NAME=NUMBER``."""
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
