"""Edge lists in Parquet, of which only the chosen columns are decoded."""

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError
from ...graph._columns import find_columns
from ...graph._edge_table import graph_from_columns
from .._arrow import is_numeric
from .._reading import Parsed, ReadOptions, weight_origin


def read(data: bytes, options: ReadOptions) -> Parsed:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        names, types = file.schema_arrow.names, file.schema_arrow.types
        found = find_columns(names, len(names), options.columns, lambda at: is_numeric(types[at]))
        wanted = [at for at in vars(found).values() if at is not None]
        table = file.read([names[at] for at in wanted])
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is truncated or damaged ({error})") from None
    columns = {at: table[names[at]] for at in wanted}
    return Parsed(
        graph_from_columns(columns, names, found, options.edges), weight_origin(names, found)
    )
