"""Subclasses of Measure and of the built-in measures, written well and written badly."""

import pickle
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.cli._main import run
from gsim_gpu.integrations.dask import top_k
from gsim_gpu.io._container import open_container, write_container

from .. import reference
from ..support import EXAMPLE, random_graph, run_python

GRAPH = random_graph(7, 24, directed=False)
GAPS = abs(np.arange(24)[:, None] - np.arange(24))


class Gap(gs.Measure):
    name, smaller_is_closer = "gap", True

    def __init__(self, graph, setting=None, **options):
        self.setting = setting
        super().__init__(graph, **options)

    def scores(self, sources, targets):
        return self.xp.abs(sources[:, None] - targets)


class Helpful(gs.SimRank):
    def closest(self, node):
        return self.top_k(node, 1)[node]


class Halved(gs.SimRank):
    def scores(self, sources, targets):
        return super().scores(sources, targets) / 2


def with_methods(**members):
    return type("Own", (Gap,), {"name": "own", **members})


def reloaded(measure, folder):
    measure.save(folder / "fit")
    return gs.load(folder / "fit")


def test_a_distance_ranks_smallest_first_and_evaluates(backend):
    best, (indices, scores) = (
        Gap(GRAPH).top_k(k=3),
        reference.ranked(GAPS, 3, GAPS >= 0, None, True),
    )
    assert_array_equal(best.indices, indices)
    assert_array_equal(best.scores, scores)
    gs.register_measure(Gap)
    assert gs.evaluate(GRAPH, ["gap"]).rows[0]["notes"] == []


@pytest.mark.parametrize(
    "convert",
    [np.ndarray.tolist, np.asfortranarray, sp.csr_array, sp.coo_matrix, np.float16, np.uint8],
)
def test_scores_may_be_any_matrix_on_either_side(backend, convert):
    def scores(self, sources, targets):
        on_host = [x.get() if hasattr(x, "get") else x for x in (sources, targets)]
        return convert(GAPS[np.ix_(*on_host)])

    measure = with_methods(scores=scores)(GRAPH)
    assert_array_equal(measure.matrix(), GAPS)
    assert_array_equal(measure.top_k().indices, Gap(GRAPH).top_k().indices)
    assert measure.pairs([1, 9], [5, 2]).tolist() == [4, 7]


@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        (lambda x: x.T, r"Own.scores must give scores of the shape \(2, 24\), not \(24, 2\)"),
        (lambda x: x[0], "must give scores of the shape"),
        (lambda x: None, "real numbers, not NoneType"),
        (lambda x: x * 1j, "real numbers, not complex128"),
    ],
)
def test_wrong_scores_never_reach_a_kernel(wrong, complaint):
    measure = with_methods(scores=lambda self, *ends: wrong(Gap.scores(self, *ends)))(GRAPH)
    for query in (measure.top_k, measure.matrix):
        with pytest.raises(gs.GsimError, match=complaint):
            query([0, 1])


def test_scores_that_overwrite_their_arguments_harm_nothing(backend):
    def scores(self, sources, targets):
        found = Gap.scores(self, sources, targets)
        sources[...], targets[...] = 10**9, -5
        return found

    found = with_methods(scores=scores)(GRAPH, memory_limit="20kB").top_k(exclude_neighbors=True)
    assert_array_equal(found.indices, Gap(GRAPH).top_k(exclude_neighbors=True).indices)


@pytest.mark.parametrize("kind", [gs.Neighborhood, gs.ChargeSpreading, gs.Diffusion, gs.SimRank])
@pytest.mark.parametrize("positions", [[24], [-1], [0.5], [[0]]])
def test_wrong_positions_never_reach_a_kernel(kind, positions):
    measure, good = kind(GRAPH), np.array([0])
    for method in (measure.scores, measure.pair_scores):
        for ends in ((np.array(positions), good), (good, np.array(positions))):
            with pytest.raises(gs.GsimError, match="positions must be"):
                method(*ends)


@pytest.mark.parametrize(
    "parent", [gs.Neighborhood, gs.ChargeSpreading, gs.Diffusion, gs.SimRank, gs.SimFusion]
)
def test_new_scores_replace_a_parents_faster_paths(backend, parent, tmp_path):
    @gs.register_measure
    class Tilted(parent):
        name = "tilted"

        def scores(self, sources, targets):
            return super().scores(sources, targets) * (1 + targets)

    arguments = {"epsilon": 0.08} if parent is gs.ChargeSpreading else {}
    expected = parent(GRAPH, **arguments).matrix() * (1 + np.arange(24))
    measure = reloaded(Tilted(GRAPH, **arguments), tmp_path)
    assert type(measure) is Tilted
    assert_allclose(measure.matrix(), expected, atol=1e-6)
    assert_allclose(measure.pairs([1, 2], [5, 7]), expected[[1, 2], [5, 7]], atol=1e-6)
    eligible = expected > 0 if parent.positive_only else ~np.isnan(expected)
    ranked = reference.ranked(expected, 3, eligible, None, parent.smaller_is_closer)
    assert_allclose(measure.top_k(k=3).scores, ranked[1], atol=1e-6)
    if parent is gs.Neighborhood:
        with pytest.raises(gs.GsimError, match="cannot search the scores of Tilted"):
            measure.top_pairs(1)


