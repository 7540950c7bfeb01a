"""Tables in Feather, which is Arrow's own file format, and Arrow's streams."""

import numpy as np
import pyarrow as pa
import pyarrow.feather

from ...errors import InputError
from ...graph.tables import Frame, Parsed, arrow_frame, graph_from_frame
from .._reading import ReadOptions
from ._parquet import ROW_BYTES

_FRAME_MARKS = (0x184D2204, 0xFD2FB528)  # LZ4 and Zstandard start their data with these.
_MOST_SWELLING = 40_000


def read(data: bytes, options: ReadOptions) -> Parsed:
    return graph_from_frame(frame(data, options), options)


def frame(data: bytes, options: ReadOptions) -> Frame:
    options.allowance.require(2 * _unpacked_size(data), "its columns, unpacked,")
    try:
        if data.startswith(b"\xff"):
            table = pa.ipc.open_stream(data).read_all()
        else:
            table = pyarrow.feather.read_table(pa.BufferReader(data))
        options.allowance.require(table.num_rows * ROW_BYTES, f"its {table.num_rows:,} rows")
        table.validate(full=True)  # Arrow uses the file's offsets as they are.
        return arrow_frame(table.schema, table.num_rows, table.column)
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the Feather file is truncated or damaged ({error})") from None


def _unpacked_size(data: bytes) -> int:
    """Add up the lengths that stand before the compressed buffers. Arrow has no call for this."""
    words = np.frombuffer(data, "<i8", len(data) // 8)
    marks = np.frombuffer(data, "<u4", 2 * len(words))[2::2]
    lengths = words[:-1][np.isin(marks, _FRAME_MARKS)]
    return int(lengths[(lengths > 0) & (lengths < _MOST_SWELLING * len(data))].sum(dtype=float))
