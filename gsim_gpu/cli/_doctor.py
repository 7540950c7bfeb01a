"""The command that checks an installation."""

import platform
import warnings

import click

import gsim_gpu as gs

from ..errors import BackendError

_PACKAGES = ("numpy", "scipy", "numba", "pyarrow", "networkx", "distributed", "matplotlib")


@click.command()
def doctor() -> int:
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
    failed = False
    try:
        click.echo("\n".join(describe_devices()))
    except BackendError as error:
        click.echo(f"cuda: {error}\nkernels: not checked, since there is no working device")
    else:
        for name, problem in compare_backends():
            click.echo(f"{name}: {problem or 'matches the CPU'}")
            failed |= bool(problem)
    with warnings.catch_warnings(action="ignore"):
        click.echo(f"backend: {choose_backend(None, None, None).name}")
    return int(failed)
