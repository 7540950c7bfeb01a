"""Finding nodes by their labels as text, which is how a command line or a file gives them."""

import re
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from .._arrays import Int64s
from ._labels import PLAIN_INTEGER, Labels, label_array

# Spreadsheets and pandas write 7 as 7.0.
_WHOLE = re.compile(rf"({PLAIN_INTEGER})(\.0+)?")
_as_texts: WeakKeyDictionary[Labels, Labels] = WeakKeyDictionary()


def find_spelled(labels: Labels, texts: Sequence[str], side: str | None = None) -> Int64s:
    """Find the position that each text spells, or -1. It may leave out the name of the ``side``."""
    if labels.integer:
        wholes = map(_WHOLE.fullmatch, texts)
        return labels.find(label_array([whole and int(whole[1]) for whole in wholes]))
    spelled, found = _spelled(labels), np.full(len(texts), -1)
    for start in dict.fromkeys(("", f"{side}:" if side else "")):
        for spell in (str, _plainly):
            missing = np.flatnonzero(found < 0).tolist()
            found[missing] = spelled.find(label_array([start + spell(texts[at]) for at in missing]))
    return found


def _plainly(text: str) -> str:
    """Undo what a spreadsheet does to a number, and what our CSV does to guard a formula."""
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text.removeprefix("'")


def _spelled(labels: Labels) -> Labels:
    if labels not in _as_texts:
        _as_texts[labels] = Labels(labels.n, label_array(map(str, labels.values.tolist())))
    return _as_texts[labels]
