"""Labels that a person could take for each other."""

import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from heapq import nlargest
from os.path import commonprefix
from string import ascii_uppercase

from .._types import Label

_SHORTLIST = 200


def folded(label: object) -> str:
    """Write a label without its case, its outer spaces or its form of Unicode."""
    return unicodedata.normalize("NFKC", str(label)).strip().casefold()


def nearest_texts(text: str, labels: Sequence[Label]) -> list[Label]:
    """Find up to three labels that are like a ``folded`` text."""
    by_text = dict(zip(map(folded, labels), labels, strict=True))
    if text in by_text:
        return [by_text[text]]
    if on_a_side := [x for x in by_text if x.endswith(f":{text}")]:
        return [by_text[x] for x in on_a_side[:3]]
    # Comparing closely is slow, so labels are first sifted by the pieces of the text they hold.
    text = text[:100]
    third = max(len(text) // 3, 1)
    a, b, c = text[:third], text[third : 2 * third], text[2 * third :]
    held = [(a in x) + (b in x) + (c in x) for x in by_text]
    most, backwards = max(held, default=0), text[::-1]

    def untouched(label: str) -> int:  # One slip leaves all but a letter or two at the two ends.
        return len(commonprefix([text, label])) + len(commonprefix([backwards, label[::-1]]))

    sifted = (
        x for x, count in zip(by_text, held, strict=True) if count == most or len(held) < _SHORTLIST
    )
    shortlist = nlargest(_SHORTLIST, sifted, untouched)
    close = get_close_matches(text, shortlist, 3, 0.7)
    if not close and len(text) > 2:  # The text may be only the start of a label.
        starts = {x[: len(text)]: x for x in sorted(shortlist, key=len, reverse=True)}
        close = [starts[start] for start in get_close_matches(text, starts, 3, 0.8)]
    return [by_text[x] for x in close]


def look_alikes(labels: Sequence[Label]) -> list[tuple[Label, Label]]:
    """Find labels that differ only in case, outer spaces, their form of Unicode, or type."""
    # Folding all the labels as one text is several times quicker than folding each.
    joined = "\0".join(map(str, labels))
    is_plain = joined.isascii() and " " not in joined and set(map(type, labels)) == {str}
    if is_plain and not any(x in joined and x.lower() in joined for x in ascii_uppercase):
        return []
    keys = list(map(str.strip, unicodedata.normalize("NFKC", joined).casefold().split("\0")))
    if len(set(keys)) == len(keys) or len(keys) != len(labels):
        return []
    first: dict[str, Label] = {}
    twins = ((first.setdefault(key, label), label) for key, label in zip(keys, labels, strict=True))
    return [pair for pair in twins if pair[0] is not pair[1]]
