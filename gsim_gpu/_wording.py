"""Words for messages: arguments as the caller would write them, and guesses at a misspelling."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Speller: TypeAlias = Callable[[str, object], str | None]

_spellers: list[Speller] = []  # This is not kept by thread, since the pool's threads raise too.


@contextmanager
def spelled_by(speller: Speller) -> Iterator[None]:
    """Let the command put its flags into messages, in place of Python's arguments."""
    _spellers.append(speller)
    try:
        yield
    finally:
        _spellers.pop()


def argument(name: str, value: object = ...) -> str:
    """Write an argument, and a value if one is given, as in ``weight=False`` or ``--no-weight``."""
    flag = _spellers[-1](name, value) if _spellers else None
    return flag or (name if value is ... else f"{name}={value!r}")


def by_caller(python: str, command: str) -> str:
    """Choose between two pieces of advice that differ by more than the spelling of an argument."""
    return command if _spellers else python


def did_you_mean(given: object, choices: Iterable[object]) -> str:
    """Name the choices nearest to an unknown one, as the end of a sentence, or else give ""."""
    from difflib import get_close_matches

    folded = {str(choice).casefold(): choice for choice in choices}
    return suggesting(folded[x] for x in get_close_matches(str(given).casefold(), folded, 3, 0.65))


def suggesting(choices: Iterable[object]) -> str:
    named = " or ".join(map(repr, choices))
    return f"; did you mean {named}?" if named else ""


def listing(names: Iterable[object], most: int = 12) -> str:
    """List the first few names, each cut to a readable length."""
    texts = [str(name)[:60] for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" * (len(texts) > most))
