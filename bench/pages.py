"""Writes figures into the manual, between the two comments that mark their place in a page."""

import re
import sys
import textwrap

from tests.support import ROOT

FLAG = "--publish"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = ([f"{x:.3g}" if isinstance(x, float) else str(x or "") for x in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def paragraph(text):
    return textwrap.fill(text, 104, break_on_hyphens=False)


def publish(name, text):
    place = re.compile(rf"(<!-- figures: {re.escape(name)} -->\n).*?(<!-- end -->)", re.S)
    if len(found := [page for page in PAGES if place.search(page.read_text())]) != 1:
        raise LookupError(f"{len(found)} pages have a place for the figures {name!r}")
    found[0].write_text(place.sub(lambda x: f"{x[1]}{text}\n{x[2]}", found[0].read_text()))


def show(name, text):
    """Print some figures, and publish them too if the command line asks for that."""
    print(text, end="\n\n", flush=True)
    if FLAG in sys.argv:
        publish(name, text)
