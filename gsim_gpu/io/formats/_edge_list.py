"""Delimited edge lists and matrices, which the parser in ``text`` reads."""

from ..._wording import argument
from ...errors import InputError
from ...graph.tables import Parsed
from .._reading import ReadOptions
from ..text import read_table


def read(data: bytes, options: ReadOptions) -> Parsed:
    try:
        return read_table(data, options)
    except InputError as error:
        from ._metis import is_valid

        # Advice to read it as an adjacency list would turn its counts and weights into nodes.
        if options.allowance.is_ordinary(len(data)) and is_valid(data):
            cause = str(error).split(";")[0]
            raise InputError(
                f"{cause}; it is a METIS file: give {argument('format', 'metis')}"
            ) from None
        raise