def test_a_faster_path_that_was_written_for_no_scores_is_kept():
    class Family(gs.Measure):
        def pair_scores(self, us, vs):
            return us + vs

    assert type("Member", (Family,), {"scores": Gap.scores})(GRAPH).pairs(2, 5) == 7


def test_a_subclass_may_fix_one_parameter_and_pass_on_another(tmp_path):
    @gs.register_measure
    class Cosine(gs.Neighborhood):
        name = "my_cosine"

        def __init__(self, graph, **options):
            super().__init__(graph, "cosine", **options)

    loaded = reloaded(Cosine(GRAPH, direction="in"), tmp_path)
    assert (type(loaded), loaded.metric, loaded.direction) == (Cosine, "cosine", "in")


class Walk(gs.Measure):
    scores = Gap.scores

    def __init__(self, graph, hops, turns, gain=1, **options):
        self.hops, self.turns, self.gain = hops + 0, turns, gain
        super().__init__(graph, **options)


class TwoHops(Walk):
    """It fixes a required parameter and an option, and changes a default."""

    def __init__(self, graph, **options):
        options.setdefault("gain", 5)
        super().__init__(graph, hops=2, dtype="float32", **options)


def test_only_the_arguments_that_a_subclass_fixes_are_left_out():
    state = TwoHops(GRAPH, turns=3, gain=7).state()
    try:
        raise OSError  # Within a handler, Python reports a repeated keyword differently.
    except OSError:
        copies = [TwoHops.from_state(GRAPH, *state)]
    for copy in (*copies, TwoHops.from_state(GRAPH, *state)):
        assert (copy.hops, copy.turns, copy.gain, copy.dtype) == (2, 3, 7, np.float32)
    with pytest.warns(gs.GsimWarning, match="TwoHops sets hops itself, so hops=4 is ignored"):
        TwoHops.from_state(GRAPH, {"hops": 4, "turns": 1}, {})


def test_a_constructors_own_type_error_is_not_swallowed():
    def failing(self, graph, **options):
        raise TypeError("__init__() got multiple values for argument 'setting'")

    with pytest.raises(TypeError, match="multiple values"):
        with_methods(__init__=failing).from_state(GRAPH, {"setting": 1}, {})
    with pytest.raises(TypeError, match="can only concatenate"):
        type("Child", (Walk,), {}).from_state(GRAPH, {"hops": "2", "turns": 1}, {})


@pytest.mark.slow
def test_a_subclass_without_a_name_never_becomes_its_parent_in_silence(tmp_path):
    code = "import sys, gsim_gpu as gs; print(type(gs.load(sys.argv[1])).__name__)"
    assert type(reloaded(Helpful(GRAPH), tmp_path)) is Helpful
    elsewhere = run_python(code, tmp_path / "fit")
    assert elsewhere.stdout == "SimRank\n" and "Helpful is not defined here" in elsewhere.stderr
    assert type(reloaded(Halved(GRAPH), tmp_path)) is Halved
    elsewhere = run_python(code, tmp_path / "fit")
    assert not elsewhere.stdout and "Halved, which has no name of its own" in elsewhere.stderr


@pytest.mark.parametrize("name", ["bait", "bait:Bait", "bait.Bait", "..bait", "base", "", 7])
def test_a_file_cannot_have_a_module_imported(tmp_path, monkeypatch, name):
    (tmp_path / "bait.py").write_text("class Bait: pass")
    monkeypatch.syspath_prepend(tmp_path)
    Gap(GRAPH).save(tmp_path / "fit")
    saved = open_container(tmp_path / "fit")
    write_container(tmp_path / "other", {**saved.metadata, "measure": name}, saved.arrays)
    with pytest.raises(gs.GsimError, match="damaged" if name == 7 else f"measure '?{name}"):
        gs.load(tmp_path / "other")
    assert "bait" not in sys.modules


@pytest.mark.parametrize(
    "value", [(1, (2, 3)), [1, 2], {"a": [1.5]}, np.int64(3), np.float32(0.5), np.inf, "é", True]
)
def test_parameters_come_back_equal(tmp_path, value):
    gs.register_measure(Gap)
    assert reloaded(Gap(GRAPH, value), tmp_path).setting == value


@pytest.mark.parametrize("value", [{1: 2}, {1, 2}, np.arange(3), abs, [(1, 2)]])
def test_a_parameter_that_would_change_is_refused_but_pickles(tmp_path, value):
    with pytest.raises(gs.GsimError, match="JSON cannot hold its parameter setting"):
        Gap(GRAPH, value).save(tmp_path / "fit")
    assert not list(tmp_path.iterdir())
    assert_array_equal(pickle.loads(pickle.dumps(Gap(GRAPH, value))).setting, value)


