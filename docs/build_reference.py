"""Builds the reference from the docstrings: ``python docs/build_reference.py FOLDER``."""

import sys
from pathlib import Path

import pdoc

import gsim_gpu as gs

MODULES = (
    "gsim_gpu",
    "gsim_gpu.graph.generators",
    "gsim_gpu.typing",
    "gsim_gpu.integrations.dask",
    "gsim_gpu.integrations.sklearn",
)

if __name__ == "__main__":
    # pdoc leaves out what a class inherits from a private one, as the results' conversions are.
    for result in (gs.TopK, gs.TopPairs):
        for name in dir(result):
            if name.startswith("to_"):
                setattr(result, name, getattr(result, name))
    pdoc.render.configure(docformat="numpy", show_source=False, include_undocumented=False)
    pdoc.pdoc(*MODULES, output_directory=Path(sys.argv[1]))
    print(f"The reference is in {Path(sys.argv[1], 'index.html')}")
