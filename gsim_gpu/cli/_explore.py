"""The command that opens the explorer."""

import os
import sys
import threading
from typing import Any

import click

from .._checks import optional
from ._measure_options import MeasureCommand
from ._options import naming, reading, running, siding
from ._output import say


@click.command(cls=MeasureCommand, default_measure="three that suit the graph")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="Default: any free one.")
@click.option("--no-browser", is_flag=True, help="Only print the link.")
@siding
@naming
@reading
@running
def explore(**options: Any) -> None:
    """Look at any node's closest nodes, under several measures, in your browser.

    FILE is a graph, or a saved graph or measure. The first line of output is the page's link, which
    works only on this machine and until you press Ctrl-C.

    \b
    gsim explore edges.csv --undirected
    gsim explore ratings.csv --bipartite --weight rating --side movieId --names movies.csv
    """
    for module in ("starlette", "uvicorn"):
        optional(module, "explore")
    import webbrowser

    from ..explorer import listen, serve
    from ._explored import site_of

    def announce(link: str) -> None:
        print(link, flush=True)
        say("the explorer is at that link; Ctrl-C stops it")
        if not options["no_browser"]:  # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()

    with listen(options["port"]) as listener:
        if not serve(site_of(options), listener, announce):
            # A kernel cannot be interrupted, and Python would wait for it. Nothing is unsaved.
            sys.stderr.flush()
            os._exit(0)
