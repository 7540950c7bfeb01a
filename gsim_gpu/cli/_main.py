"""The command group, and the one place where errors become a line and an exit status."""

import gc
import os
import signal
import sys
import warnings

import click

from .. import __version__
from .._wording import spelled_by
from ..errors import GsimError, GsimWarning
from ._doctor import doctor
from ._duplicates import duplicates
from ._evaluate import evaluate
from ._explore import explore
from ._files import fit, info
from ._flags import speller_for
from ._learn import learn
from ._output import say
from ._queries import matrix, pagerank, pairs, top
from ._recommend import recommend
from ._warm_up import warm_up


class _Commands(click.Group):
    """Ends quietly if a pipe closes, since its reader has all that it wants."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except BrokenPipeError:
            ctx.exit()

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            ctx.exit()


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="gsim")
def gsim() -> None:
    """Find the nodes of a graph that are most like each other.

    Start with: gsim top edges.csv -k 10
    """


for _command in (
    top,
    recommend,
    explore,
    matrix,
    pairs,
    duplicates,
    pagerank,
    fit,
    evaluate,
    learn,
    info,
    doctor,
    warm_up,
):
    gsim.add_command(_command)


def run(arguments: list[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        with warnings.catch_warnings(), spelled_by(speller_for(gsim)):
            warnings.simplefilter("always", GsimWarning)
            warnings.showwarning = _show_notice
            return gsim.main(arguments, "gsim", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        say(f"error: {error.format_message()}")
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        say("interrupted")
        return 130
    except (GsimError, OSError, MemoryError) as error:
        say(f"error: {str(error) or 'out of memory'}")
        return 1


def _show_notice(message: object, *_: object, **__: object) -> None:
    say(f"notice: {message}")


def main() -> None:
    # As an exception, termination still removes a half-written temporary file.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    gc.set_threshold(200_000)  # Collecting garbage during imports slows a short run.
    status = run()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # Collecting on the way out would slow it too.
    sys.exit(status)
