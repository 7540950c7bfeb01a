"""Results to a file, a pipe or a terminal, and messages to standard error."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from .._checks import printable
from ._options import Options

if TYPE_CHECKING:
    import pyarrow as pa


_TERMINAL_ROWS = 1000


def say(message: str) -> None:
    print("gsim:", printable(" ".join(message.split("\n"))), file=sys.stderr)


@cache
def announce_compiling() -> None:
    from numba.core import event

    class FirstCompilation(event.Listener):
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                say("compiling kernels for this first run; later runs reuse them")

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", FirstCompilation())


def emit(tables: Iterable["pa.Table"], options: Options) -> None:
    from ..io._write import write_csv, write_tables

    with suppress(BrokenPipeError):  # A closed pipe means that the reader has all that it wants.
        if options["output"] not in (None, "-"):
            write_tables(tables, options["output"], options["raw_labels"])
        elif sys.stdout.isatty():
            _show_head(tables)
        else:
            write_csv(tables, sys.stdout.buffer, options["raw_labels"])


def _show_head(tables: Iterable["pa.Table"]) -> None:
    rows: list[dict[str, Any]] = []
    for table in tables:
        rows += table.slice(0, _TERMINAL_ROWS + 1 - len(rows)).to_pylist()
        if len(rows) > _TERMINAL_ROWS:
            break
    show_table(table.column_names, rows[:_TERMINAL_ROWS])
    if len(rows) > _TERMINAL_ROWS:
        say(f"only the first {_TERMINAL_ROWS:,} rows are shown; for all, use -o FILE or a pipe")


def show_table(names: list[str], rows: list[dict[str, Any]]) -> None:
    """Print rows as plain text, so that nothing in a label can act as markup."""
    from rich.cells import cell_len

    def cell(value: object) -> str:
        return (
            f"{value:.6g}"
            if isinstance(value, float)
            else printable("" if value is None else str(value))
        )

    lines = [names, *([cell(row[name]) for name in names] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        padded = (
            text + " " * (width - cell_len(text)) for text, width in zip(line, widths, strict=True)
        )
        print("  ".join(padded).rstrip())
