"""Writing under a temporary name, so that a failure leaves the old file whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from .._types import FilePath
from ..errors import GsimError
from ._source import file_error


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    target = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(target), f".gsim-{secrets.token_hex(6)}.tmp")
    try:
        # A device or a pipe is written to directly, and never replaced.
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as file:
                yield file
            return
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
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
