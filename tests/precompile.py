"""Compiles the CPU kernels into Numba's cache: ``python -m tests.precompile``.

Workers that start from an empty cache would each compile the same kernels. Here each family of
kernels goes to one process, under the name of a measure that needs it.
"""

from concurrent.futures import ProcessPoolExecutor

import gsim_gpu as gs
from gsim_gpu.backends.cpu._pool import default_threads

# The longest come first, so that the cores finish together.
FAMILIES = ["adamic_adar", "jaccard", "simrank", "ppr", "charge"]


def compile_family(name):
    gs.warm_up(name, backend="cpu")


if __name__ == "__main__":
    with ProcessPoolExecutor(min(default_threads(), len(FAMILIES))) as pool:
        list(pool.map(compile_family, FAMILIES))
