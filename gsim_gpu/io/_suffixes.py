"""What the text of a path says. This imports nothing heavy, since the command's help reads it."""

import os
from typing import NamedTuple

from ..errors import InputError

_PACKINGS = {".gz": ".gz", ".gzip": ".gz", ".bz2": ".bz2", ".xz": ".xz", ".zst": ".zst"}
_TEXT = {
    **dict.fromkeys((".csv", ".txt", ""), "csv"),
    **dict.fromkeys((".tsv", ".tab"), "tsv"),
    **dict.fromkeys((".jsonl", ".ndjson"), "jsonl"),
    ".json": "json",
}
_BINARY = {
    **dict.fromkeys((".parquet", ".pq", ".parq"), "parquet"),
    **dict.fromkeys((".feather", ".arrow", ".ipc"), "feather"),
    ".xlsx": "xlsx",
}
# Each of these promises a format that is not written. Any other suffix promises nothing.
_OTHERS = (
    "7z adjlist avro bin br bson db dbf doc docx dot dta duckdb gexf gif gml graphml gsim gv h5 "
    "hdf hdf5 htm html ini jpeg jpg js lz4 lzma mat md msgpack mtx nc net npy npz numbers ods orc "
    "pdf pickle pkl png pptx pt py rar rdata rds rtf sav sif sql sqlite sqlite3 svg tar tex tgz "
    "toml xls xlsb xlsm xml yaml yml zip"
)
WRITTEN = ".csv, .tsv, .json or .jsonl (each also as .gz), .parquet, .feather or .xlsx"


class Choice(NamedTuple):
    path: str
    sheet: str | None
    column: str | None


def output_kind(path: str) -> tuple[str | None, str]:
    """Find the format and the compression that a name asks for. An unknown suffix gives None."""
    stem, suffix = os.path.splitext(path.lower())
    if packing := _PACKINGS.get(suffix, ""):
        suffix = os.path.splitext(stem)[1]
    if suffix[1:] in _OTHERS.split() or packing and suffix in _BINARY:
        raise InputError(f"cannot write {path}: a result can be written as {WRITTEN}")
    return _TEXT.get(suffix) or _BINARY.get(suffix), packing


def split_choice(text: str) -> Choice:
    """Split ``FILE``, ``FILE:COLUMN`` or ``FILE:SHEET:COLUMN``. A file's own name wins."""
    for count in (0, 1, 2):
        path, *rest = text.rsplit(":", count)
        if len(rest) == count and (path == "-" or os.path.exists(path)):
            sheet, column = [None, None, *rest][-2:]
            return Choice(path, sheet or None, column or None)
    return Choice(text, None, None)
