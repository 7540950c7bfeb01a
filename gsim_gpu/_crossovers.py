"""Every choice between two methods for one job, with the constants that decide it.

Each class is named for one of the two methods. That method is used where the measured quantities
reach the class's ``least_`` constants. So setting those to 0 forces the method wherever it applies,
and setting them to infinity forbids it, which is what the benchmarks' ``--force`` option does. Any
other constant of a class is a cost from which a quantity is estimated.

The CPU's values come from the benchmarks on two threads. The GPU's have not been measured.
"""


class Crossover:
    """A method, and the point from which it is quicker than the other one."""


class Gpu(Crossover):
    """Under ``backend="auto"``, do some work on host data on a GPU, and not on the CPU."""

    least_gain: float = 2  # This is the CPU's time over what the GPU spends on the costs below.
    # These are in nanoseconds, which is also about what a thread takes to read an entry of a graph.
    call_cost = 3e6  # A call makes from a few launches to a few hundred.
    start_cost = 2e9  # Importing CuPy, starting the driver and loading kernels happen once.
    byte_cost = 0.2  # This is for moving one to or from the card.


class Compiling(Crossover):
    """Wait for a kernel that the cache lacks, and do not do its work by NumPy's operations."""

    # Either is enough. The work has this many steps, or such work has taken this long in all.
    least_steps: float = 1_000_000
    least_seconds: float = 1


# The neighbourhood metrics on the CPU


class NeighborOrder(Crossover):
    """Sort nodes so that those with the same neighbours are together, and not only by degree."""

    least_paths: float = 250  # This is the mean number of two-hop paths from a target.


class BitmapIndex(Crossover):
    """Index the targets by bitmaps, and not by posting lists. This needs the neighbour order."""

    least_fill: float = 1.6  # This is the mean number of two-hop paths that one bitmap stands for.


class UpperBounds(Crossover):
    """Bound a source's scores and score the best from their rows, and do not walk every list."""

    least_gain: float = 0.5  # This is the source's two-hop paths over the entries of those rows.


class SizeFilter(Crossover):
    """Search each list of bitmaps for the degrees that can reach the top k, and skip the rest."""

    least_length: float = 160  # This is the mean length of a source's lists.


class FullScan(Crossover):
    """Scan every bucket of the accumulator, and do not record which ones a source touched."""

    # These are a source's bitmaps for each bucket. Long lists are spread more evenly.
    least_density: float = 12
    least_density_if_filtered: float = 3


class ScoreEstimates(Crossover):
    """Estimate the candidates' scores in float32, and score only the best of them exactly."""

    least_surplus: float = 11  # There are this many more candidates than are wanted.


class PrefixFilter(Crossover):
    """Index only each row's rarest neighbours, and do not walk every list."""

    # The threshold rules out two nodes whose degrees are further apart than this ratio.
    least_size_ratio: float = 0.48
    least_source_share: float = 1 / 8  # This share of the nodes has asked for the threshold.
    least_gain: float = 1  # This is the cost of walking every list, over that of the prefixes.
    # A candidate, and indexing one edge, each cost as much as this many two-hop paths.
    candidate_cost = 6
    indexing_cost = 10


class SparseRow(Crossover):
    """Score only the touched entries in a row of a matrix of scores, and not all of them."""

    least_targets_per_path: float = 32


# The neighbourhood metrics and selection on a GPU


class BlockPerSource(Crossover):
    """Give a source a thread block, and not a warp. A warp's table must also have room."""

    least_paths: float = 768


class DenseRanges(Crossover):
    """Give a source dense accumulators, and not a hash table in a block's shared memory."""

    least_paths: float = 5000


class GlobalTable(Crossover):
    """Give such a source a hash table in global memory, and not a dense one for each range."""

    least_visits_per_path: float = 1  # Each range after the first visits all the source's lists.
    range_cost = 300  # Starting and scanning a range costs as much as this many visits.


class BlockPerRow(Crossover):
    """Select the best of a row of scores with a thread block, and not with a warp."""

    least_length: float = 1024


class WarpPerWalk(Crossover):
    """Give a walk for SimRank's diagonal a warp, and not one thread."""

    # Either is enough. This many nodes get some of its mass in one step, or the card has this many
    # multiprocessors for each block that walks by single threads would fill.
    least_deposits: float = 256
    least_idleness: float = 1


class BlockPerWalk(Crossover):
    """Give each such walk a thread block, and not a warp."""

    least_idleness: float = 1  # This is as above, for walks by warps.


# Sparse matrices and solvers


class CountingTranspose(Crossover):
    """Transpose on the CPU by counting, and not by NumPy's sort, which needs no kernel loaded."""

    least_entries: float = 50_000


class TiledProduct(Crossover):
    """Multiply a vector on the CPU by a matrix that is cut into tiles, and not row by row."""

    least_entries: float = 100_000
    # A tile has this many entries on average, so that loading its part of the vector pays.
    least_fill: float = 6000
    least_fill_beyond_cache: float = 500  # Fewer will do if the vector does not fit the cache.


class ScaledVector(Crossover):
    """Scale a vector on a GPU by a launch of its own, and do not fetch a factor for each entry."""

    least_entries: float = 4_000_000


class SparseStep(Crossover):
    """Take a step of a walk from only the nodes that it is on, and not by a whole product."""

    least_gain: float = 50  # This is the matrix's size over the entries that the step sorts.
    set_up_cost = {"cpu": 2000, "cuda": 1_000_000}  # This is in entries. A GPU's sort has to wait.


class Bicgstab(Crossover):
    """Solve a directed PageRank on the CPU by BiCGSTAB, on every thread, and not by component."""

    least_size: float = 8_000_001  # One strongly connected component has so many nodes and edges.


class Krylov(Crossover):
    """Find eigenvectors by a Krylov method, and not with LAPACK."""

    least_rows: float = 301


class ChebyshevFilter(Crossover):
    """Speed Lanczos up with a polynomial of the matrix, and do not use the matrix itself."""

    least_rows: float = 1000


# Measures and graphs


class LinearizedSimRank(Crossover):
    """Take this method under ``method="auto"``, and not the dense one."""

    # A graph's size is its edges plus 8 for each node. Only the classic form must fit a diagonal.
    least_size_if_classic: float = 150_001
    least_size: float = 6001


class EstimatedNorms(Crossover):
    """Shortlist Diffusion's targets by estimated norms, and do not solve for each exact one."""

    least_targets: float = 513


# Graphs that change


class Folding(Crossover):
    """Fold the edited rows into a new base, and do not copy them into one more version."""

    # Either is enough. The versions since the last fold have copied this many times the base's
    # entries, or the edited rows are this share of those, which would slow the queries.
    least_copies: float = 4
    least_share: float = 1 / 4


class SlicedFold(Crossover):
    """Fold on the host by copying the slices between edited rows, and not by gathering entries."""

    least_entries_per_row: float = 60  # The graph has this many entries for each edited row.


class LocalRefit(Crossover):
    """Fit local Diffusion or classic SimRank again only near an edit, and not for every node."""

    least_entries: float = 50_000  # A smaller graph takes well under a second to fit.


class OneIndex(Crossover):
    """Index an edited graph afresh for a query, and do not search its edited rows apart."""

    least_source_share: float = 1 / 16
