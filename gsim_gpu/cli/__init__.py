"""The ``gsim`` command. Heavy packages load inside the commands, so that help is instant."""

from ._main import main

__all__ = ["main"]