def test_every_numeric_fit_comes_back_whole(tmp_path):
    arrays = {code: np.arange(6).reshape(2, 3).astype(code).T for code in "?bhiqBHIQefdFD"}
    arrays.update(scalar=np.asarray(2.5), empty=np.zeros((0, 3)))
    kind = gs.register_measure(with_methods(fit=lambda self: {**arrays, "scalar": 2.5}))
    found = reloaded(kind(GRAPH), tmp_path).state()[1]
    for name, array in arrays.items():
        assert_array_equal(found[name], array, strict=True)


def test_a_constructor_that_lists_its_options_keeps_its_fit(tmp_path):
    @gs.register_measure
    class Noisy(gs.Measure):
        name = "noisy"

        def __init__(self, graph, *, threads=None):
            super().__init__(graph, threads=threads)
            self.doubled = 2 * self.fitted["noise"]

        def fit(self):
            return {"noise": np.random.default_rng().random(self.graph.n_nodes)}

        def scores(self, sources, targets):
            return self.doubled[sources][:, None] * self.doubled[targets]

    measure = Noisy(GRAPH)
    assert_array_equal(reloaded(measure, tmp_path).matrix(), measure.matrix())
    with pytest.warns(gs.GsimWarning, match="memory_limit='1GB' is ignored"):
        gs.load(tmp_path / "fit", memory_limit="1GB")


def test_mistakes_in_a_class_are_named(tmp_path):
    def forgetful(self, graph, power=1, **options):
        Gap.__init__(self, graph, **options)

    with pytest.raises(gs.GsimError, match="must keep its parameter in self.power"):
        with_methods(__init__=forgetful)(GRAPH).save(tmp_path / "fit")
    with pytest.raises(AttributeError, match="Set self.power before calling super"):
        with_methods(__init__=forgetful, fit=lambda self: {"x": self.power})(GRAPH)
    with pytest.raises(gs.GsimError, match="Own.fit must return a dict"):
        with_methods(fit=lambda self: None)(GRAPH)
    with pytest.raises(gs.GsimError, match="maps 'x' to csr_array"):
        with_methods(fit=lambda self: {"x": self.graph.to_scipy()})(GRAPH)
    for kind, complaint in [
        (dict, "only a subclass of Measure"),
        (Halved, "needs a name of its own"),
        (type("Empty", (gs.Measure,), {"name": "empty"}), "needs a scores method"),
        *((with_methods(name=x), "which another measure") for x in ("simrank", "jaccard")),
    ]:
        with pytest.raises(gs.GsimError, match=complaint):
            gs.register_measure(kind)


def test_the_command_converts_each_kind_of_parameter(capsys):
    seen = []

    def remember(self, graph, hops, fast=True, weight: float = 1, scale=1, rank="low", **options):
        seen.append((hops, fast, weight, scale, rank))
        Gap.__init__(self, graph, **options)

    gs.register_measure(with_methods(__init__=remember))
    options = "--hops 1,2 --no-fast --measure-weight 3 --scale 0.5 --rank 7"
    assert run(f"top {EXAMPLE} -m own {options}".split()) == 0
    assert repr(seen) == "[((1, 2), False, 3.0, 0.5, '7')]"
    assert run(f"top {EXAMPLE} -m own".split()) == 2
    assert "--measure own needs --hops" in capsys.readouterr().err


@pytest.mark.slow
def test_dask_takes_a_class_that_the_workers_cannot_import(client, tmp_path):
    kind = gs.register_measure(with_methods(scores=lambda _, us, vs: (us[:, None] * vs) % 7))
    kind(GRAPH).save(tmp_path / "fit")
    for name, given in {"object": kind(GRAPH, {1, 2}), "file": tmp_path / "fit"}.items():
        top_k(given, client, tmp_path / name, k=3, parts=2)
        assert pq.read_table(tmp_path / name) == kind(GRAPH).top_k(k=3).to_arrow()
    with pytest.raises(gs.GsimError, match="other parameters"):
        top_k(kind(GRAPH, {1, 3}), client, tmp_path / "object", k=3, parts=2)


def test_the_first_manuals_measure_saves_pickles_and_runs_on_dask(client, lesmis, tmp_path):
    @gs.register_measure
    class Old(gs.Measure):
        _NAME, _PARAMETERS = "old", ()

        def __init__(self, graph, *, backend=None, dtype="f8", threads=None, memory_limit=None):
            super().__init__(graph, backend, dtype, threads, memory_limit, False)
            self._noise = self._fit("noise", lambda: np.random.default_rng().random(77))

        def _scores(self, sources, query):
            return self._xp.abs(self._noise[sources][:, None] - self._noise[query.targets])

    measure = Old(lesmis)
    assert_array_equal(reloaded(measure, tmp_path).matrix(), measure.matrix())
    top_k(measure, client, tmp_path / "parts", parts=2)
    assert pq.read_table(tmp_path / "parts") == measure.top_k().to_arrow()
