"""Reads the parameters of each kernel from CUDA source.

The source is split into tokens, and its macros and type aliases are expanded, so layout, comments
and qualifiers make no difference. Whatever cannot be read for certain is an error that names the
kernel. The tests have two compilers confirm every signature.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import BackendError

_TOKEN = re.compile(r"""//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\\n])*'|\w+|\n|\S""", re.S)
_ATTRIBUTES = {"__launch_bounds__", "__maxnreg__", "__cluster_dims__", "__attribute__"}
_QUALIFIERS = {"const", "volatile", "__restrict__", "__restrict", "__grid_constant__"}
# A type's words are sorted, and leave out "int" and "signed" wherever C++ allows that.
_DTYPES = {
    "bool": np.bool_,
    "float": np.float32,
    "double": np.float64,
    "char signed": np.int8,
    "char unsigned": np.uint8,
    "short": np.int16,
    "short unsigned": np.uint16,
    "": np.int32,
    "unsigned": np.uint32,
    "long long": np.int64,
    "long long unsigned": np.uint64,
}
_TYPE_WORDS = {"int", *" ".join(_DTYPES).split()}


class Argument(NamedTuple):
    name: str
    ctype: str  # This is the type as the source spells it.
    dtype: np.dtype[np.generic]
    is_array: bool


def signatures(source: str) -> dict[str, list[Argument]]:
    """Map each kernel's name to its arguments. The source must have its headers pasted in."""
    tokens, found = _preprocessed(source), dict[str, list[Argument]]()
    aliases = _aliases(tokens)
    for at in (at for at, token in enumerate(tokens) if token == "__global__"):
        opening = tokens.index("(", at)
        while tokens[opening - 1] in _ATTRIBUTES:
            opening = tokens.index("(", _closing(tokens, opening))
        name, listed = tokens[opening - 1], tokens[opening + 1 : _closing(tokens, opening)]
        declarations = [] if listed in ([], ["void"]) else " ".join(listed).split(",")
        arguments = [_argument(name, text.split(), aliases) for text in declarations]
        if found.setdefault(name, arguments) != arguments:
            raise BackendError(f"the kernel {name} is declared in two different ways")
    return found


def _lines(source: str) -> Iterator[list[str]]:
    line: list[str] = []
    for token in _TOKEN.findall(source.replace("\\\n", "") + "\n"):
        if token == "\n":
            yield line
            line = []
        elif not token.startswith(("//", "/*")):
            line.append(token)


def _preprocessed(source: str) -> list[str]:
    """List the tokens outside directives, with macros expanded. A macro's arguments are not."""
    macros: dict[str, list[str]] = {}

    def expanded(tokens: list[str], active: frozenset[str] = frozenset()) -> Iterator[str]:
        for token in tokens:
            if token in macros and token not in active:
                yield from expanded(macros[token], active | {token})
            else:
                yield token

    tokens: list[str] = []
    for line in _lines(source):
        match line:
            case ["#", "define", name, *body]:
                if "__global__" in body and f"{name}(" in source:
                    raise BackendError(f"the macro {name} declares a kernel: write that in full")
                # Conditions are not evaluated, so a macro with two meanings is left unexpanded.
                macros[name] = body if macros.get(name, body) == body else [name]
            case ["#", *_]:
                pass
            case _:
                tokens += expanded(line)
    return tokens


def _closing(tokens: list[str], opening: int) -> int:
    depth = 0
    for at in range(opening, len(tokens)):
        depth += (tokens[at] == "(") - (tokens[at] == ")")
        if not depth:
            return at
    raise BackendError(f"the parenthesis after {tokens[opening - 1]} is never closed")


def _aliases(tokens: list[str]) -> dict[str, list[str]]:
    aliases: dict[str, list[str]] = {}
    for at in (at for at, token in enumerate(tokens) if token in ("typedef", "using")):
        match tokens[at : tokens.index(";", at)]:
            case ["typedef", *words, name] | ["using", name, "=", *words]:
                meaning = [x for word in words for x in aliases.get(word, [word])]
                aliases[name] = meaning if aliases.get(name, meaning) == meaning else [name]
    return aliases


def _argument(kernel: str, tokens: list[str], aliases: dict[str, list[str]]) -> Argument:
    *spelled, name = [*tokens[:-3], "*", tokens[-3]] if tokens[-2:] == ["[", "]"] else tokens
    words = [x for word in spelled for x in aliases.get(word, [word]) if x not in _QUALIFIERS]
    implied = {"*", "int"} if "char" in words else {"*", "int", "signed"}
    dtype = _DTYPES.get(" ".join(sorted(word for word in words if word not in implied)))
    is_named = name.isidentifier() and name not in _TYPE_WORDS
    if dtype is None or not is_named or words.count("*") > 1 or not _TYPE_WORDS & set(words):
        raise BackendError(
            f"cannot read {' '.join(tokens)!r} in the kernel {kernel}: an argument must be a "
            "named number of a fixed size, or a pointer to such numbers"
        )
    return Argument(name, " ".join(spelled), np.dtype(dtype), "*" in words)
