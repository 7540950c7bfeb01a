"""Results to a file, a pipe or a terminal, and messages to standard error."""

import io
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from .._checks import printable, size_text
from ..io._suffixes import output_kind
from ._options import Options

if TYPE_CHECKING:
    import pyarrow as pa


_TERMINAL_ROWS = 1000
_HUGE = 5_000_000
_SCORE_DIGITS = 19  # A score can be this much longer than a 0.


def say(message: str) -> None:
    with suppress(BrokenPipeError):  # The work goes on, though nobody reads of it.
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

    if options["output"] not in (None, "-"):
        write_tables(tables, options["output"], options["raw_labels"])
    elif sys.stdout.isatty():
        _show_head(tables)
    else:
        write_csv(tables, sys.stdout.buffer, options["raw_labels"])


def announce_size(n_rows: int, sample: "pa.Table", options: Options) -> None:
    """Say how large a huge output will be, judging by a ``sample`` of its rows with scores of 0."""
    from ..io._write import refuse_long_sheet, write_csv

    to_file = options["output"] not in (None, "-")
    kind, packing = output_kind(options["output"]) if to_file else ("csv", "")
    if kind == "xlsx":
        refuse_long_sheet(n_rows)
    if n_rows < _HUGE or not to_file and sys.stdout.isatty():
        return
    text = io.BytesIO()
    write_csv([sample], text, raw_labels=True)
    row = text.tell() / len(sample)
    row += sum(len(name) + 5 for name in sample.column_names) * (kind in ("json", "jsonl"))
    size = f"from {size_text(n_rows * row)} to {size_text(n_rows * (row + _SCORE_DIGITS))}"
    is_text = not packing and kind not in ("parquet", "feather")
    say(
        f"the output will have {n_rows:,} rows, which take {size}"
        + " as text, and less in this format" * (not is_text)
        + "; gsim top lists only each source's best"
    )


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
