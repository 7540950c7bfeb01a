"""Loading the kernels, and the one place that launches them.

CuPy checks no launch argument, so each is checked here against the kernel's own signature.
"""

import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import BackendError

BLOCK, WARP = 256, 32
MAX_BLOCKS = 4096  # enough to fill a device; kernels stride over the rest
OPTIONS = ("--std=c++17", "--fmad=false")  # a fused multiply-add would round unlike the CPU

_PACKAGE = Path(__file__).parents[2]
FOLDER = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"
_TYPES = {
    "int": np.int32,
    "i64": np.int64,
    "float": np.float32,
    "double": np.float64,
    "bool": np.bool_,
}


class Parameter(NamedTuple):
    name: str
    ctype: str
    dtype: Any
    is_array: bool


def source_of(file: str) -> str:
    """With its headers pasted in, so that CuPy's cache notices a change to one."""
    seen = set()

    def pasted(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (FOLDER / name).read_text().replace("#pragma once", "")
        return re.sub(r'#include "(.+)"', lambda match: pasted(match[1]), text)

    return pasted(file)


def signatures(source: str) -> dict[str, list[Parameter]]:
    macros = dict(re.findall(r"#define (\w+_PARAMETERS) (.+)", source))
    found = {}
    for name, text in re.findall(r'extern "C" __global__ void (\w+)\(([^)]*)\)', source):
        while "_PARAMETERS" in text:
            text = re.sub(r"\w+_PARAMETERS", lambda match: macros[match[0]], text)
        declared = re.findall(r"((?:const )?(\w+)(\*?)) (\w+)", text)
        found[name] = [
            Parameter(x, full, _TYPES[base], bool(star)) for full, base, star, x in declared
        ]
    return found


@cache
def _catalogue() -> dict[str, tuple[str, list[Parameter]]]:
    files = sorted(path.name for path in FOLDER.glob("*.cu"))
    return {name: (x, found) for x in files for name, found in signatures(source_of(x)).items()}


@cache
def _module(cupy: Any, file: str) -> Any:
    return cupy.RawModule(code=source_of(file), options=OPTIONS)


def blocks_for(n_items: int, threads_each: int) -> int:
    return min(-(-n_items * threads_each // BLOCK), MAX_BLOCKS)


def launch(cupy: Any, kernel: str, blocks: int, *arguments: Any) -> None:
    """Run a kernel on the current device and stream. None stands for a null pointer."""
    file, parameters = _catalogue()[kernel]
    if len(arguments) != len(parameters):
        raise BackendError(f"{kernel} takes {len(parameters)} arguments, not {len(arguments)}")
    checked = tuple(
        _checked(cupy, kernel, *pair) for pair in zip(parameters, arguments, strict=True)
    )
    if blocks:
        _module(cupy, file).get_function(kernel)((blocks,), (BLOCK,), checked)


def _checked(cupy: Any, kernel: str, parameter: Parameter, value: Any) -> Any:
    dtype = np.dtype(parameter.dtype)
    if parameter.is_array:
        if value is None:
            return np.uint64(0)
        if isinstance(value, cupy.ndarray) and value.dtype == dtype and value.flags.c_contiguous:
            return value
    elif dtype.kind == "f":
        if isinstance(value, int | float):
            return dtype.type(value)
    elif isinstance(value, int | np.integer) and abs(int(value)) <= np.iinfo(dtype).max:
        return dtype.type(value)
    kind = f"{type(value).__module__}.{type(value).__name__} of {getattr(value, 'dtype', value)}"
    wanted = f"a contiguous device array of {dtype}" if parameter.is_array else dtype
    raise BackendError(f"{kernel} needs {wanted} for {parameter.name}, not {kind}")
