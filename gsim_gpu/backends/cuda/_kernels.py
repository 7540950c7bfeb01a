"""Loading the kernels, and the one place that launches them.

CuPy checks no launch argument, so each is checked here against the kernel's own signature.
"""

import re
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._pulse import pulse
from ...errors import BackendError
from ._card import Card, current_card
from ._signatures import Argument, signatures

if TYPE_CHECKING:
    from cupy import RawKernel, RawModule

BLOCK, WARP = 256, 32
MAX_BLOCKS = 4096  # This is enough to fill a device, and kernels stride over the rest.
_BLOCKS_EACH = 16  # With several turns for each multiprocessor, uneven work evens out.
# A fused multiply-add would round differently from the CPU.
OPTIONS = ("--std=c++17", "--fmad=false")

_PACKAGE = Path(__file__).parents[2]
FOLDER = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"


class Grid(NamedTuple):
    blocks: int
    threads: int = BLOCK
    shared_bytes: int = 0  # Each block has this much dynamic shared memory.


def source_of(file: str) -> str:
    """Read a kernel file with its headers pasted in, so that CuPy's cache notices their changes."""
    seen = set()

    def pasted(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (FOLDER / name).read_text().replace("#pragma once", "")
        return re.sub(r'#include "(.+)"', lambda match: pasted(match[1]), text)

    return pasted(file)


@cache
def _catalogue() -> dict[str, tuple[str, list[Argument]]]:
    files = sorted(path.name for path in FOLDER.glob("*.cu"))
    return {name: (x, found) for x in files for name, found in signatures(source_of(x)).items()}


@cache
def _module(cupy: ModuleType, file: str) -> "RawModule":
    return cupy.RawModule(code=source_of(file), options=OPTIONS)


@cache
def _function(module: "RawModule", kernel: str, device: int, shared_limit: int) -> "RawKernel":
    """Get a kernel for one device. Beyond 48 kB of shared memory, it has to opt in."""
    function = module.get_function(kernel)
    if shared_limit:
        function.max_dynamic_shared_size_bytes = shared_limit - function.shared_size_bytes
    return function


def compile_every_kernel(cupy: ModuleType) -> None:
    for kernel, (file, _) in _catalogue().items():
        _function(_module(cupy, file), kernel, cupy.cuda.runtime.getDevice(), 0)


def most_blocks(card: Card) -> int:
    """Give enough blocks to keep a card busy, for a kernel whose blocks each need a workspace."""
    return min(_BLOCKS_EACH * card.multiprocessors, MAX_BLOCKS)


def blocks_for(n_items: int, threads_each: int) -> int:
    return min(-(-n_items * threads_each // BLOCK), MAX_BLOCKS)


def launch(cupy: ModuleType, kernel: str, grid: int | Grid, /, **arguments: object) -> None:
    """Run a kernel on the current device and stream, with arguments named as in its source.

    The grid may be just a number of blocks. None stands for a null pointer.
    """
    pulse()
    file, declared = _catalogue()[kernel]
    if wrong := arguments.keys() ^ {argument.name for argument in declared}:
        problem = "has no argument" if min(wrong) in arguments else "needs the argument"
        raise BackendError(f"{kernel} {problem} {min(wrong)}")
    values = tuple(_checked(cupy, kernel, x, arguments[x.name]) for x in declared)
    blocks, threads, shared_bytes = grid if isinstance(grid, Grid) else Grid(grid)
    if blocks:
        device, limit = cupy.cuda.runtime.getDevice(), current_card(cupy).block_bytes
        function = _function(_module(cupy, file), kernel, device, limit if shared_bytes else 0)
        function((blocks,), (threads,), values, shared_mem=shared_bytes)


def _checked(cupy: ModuleType, kernel: str, argument: Argument, value: object) -> object:
    dtype = argument.dtype
    if argument.is_array:
        if value is None:
            return np.uint64(0)
        if isinstance(value, cupy.ndarray) and value.dtype == dtype and value.flags.c_contiguous:
            return value
    elif _fits(value, dtype):
        return dtype.type(value)
    kind = f"{type(value).__module__}.{type(value).__name__} of {getattr(value, 'dtype', value)}"
    wanted = f"a contiguous device array of {dtype}" if argument.is_array else dtype
    raise BackendError(f"{kernel} needs {wanted} for {argument.name}, not {kind}")


def _fits(value: object, dtype: np.dtype[Any]) -> bool:
    if dtype.kind == "f":
        return isinstance(value, int | float)
    if dtype.kind == "b":
        return isinstance(value, bool | np.bool_)
    return isinstance(value, int | np.integer) and int(value) in _range_of(dtype)


@cache
def _range_of(dtype: np.dtype[Any]) -> range:
    return range(np.iinfo(dtype).min, np.iinfo(dtype).max + 1)
