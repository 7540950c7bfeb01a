"""The command group, and the one place where errors become a line and an exit status."""

import gc
import os
import signal
import sys
import warnings

import click

from .. import __version__
from ..errors import GsimError, GsimWarning
from ._doctor import doctor
from ._evaluate import evaluate
from ._files import fit, info
from ._output import say
from ._queries import matrix, pagerank, pairs, top


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="gsim")
def gsim() -> None:
    """Find the nodes of a graph that are most like each other.

    Start with: gsim top edges.csv -k 10
    """


for _command in (top, matrix, pairs, pagerank, fit, evaluate, info, doctor):
    gsim.add_command(_command)


def run(arguments: list[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        with warnings.catch_warnings():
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
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # Collecting on the way out would slow it too.
    sys.exit(status)
