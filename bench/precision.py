"""The local methods' precision on every shape: ``python -m bench.precision [--publish]``."""

import warnings

import gsim_gpu as gs
from tests import reference, shapes

from .local import TITLES
from .quality import show

MEASURES = {"diffusion": gs.Diffusion, "simrank": gs.SimRank, "ppr": gs.PersonalizedPageRank}
_NODES, _ASKED = 1500, 0.99


def lowest(kind, graph, scores, **options):
    measure, apart, found = kind(graph, method="local", **options), ~reference.dense(graph)[1], []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for excludes, eligible in ((False, True), (True, apart)):
            best = measure.top_k(exclude_neighbors=excludes)
            found.append(reference.local_precision(kind, best, scores, eligible))
    return f"{min(found):.3f}" + "\\*" * any("precision=" in str(x.message) for x in caught)


def row(name):
    graph, cells = shapes.SHAPES[name](_NODES, 0), []
    for kind in MEASURES.values():
        given = kind, graph, reference.walk_scores(kind, graph)
        cells.append(f"{lowest(*given)} → {lowest(*given, precision=_ASKED)}")
    return [name, *cells]


if __name__ == "__main__":
    show("local precision", ["shape", *map(TITLES.get, MEASURES)], map(row, shapes.SHAPES))
