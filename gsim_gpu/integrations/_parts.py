"""A folder of Parquet parts that a rerun completes, and that refuses another job's parts."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import AnyArray, Numbers, to_host
from .._checks import optional
from .._types import FilePath
from ..errors import InputError
from ..graph._csr import equal_shares
from ..graph._graph import Graph
from ..graph._labels import Labels
from ..io._atomic import refuse_url, replacing
from ..io._source import file_error
from ..io._write import write_tables

if TYPE_CHECKING:
    import pyarrow as pa


_MANIFEST = "_manifest.json"  # Parquet readers skip names that start with an underscore.
_VERSION = 1


def digest(arrays: Iterable[AnyArray | None]) -> str:
    total = hashlib.sha256()
    for array in arrays:
        total.update(b"-" if array is None else f"{array.dtype}{array.shape}".encode())
        if array is not None:
            total.update(np.ascontiguousarray(array).data)
    return total.hexdigest()


def _fingerprint(value: object) -> object:
    """Stand in for a parameter that JSON cannot hold."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, set | frozenset):  # Its order differs from one process to the next.
        return sorted(map(repr, value))
    return hashlib.sha256(optional("cloudpickle", "dask").dumps(value)).hexdigest()


def label_bytes(labels: Labels) -> AnyArray | None:
    return (
        labels.given
        if labels.integer
        else np.frombuffer(repr(labels.values.tolist()).encode(), np.uint8)
    )


def graph_digest(graph: Graph) -> str:
    rows = graph.rows.moved(to_host)
    return digest([rows.indptr, rows.indices, rows.weights, label_bytes(graph.label_index)])


def split_by_work(work: Numbers, count: int) -> list[int]:
    """Cut a job into parts of equal work. An empty job still has one, to hold the columns."""
    return equal_shares(np.append(0.0, np.cumsum(work)), count) if len(work) else [0, 0]


class Parts:
    def __init__(
        self, folder: FilePath, graph: str, parameters: Mapping[str, object], bounds: list[int]
    ) -> None:
        """Begin a folder, or resume one. A folder that was begun keeps its own bounds."""
        refuse_url(folder)
        self.folder = Path(folder)
        described = {"version": _VERSION, "graph": graph, "parameters": parameters}
        job = json.loads(json.dumps(described, default=_fingerprint), parse_constant=str)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self.bounds = (
                self._resume(job)
                if (self.folder / _MANIFEST).exists()
                else self._begin(job, bounds)
            )
        except OSError as error:
            raise file_error(error, "use the folder", folder) from None
        self.paths = [self.folder / f"part-{at:06}.parquet" for at in range(len(self.bounds) - 1)]

    def _begin(self, job: dict[str, Any], bounds: list[int]) -> list[int]:
        if any(not path.name.startswith(".") for path in self.folder.iterdir()):
            raise InputError(f"{self.folder} holds other files: choose an empty or a new folder")
        with replacing(self.folder / _MANIFEST) as file:
            file.write(json.dumps({**job, "bounds": bounds}).encode())
        return bounds

    def _resume(self, job: dict[str, Any]) -> list[int]:
        try:
            found = json.loads((self.folder / _MANIFEST).read_text(), parse_constant=str)
            differing = [name for name in job if found[name] != job[name]]
            bounds = found["bounds"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.folder / _MANIFEST} is damaged: choose a new folder") from None
        if differing:
            origin = {
                "version": "another release",
                "graph": "another graph",
                "parameters": "other parameters",
            }
            raise InputError(
                f"{self.folder} holds parts made from {origin[differing[0]]}: choose a new folder"
            )
        return bounds

    def missing(self) -> list[int]:
        return [at for at, path in enumerate(self.paths) if not _is_whole(path)]

    def write(self, at: int, table: "pa.Table") -> None:
        write_tables([table], self.paths[at])


def _is_whole(path: Path) -> bool:
    import pyarrow.parquet as pq

    try:
        pq.read_metadata(path)
    except (OSError, ValueError):
        return False
    return True
