"""The operations that are timed: what each one does, and how its result is known to be right.

The first result on a graph is verified by another route, in SciPy. Each later one must agree with
the whole of that one.
"""

import os
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu._arrays import AnyArray, Int64s
from gsim_gpu.backends._choose import choose_backend
from gsim_gpu.linalg._operators import Sparse

from .. import graphs, verify, verify_simrank
from ..forcing import forced
from . import estimates
from .inputs import Subject

Result = tuple[AnyArray, ...]
Options = dict[str, Any]
K = 10


class Operation:
    title: str
    families = ("uniform", "power-law")  # The first is taken to the largest size.
    reads_graph = True  # Otherwise it needs only the surroundings of its sources.
    has_sources = False  # If so, it is also timed for a few sources at a time, once it is fitted.
    k = K
    is_symmetric = False  # If so, it takes only undirected graphs.

    def __init__(self) -> None:
        self._fitted: dict[tuple[object, ...], Any] = {}

    def work(
        self, subject: Subject, graph: gs.Graph, options: Options, count: int | None
    ) -> Callable[[], Result]:
        """Give what is timed. That is all of the job, or with a ``count`` of sources, the query."""
        if count is not None:
            key = subject.title, options["backend"], graph.rows.xp
            if key not in self._fitted:  # One fit serves every count.
                self._fitted[key] = self.fit(graph, options)
            measure, sources = self._fitted[key], subject.sample(count)
            return lambda: self.query(measure, sources)
        sources = self.sources(subject)
        return lambda: self.query(self.fit(graphs.fresh(graph), options), sources)

    def sources(self, subject: Subject) -> Int64s | None:
        return None

    def fit(self, graph: gs.Graph, options: Options) -> Any:
        raise NotImplementedError

    def query(self, measure: Any, sources: Int64s | None) -> Result:
        best = measure.top_k(sources, self.k)
        return best.indices, best.scores

    def verify(self, subject: Subject, sources: Int64s | None, found: Result) -> str:
        raise NotImplementedError

    def compare(self, subject: Subject, found: Result, verified: Result) -> None:
        for ours, theirs in zip(found, verified, strict=True):
            assert_array_equal(ours, theirs)

    def size(self, subject: Subject) -> float:
        """What the time is expected to grow with."""
        return subject.graph.rows.nnz + subject.n


def _jaccard_rows(subject: Subject, sources: Int64s) -> tuple[Int64s, AnyArray]:
    """The nodes two hops from any source, and their scores. A source scores 0 with itself."""
    middles = np.unique(subject.matrix[sources].indices)
    near = np.union1d(subject.transposed[middles].indices, sources)
    own = np.searchsorted(near, sources)
    scores = np.nan_to_num(verify.overlap_rows(subject.matrix[near], "jaccard", own))
    scores[np.arange(len(sources)), own] = 0
    return near, scores


class TopTen(Operation):
    title = "Jaccard, top 10 of every node"
    has_sources = True
    min_score: float | None = None

    def fit(self, graph: gs.Graph, options: Options) -> gs.Neighborhood:
        return gs.Neighborhood(graph, **options)

    def query(self, measure: gs.Neighborhood, sources: Int64s | None) -> Result:
        best = measure.top_k(sources, self.k, min_score=self.min_score)
        return best.indices, best.scores

    def verify(self, subject: Subject, sources: Int64s | None, found: Result) -> str:
        rows = subject.sample(12) if sources is None else np.arange(len(sources))[:12]
        near, scores = _jaccard_rows(subject, rows if sources is None else sources[rows])
        scores = np.pad(scores * (scores >= (self.min_score or 0)), ((0, 0), (0, self.k)))
        order = np.argsort(-scores, axis=1, kind="stable")[:, : self.k]
        best = np.take_along_axis(scores, order, 1)
        assert_allclose(np.nan_to_num(found[1][rows]), best, rtol=1e-12)
        assert_array_equal(
            found[0][rows], np.where(best > 0, np.append(near, [-1] * self.k)[order], -1)
        )
        return f"{len(rows)} of its rows"

    def size(self, subject: Subject) -> float:
        return subject.paths + super().size(subject)


class TopHundred(TopTen):
    title = "Jaccard, top 100 of every node"
    families, has_sources, k = ("power-law", "uniform"), False, 100


class Updating(TopTen):
    title = "Jaccard, 20 updates of three edges that are then undone, and a top 10 after each"
    families, has_sources = ("uniform", "power-law"), False

    def work(
        self, subject: Subject, graph: gs.Graph, options: Options, count: None
    ) -> Callable[[], Result]:
        first, sources = self.fit(graph, options), self.sources(subject)
        first.top_k(sources)
        edits = [[(int(u), subject.n + step) for u in sources[:3]] for step in range(10)]

        def run() -> Result:
            measure = first
            for edit in [*({"add": x} for x in edits), *({"remove": x} for x in edits)]:
                measure = measure.update(**edit)
                found = self.query(measure, sources)
            return found

        return run

    def sources(self, subject: Subject) -> Int64s:
        return subject.sample(4)


