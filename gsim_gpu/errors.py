"""Errors and warnings. Each error is also the built-in that a caller would expect."""


class GsimError(Exception):
    """Base class of every error that the package raises."""


class InputError(GsimError, ValueError):
    """An argument, a graph or a file holds a value that cannot be used."""


class InputTypeError(GsimError, TypeError):
    """An argument is of a kind that cannot be used."""


class UnknownLabelError(GsimError, KeyError, IndexError, ValueError):
    """A node or an edge is not in the graph."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put the whole message in quotes.


class FileError(GsimError, OSError):
    """A file cannot be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or folder does not exist."""


class MemoryLimitError(GsimError, MemoryError):
    """A result or a workspace cannot fit the memory limit."""


class ConvergenceError(GsimError, RuntimeError):
    """An iteration stopped short of its tolerance, at ``residual``."""

    def __init__(self, message: str, residual: float = float("nan")) -> None:
        super().__init__(message)
        self.residual = residual


class BackendError(GsimError, RuntimeError):
    """The requested backend cannot run here."""


class MissingExtraError(GsimError, ImportError):
    """An optional dependency is not installed."""


class GsimWarning(UserWarning):
    """Something about the input or the result that the caller should know."""


class UnusedWeightsWarning(GsimWarning):
    """The graph has weights, and the chosen metric only counts neighbours."""
