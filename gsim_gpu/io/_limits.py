"""How much memory a file may ask for.

An ordinary file takes memory in proportion to its size, and is read whatever the limit. The limit
holds a file that would take far more: an archive that swells, an enormous line, or a header that
claims more than it lists. Each is refused before the memory is taken.
"""

from .._checks import byte_count, size_text
from .._wording import argument
from ..backends._memory_limit import FREE_SHARE
from ..backends.cpu._memory import free_memory
from ..errors import InputError, MemoryLimitError
from ..graph._csr import MAX_NODES

_LEAST_LIMIT = 64_000_000  # A lower limit is meant for batches, and would refuse small files.
_ORDINARY_RATIO = 20  # Compression seldom shrinks real data by more than this.
# An archive that swells by this much gets only this memory by default, however much is free.
_BOMB_RATIO, _BOMB_LIMIT = 200, 1_000_000_000
_ORDINARY_COST = 200  # Reading real data seldom takes more than this for each stored byte.
_BYTE_COST, _FIELD_COST = 6, 60  # Parsing text takes up to this for each byte and for each field.
_LINE_COST = _BYTE_COST + _FIELD_COST // 2
_FIELD_MARKS = bytes(range(33)) + b',;|:<[{"'
_MAX_CLAIMED_NODES = 50_000_000
_NODE_COST = 32


class Allowance:
    """The memory limit for reading one file, whose size as it is stored becomes ``stored``."""

    def __init__(self, memory_limit: int | str | None = None) -> None:
        self._free = free_memory()
        given = None if memory_limit is None else byte_count("memory_limit", memory_limit)
        self.limit = max(given or int(self._free * FREE_SHARE), _LEAST_LIMIT)
        self._bomb_limit = self.limit if given else min(self.limit, _BOMB_LIMIT)
        self.longest_line = self.limit // _LINE_COST
        self.stored = 0

    def require(self, n_bytes: float, what: str) -> None:
        if n_bytes > max(self.limit, min(_ORDINARY_COST * self.stored, self._free)):
            raise self._refusal(f"{what} would take {size_text(n_bytes)} or more")

    def is_ordinary(self, unpacked: int) -> bool:
        """Tell whether an archive may unpack to this much, whatever it holds."""
        return unpacked <= min(_ORDINARY_RATIO * self.stored, self._free // 3)

    def require_unpacked(self, unpacked: int, cost: int) -> None:
        """Check an archive so far, given the `parsing_cost` of what it has unpacked."""
        limit = self._bomb_limit if unpacked > _BOMB_RATIO * self.stored else self.limit
        if cost > limit and not self.is_ordinary(unpacked):
            raise self._refusal(
                f"its {size_text(self.stored)} unpack to {size_text(unpacked)} or more, which "
                f"would take {size_text(cost)} to read",
                limit,
            )

    def require_room(self, size: int) -> None:
        """Stop reading a file or a stream that the machine could not hold."""
        if size > max(self._free // 2, self.limit):
            raise MemoryLimitError(f"it is over {size_text(size)}, and would not fit in memory")

    def require_nodes(
        self, n_nodes: int, cost: int = _NODE_COST, most: int = _MAX_CLAIMED_NODES
    ) -> None:
        """Check a header's count of nodes, which take memory even with no edges."""
        most = min(max(most, _ORDINARY_RATIO * self.stored), MAX_NODES)
        if not 0 <= n_nodes <= most:
            raise InputError(
                f"the header claims {n_nodes:,} nodes; the limit for this file is {most:,}"
            )
        self.require(n_nodes * cost, f"the {n_nodes:,} nodes that it claims")

    def check_lines(self, data: bytes) -> None:
        if (line := long_line(data, self.longest_line)) is not None:
            raise self.line_refusal(line)

    def line_refusal(self, line: int) -> MemoryLimitError:
        size = size_text(self.longest_line)
        return self._refusal(f"line {line} is longer than {size}, and would take too much to read")

    def _refusal(self, cause: str, limit: int | None = None) -> MemoryLimitError:
        return MemoryLimitError(
            f"{cause}, over the memory limit of {size_text(limit or self.limit)}; if the file is "
            f"sound, raise {argument('memory_limit')}"
        )


def parsing_cost(text: bytes) -> int:
    fields = len(text) - len(text.translate(None, _FIELD_MARKS))
    return _BYTE_COST * len(text) + _FIELD_COST * fields


def long_line(data: bytes, most: int) -> int | None:
    """Find the number of a line with over ``most`` bytes, looking at only a few of the others."""
    start = 0
    while len(data) - start > most:
        stop = start + most + 1
        end = data.rfind(b"\n", start, stop)
        end = data.rfind(b"\r", start, stop) if end < 0 else end
        if end < 0:
            return data.count(b"\n", 0, start) + 1
        start = end + 1
    return None
