"""Writing a file apart and then renaming it, so that a failure leaves the old one whole."""

import os
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from .._types import FilePath
from ..errors import GsimError, InputError
from ._source import file_error

_TEMPORARY = re.compile(r"\.gsim-[0-9a-f]{12}\.tmp")
_ABANDONED = 24 * 3600  # Nobody still writes to a file that has not changed in so many seconds.


def refuse_url(path: FilePath) -> None:
    if re.match(r"[A-Za-z][\w+.-]+://", os.fspath(path)):
        raise InputError(
            f"cannot write to {path}, which is a URL: give a path on a disk, and copy it afterwards"
        )


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    refuse_url(path)
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    temporary = os.path.join(folder, f".gsim-{secrets.token_hex(6)}.tmp")
    try:
        # A device or a pipe is written to directly, and never replaced.
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as file:
                yield file
            return
        if (nameless := _nameless(folder)) is None:
            _remove_abandoned(folder)
        with open(temporary, "xb") if nameless is None else open(nameless, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if nameless is not None:
                # Only with a descriptor does Python ask the system to follow the link.
                os.link(f"/proc/self/fd/{nameless}", temporary, src_dir_fd=nameless)
        if os.path.exists(target):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        if isinstance(error, GsimError | BrokenPipeError):
            raise
        raise file_error(error, "write", os.fspath(path)) from None
    finally:
        with suppress(OSError):
            os.unlink(temporary)


def _nameless(folder: str) -> int | None:
    """Open a file that vanishes if the process is killed, where the file system has such files."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    return None


def _remove_abandoned(folder: str) -> None:
    with suppress(OSError):
        for entry in os.scandir(folder):
            if (
                _TEMPORARY.fullmatch(entry.name)
                and entry.stat().st_mtime < time.time() - _ABANDONED
            ):
                os.unlink(entry.path)
