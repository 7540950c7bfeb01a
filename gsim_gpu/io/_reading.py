"""What every format's reader takes and gives, and the checks that they share."""

from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError
from ..graph._columns import ColumnChoice, Columns
from ..graph._csr import MAX_NODES
from ..graph._edge_table import EdgeOptions
from ..graph._graph import Graph

MAX_CLAIMED_NODES = 50_000_000


@dataclass(frozen=True)
class ReadOptions:
    edges: EdgeOptions
    columns: ColumnChoice
    separator: str | None
    header: bool | None


class Parsed(NamedTuple):
    graph: Graph
    weight_origin: str = ""  # This tells the user where in the file the weights came from.


def weight_origin(names: list[str] | None, found: Columns) -> str:
    if found.weight is None:
        return ""
    return f"column {names[found.weight]!r}" if names else f"column {found.weight} (from 0)"


def check_claim(n_nodes: int, n_bytes: int, allowance: int = MAX_CLAIMED_NODES) -> None:
    """Refuse a small file that claims very many nodes, which take memory even with no edges."""
    limit = min(max(allowance, n_bytes), MAX_NODES)
    if not 0 <= n_nodes <= limit:
        raise InputError(
            f"the header claims {n_nodes:,} nodes; the limit for this file is {limit:,}"
        )
