"""The command that checks an installation."""

import platform
import warnings

import click

import gsim_gpu as gs

from ..errors import BackendError

_PACKAGES = ("numpy", "scipy", "numba", "pyarrow", "networkx", "distributed", "matplotlib")


@click.command()
@click.option(
    "--speed", is_flag=True, help="Also time each main operation on the CPU and on the GPU."
)
def doctor(speed: bool) -> int:
    """Report versions and devices, and check every CUDA kernel against the CPU.

    The exit status is 1 if they disagree, or if GSIM_BACKEND asks for a GPU that does not work.
    """
    from importlib.metadata import PackageNotFoundError, version

    from ..backends._choose import choose_backend
    from ..backends.cpu._pool import default_threads
    from ..backends.cuda._device import describe_devices
    from ._kernel_checks import compare_backends

    click.echo(
        f"gsim_gpu: {gs.__version__}\npython: {platform.python_version()} on {platform.platform()}"
    )
    for package in _PACKAGES:
        try:
            click.echo(f"{package}: {version(package)}")
        except PackageNotFoundError:
            click.echo(f"{package}: not installed")
    click.echo(f"cpu threads: {default_threads()}")
    failed, no_gpu = False, ""
    try:
        click.echo("\n".join(describe_devices()))
    except BackendError as error:
        no_gpu = str(error)
        click.echo(f"cuda: {error}\nkernels: not checked, since there is no working device")
    else:
        for name, problem in compare_backends():
            click.echo(f"{name}: {problem or 'matches the CPU'}")
            failed |= bool(problem)
    with warnings.catch_warnings(action="ignore"):
        click.echo(f"backend: {choose_backend(None, None, None).name}")
    if speed:
        failed |= _report_speed(no_gpu)
    return int(failed)


def _report_speed(no_gpu: str) -> bool:
    """Print the table a row at a time, and tell whether any result was wrong."""
    from ..graph._graph import summary_of
    from . import _speed

    graph, with_gpu, failed = gs.generators.rmat(_speed.SCALE), not no_gpu, False
    click.echo(f"\nThe graph is R-MAT {_speed.SCALE}: {summary_of(graph)}.")
    click.echo(
        "Each time is the better of two runs. This takes about a minute, and longer at first."
    )
    if no_gpu:
        click.echo(f"There is no GPU column, because {no_gpu}.")
    click.echo("\n" + _speed.table_header(with_gpu))
    for timing in _speed.timings(graph, with_gpu):
        click.echo(_speed.table_row(timing, with_gpu))
        failed |= bool(timing.problem)
    return failed