class TopSums(TopTen):
    title = "Adamic-Adar, which sums in 64 bits, top 10 of every node"
    families, has_sources = ("power-law", "uniform"), False

    def fit(self, graph: gs.Graph, options: Options) -> gs.Neighborhood:
        return gs.Neighborhood(graph, "adamic_adar", **options)

    def verify(self, subject: Subject, sources: None, found: Result) -> str:
        rows = subject.sample(4)
        scores = verify.overlap_rows(subject.matrix, "adamic_adar", rows)
        scores[np.arange(len(rows)), rows] = 0
        assert_allclose(np.nan_to_num(found[1][rows]), -np.sort(-scores)[:, :K], rtol=1e-9)
        return f"{len(rows)} of its rows"


class Threshold(TopTen):
    title = "Jaccard, top 10 of every node with a score of 0.5 or more"
    families = ("cliques", "power-law")
    has_sources = False
    min_score = 0.5


class TopPairs(Threshold):
    title = "Jaccard, all pairs with a score of 0.9 or more, among nodes of degree 3 or more"
    min_score = 0.9

    def fit(self, graph: gs.Graph, options: Options) -> gs.Neighborhood:
        # A hub's leaves are all alike, and listing their pairs would be most of the time.
        return gs.Neighborhood(graph, min_degree=3, **options)

    def query(self, measure: gs.Neighborhood, sources: None) -> Result:
        pairs = measure.top_pairs(min_score=self.min_score)
        return pairs.sources, pairs.targets, pairs.scores

    def verify(self, subject: Subject, sources: None, found: Result) -> str:
        us, vs = np.append(*found[:2]), np.append(*found[1::-1])
        rows = np.union1d(subject.sample(8), us[:: len(us) // 4 + 1])
        near, scores = _jaccard_rows(subject, rows)
        scores *= (subject.degrees[near] >= 3) & (subject.degrees[rows, None] >= 3)
        chosen = np.flatnonzero(np.isin(us, rows))
        chosen = chosen[np.lexsort([vs[chosen], us[chosen]])]
        at, other = np.nonzero(scores >= self.min_score)
        assert_array_equal([us[chosen], vs[chosen]], [rows[at], near[other]])
        assert_allclose(np.tile(found[2], 2)[chosen], scores[at, other], rtol=1e-12)
        return f"{len(rows)} of its rows"


class Pairs(Operation):
    title = "Jaccard, as many given pairs as there are edges, up to a million"
    reads_graph = False

    def sources(self, subject: Subject) -> Int64s:
        """Each pair shares a neighbour, so that no score is 0."""
        rng, back = np.random.default_rng(0), subject.transposed
        us = subject.sample(min(subject.graph.n_edges, 10**6))
        middles = subject.matrix.indices[
            subject.matrix.indptr[us] + rng.integers(subject.degrees[us])
        ]
        vs = back.indices[rng.integers(back.indptr[middles], back.indptr[middles + 1])]
        return np.stack([us, vs])

    fit = TopTen.fit

    def query(self, measure: gs.Neighborhood, sources: Int64s) -> Result:
        return (measure.pairs(*sources),)

    def verify(self, subject: Subject, sources: Int64s, found: Result) -> str:
        first, second = (subject.matrix[ends[:1000]] for ends in sources)
        expected = (first * second).sum(axis=1) / (first + second).sign().sum(axis=1)
        assert_allclose(found[0][:1000], expected, rtol=1e-12)
        return f"{len(expected):,} pairs"


class FromSources(Operation):
    has_sources = True

    def sources(self, subject: Subject) -> Int64s:
        return subject.sample(min(2000, max(subject.n // 8, 1)))


class Recommending(FromSources):
    title = "Jaccard, 10 recommendations from 20 neighbours each, for up to 2,000 sources"
    has_sources = False  # A second query would find the table of neighbours already made.

    fit = TopTen.fit

    def query(self, measure: gs.Neighborhood, sources: Int64s) -> Result:
        best = measure.recommend(sources, self.k, neighbors=20)
        return best.indices, best.scores

    def verify(self, subject: Subject, sources: Int64s, found: Result) -> str:
        rows = np.argsort(subject.degrees[sources], kind="stable")[:2]
        for row in rows:
            voters = subject.matrix[sources[[row]]].indices
            near, scores = _jaccard_rows(subject, voters)
            np.put_along_axis(scores, np.argsort(-scores, axis=1, kind="stable")[:, 20:], 0, 1)
            votes = scores.sum(axis=0) * ~np.isin(near, [*voters, sources[row]])
            best = -np.sort(-np.pad(votes, (0, self.k)))[: self.k]
            assert_allclose(np.nan_to_num(found[1][row]), best, rtol=1e-12)
        return f"{len(rows)} of its rows"


class Charge(FromSources):
    title = "charge spreading with ε = 0.003 and at most 200 steps, top 10 of up to 2,000 sources"
    reads_graph = False

    def fit(self, graph: gs.Graph, options: Options) -> gs.ChargeSpreading:
        return gs.ChargeSpreading(graph, epsilon=0.003, max_steps=200, **options)

    def verify(self, subject: Subject, sources: Int64s, found: Result) -> str:
        expected = [estimates.best_charges(subject, x, 0.003, 200, K) for x in sources[:3]]
        assert_allclose(np.nan_to_num(found[1][:3]), expected, rtol=1e-6)
        return f"{len(expected)} of its rows"


class Local(FromSources):
    """These approximate, so a few sources' best answers are checked with a wide margin."""

    kind: type[gs.Measure]

    def fit(self, graph: gs.Graph, options: Options) -> gs.Measure:
        return self.kind(graph, method="local", **options)

    def verify(self, subject: Subject, sources: Int64s, found: Result) -> str:
        rows = np.flatnonzero(found[0][:, 0] >= 0)[:2]
        assert len(rows) or len(sources) == 1, "no source has an answer"
        return self.verify_pairs(subject, sources[rows], found[0][rows, 0], found[1][rows, 0])

    def verify_pairs(self, subject: Subject, us: Int64s, vs: Int64s, scores: AnyArray) -> str:
        raise NotImplementedError

    def compare(self, subject: Subject, found: Result, verified: Result) -> None:
        """Rounding can put a node on the other side of a threshold, which changes a rare row."""
        ours, theirs = np.nan_to_num(found[1]), np.nan_to_num(verified[1])
        assert np.isclose(ours, theirs, rtol=1e-6, atol=1e-9).all(axis=1).mean() >= 0.98
        assert_allclose(ours, theirs, rtol=0.01, atol=0.005)


class LocalPageRank(Local):
    title = "local personalised PageRank, top 10 of up to 2,000 sources"
    kind, reads_graph = gs.PersonalizedPageRank, False

    def verify_pairs(self, subject: Subject, us: Int64s, vs: Int64s, scores: AnyArray) -> str:
        for u, v, score in zip(us, vs, scores, strict=True):
            expected, deviation = estimates.personalized_pagerank(subject, u, v)
            assert_allclose(score, expected, rtol=0.2, atol=5 * deviation)
        return f"{len(us)} of its scores, by random walks"


class LocalDiffusion(Local):
    title = "local Diffusion, fit and top 10 of up to 2,000 sources"
    kind = gs.Diffusion

    def verify_pairs(self, subject: Subject, us: Int64s, vs: Int64s, scores: AnyArray) -> str:
        expected = [estimates.diffusion_distance(subject, *x) for x in zip(us, vs, strict=True)]
        assert_allclose(scores, expected, rtol=0.02)
        return f"{len(us)} of its distances"


class LocalSimRank(Local):
    title = "local SimRank, fit and top 10 of up to 2,000 sources"
    kind = gs.SimRank

    def verify_pairs(self, subject: Subject, us: Int64s, vs: Int64s, scores: AnyArray) -> str:
        walks = verify_simrank.Walks(subject.transposed.T, np.clip(0.02 * scores.max(), 1e-4, 2e-3))
        return walks.check(us, vs, scores, min(0.03, 0.2 * scores.max()))


class PageRank(Operation):
    title = "PageRank"
    families = ("uniform", "power-law", "directed power-law")

    def fit(self, graph: gs.Graph, options: Options) -> AnyArray:
        return gs.pagerank(graph, **options)

    def query(self, ranks: AnyArray, sources: None) -> Result:
        return (ranks,)

    def verify(self, subject: Subject, sources: None, found: Result) -> str:
        return verify.pagerank_residual(subject.matrix, found[0])

    def compare(self, subject: Subject, found: Result, verified: Result) -> None:
        verify.within(np.abs(found[0] - verified[0]).sum(), 2e-9, "L1 difference")


def vector_for(subject: Subject, *width: int) -> AnyArray:
    return np.random.default_rng(0).random((subject.n, *width))


class MatVec(Operation):
    title = "mat-vec, with the matrix in place"
    width: tuple[int, ...] = ()

    def work(
        self, subject: Subject, graph: gs.Graph, options: Options, count: None
    ) -> Callable[[], Result]:
        backend = choose_backend(options["backend"], options.get("threads"), graph)
        operator = Sparse(backend, graph.rows.moved(backend.array))
        vector = graph.rows.xp.asarray(vector_for(subject, *self.width))
        return lambda: (operator(backend.array(vector)),)

    def verify(self, subject: Subject, sources: None, found: Result) -> str:
        rows = np.unique(np.append(subject.sample(10_000), [0, subject.n - 1]))
        assert_allclose(
            found[0][rows], subject.matrix[rows] @ vector_for(subject, *self.width), rtol=1e-11
        )
        return f"{len(rows):,} of its rows"

    def compare(self, subject: Subject, found: Result, verified: Result) -> None:
        assert_allclose(found[0], verified[0], rtol=1e-11)


class PanelProduct(MatVec):
    title = "product with 16 vectors, with the matrix in place"
    families, width = ("power-law", "uniform"), (16,)


class Building(Operation):
    title = "building a graph from a shuffled list of its stored edges"

    def work(
        self, subject: Subject, graph: gs.Graph, options: Options, count: None
    ) -> Callable[[], Result]:
        rows, setting = subject.graph.rows, "gpu" if options["backend"] == "cuda" else "no-gpu"
        # A prime stride visits every entry, and costs far less than a permutation.
        order = np.arange(rows.nnz) * 2_147_483_647 % rows.nnz
        ends = [graph.rows.xp.asarray(x[order]) for x in (rows.row_ids(), rows.indices)]

        def build() -> Result:
            with forced(setting), mock.patch.dict(os.environ, GSIM_BACKEND="auto"):
                built = gs.Graph.from_edges(*ends).rows
            return built.indptr, built.indices

        return build

    def verify(self, subject: Subject, sources: None, found: Result) -> str:
        linked = (subject.degrees > 0) | (np.diff(subject.transposed.indptr) > 0)
        assert_array_equal(np.diff(found[0]), subject.degrees[linked])
        assert_array_equal(found[1], (np.cumsum(linked) - 1)[subject.matrix.indices])
        return "every entry"


class Lanczos(Operation):
    title = "Lanczos, the 8 largest eigenpairs to 1e-8"
    families, is_symmetric = ("power-law", "uniform"), True

    def fit(self, graph: gs.Graph, options: Options) -> Result:
        return gs.linalg.eigsh(graph, 8, tol=1e-8, **options)

    def query(self, pairs: Result, sources: None) -> Result:
        return tuple(pairs)

    def verify(self, subject: Subject, sources: None, found: Result) -> str:
        values, vectors = found
        assert_allclose(vectors.T @ vectors, np.eye(len(values)), atol=1e-7)
        assert values.max() >= 0.999 * subject.least_norm
        mixture = np.random.default_rng(0).choice([-1.0, 1.0], len(values))
        residual = subject.matrix @ (vectors @ mixture) - vectors @ (values * mixture)
        return verify.within(np.linalg.norm(residual) / values.max(), 1e-7, "residual")

    def compare(self, subject: Subject, found: Result, verified: Result) -> None:
        """A vector's sign is free, so each result's vectors are verified for themselves."""
        assert_allclose(np.sort(found[0]), np.sort(verified[0]), atol=1e-7 * verified[0].max())
        self.verify(subject, None, found)


class LowRankSimRank(Operation):
    title = "SimRank of rank 8, fit"
    families = ("power-law", "directed power-law")

    def fit(self, graph: gs.Graph, options: Options) -> gs.SimRank:
        return gs.SimRank(graph, form="linear", rank=8, **options)

    def query(self, measure: gs.SimRank, sources: None) -> Result:
        return tuple(measure.factors)

    def verify(self, subject: Subject, sources: None, found: Result) -> str:
        return verify_simrank.low_rank_factors(subject.matrix, found)

    def compare(self, subject: Subject, found: Result, verified: Result) -> None:
        ours, theirs = (np.linalg.norm(x[1], axis=0) for x in (found, verified))
        assert_allclose(ours, theirs, atol=1e-6 * theirs.max())
        self.verify(subject, None, found)


# The most valuable come first.
OPERATIONS: dict[str, Operation] = {
    "top 10": TopTen(),
    "PageRank": PageRank(),
    "mat-vec": MatVec(),
    "threshold": Threshold(),
    "top pairs": TopPairs(),
    "given pairs": Pairs(),
    "charge": Charge(),
    "local PageRank": LocalPageRank(),
    "panel": PanelProduct(),
    "top 100": TopHundred(),
    "top sums": TopSums(),
    "recommending": Recommending(),
    "updating": Updating(),
    "building": Building(),
    "Lanczos": Lanczos(),
    "low-rank SimRank": LowRankSimRank(),
    "local Diffusion": LocalDiffusion(),
    "local SimRank": LocalSimRank(),
}
