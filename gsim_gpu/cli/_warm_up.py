"""The command that compiles ahead of time."""

import time

import click

import gsim_gpu as gs

from .._types import BackendName
from ._output import say


@click.command("warm-up")
@click.argument("names", metavar="[MEASURE]...", nargs=-1)
@click.option(
    "--backend",
    type=click.Choice(["auto", "cpu", "cuda"]),
    help="With cpu, leave out a GPU's kernels.",
)
def warm_up(names: tuple[str, ...], backend: BackendName | None) -> None:
    """Compile everything that some measures can need, or all of them, and keep that on disk.

    \b
    gsim warm-up jaccard ppr
    """
    began = time.monotonic()
    gs.warm_up(names, backend=backend)
    say(f"{', '.join(names) or 'every measure'}: ready after {time.monotonic() - began:.1f} s")
