"""The command line of the hardware run."""

import signal
import sys
import tempfile
import time
from pathlib import Path

import click

from . import fast, inputs, right, why
from .jobs import Run
from .results import Results
from .runner import Runner

PARTS = {"right": right, "fast": fast, "why": why}
_NUMBERED = {str(number): name for number, name in enumerate(PARTS, 1)}
_CLOSING = 0.04  # This share of a part's time is kept for ending its jobs and writing the report.


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for report.md and results.json. Earlier parts' results there are kept.",
)
@click.option(
    "--part",
    "parts",
    multiple=True,
    type=click.Choice([*PARTS, *_NUMBERED]),
    help="Run this part, by name or number. The default is all three, in this order.",
)
@click.option(
    "--data",
    multiple=True,
    type=click.Path(exists=True, path_type=Path),
    help="Also use this real graph, or the graphs in this folder.",
)
@click.option("--only", multiple=True, help="Run only the jobs whose names contain this text.")
@click.option(
    "--minutes",
    default=9.0,
    show_default=True,
    type=click.FloatRange(0, min_open=True),
    help="Each part ends within this time.",
)
@click.option(
    "--rehearse",
    is_flag=True,
    help="Run the same steps at small sizes on the emulator, and publish no time.",
)
def main(
    out: Path,
    parts: tuple[str, ...],
    data: tuple[Path, ...],
    only: tuple[str, ...],
    minutes: float,
    rehearse: bool,
) -> None:
    """Check the CUDA backend on this machine's GPU (right), time it (fast), and profile it (why).

    The exit status is 0 if all went well, 1 if a job failed or did not finish, and 2 if nothing
    could be run, as when there is no usable GPU.
    """
    started = time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    wanted = {_NUMBERED.get(part, part) for part in parts} or set(PARTS)
    with tempfile.TemporaryDirectory(prefix="gsim-hardware-") as scratch:
        run = Run(Path(scratch), rehearse, inputs.real_graphs(data), only)
        runner = Runner(run)
        run.machine = runner.describe_machine()
        plans = {name: part.stages(run) for name, part in PARTS.items() if name in wanted}
        plans = run.chosen(plans)
        results, statuses = Results(out, run), []
        for name, stages in plans.items():
            deadline = started + 60 * minutes * (1 - _CLOSING)
            statuses.append(runner.run_part(name, stages, deadline, results))
            started = time.monotonic()
    click.echo(f"The report is {out / 'report.md'}.")
    sys.exit(set(statuses) != {"passed"})


if __name__ == "__main__":
    main(prog_name="python -m bench.hardware")
