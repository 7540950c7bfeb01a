"""Whatever a message advises gives the graph that it promises, and no option is ever ignored."""

import ast
import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import gsim_gpu as gs
from gsim_gpu.cli._main import run

from ..support import DATA, data_file, edge_dict, made, noticing, read, slow
from .test_fuzzing import SEEDS
from .test_tables import CASES, lines

OPTION = r"\w+=(?:'[^']*'|\w+)"
ADVICE = re.compile(rf"give ({OPTION}(?: and {OPTION})*)")
NAMES = [
    ("source", "target"), ("who", "whom"), ("user", "item"), ("Gene A", "Gene B"), ("0", "1"),
    ("id", "parent"), ("x", "x"), ("userId", "movieId"),
]  # fmt: skip


def advice_in(message):
    for found in ADVICE.findall(message):
        pairs = (option.split("=", 1) for option in re.findall(OPTION, found))
        yield {name: ast.literal_eval(value) for name, value in pairs}


def outcome(call, **options):
    try:
        return noticing(call, **options)
    except gs.GsimError as error:
        return None, str(error)


def generated(seed):
    """Gives the names and the columns of a table, as text, and whether the names are written."""
    rng = np.random.default_rng(seed)
    m, n = rng.choice([2, 3, 5, 12, 40, 400]), rng.choice([4, 30])
    label = [str, "n{}".format][rng.integers(2)]
    columns = [list(map(label, rng.integers(n, size=m))) for _ in range(2)]
    names = list(NAMES[rng.integers(len(NAMES))])
    extras = {
        "id": np.arange(m),
        "": np.arange(m),
        "2": rng.integers(1, 90, m),
        "rating": rng.integers(1, 6, m),
        "code": rng.integers(3, size=m),
        "score": rng.random(m).round(3),
        "gaps": np.where(np.arange(m) == m - 1, "", "7"),
        "at": rng.integers(10**9, 2 * 10**9, m),
        "day": ["2021-03-14"] * m,
        "how": rng.choice(["p", "qq"], m),
    }
    for name in rng.choice(list(extras), rng.integers(4), replace=False):
        at = 0 if name in ("id", "") else rng.choice([1, len(names), len(names), 0])
        names.insert(at, str(name))
        columns.insert(at, list(map(str, extras[name])))
    return names, columns, rng.random() < 0.6


def texts_of(graph):
    """The edges, without the names of any sides."""
    bare = {label: str(label).split(":")[-1] for label in graph.labels.tolist()}
    return {(bare[u], bare[v]): weight for (u, v), weight in edge_dict(graph).items()}


@pytest.mark.parametrize("seed", [*range(3), *map(slow, range(3, 30))])
def test_advice_on_generated_tables_gives_what_it_promises(seed):
    followed = 0
    for case in range(100 * seed, 100 * seed + 100):
        names, columns, is_headed = generated(case)
        rows = [names] * is_headed + list(zip(*columns, strict=True))
        text = "".join(",".join(row) + "\n" for row in rows)
        first, message = outcome(lambda text=text: read(text))
        for options in advice_in(message):
            graph, said = outcome(lambda text=text, **x: read(text, **x), **options)
            if graph is None and first is None:
                assert said != message, (text, options)  # The table may have a second fault.
                continue
            assert graph is not None, (text, options, said)
            followed += 1  # Below, a header that was not recognised may be one more edge.

            def cells(role, names=names, columns=columns, options=options):
                chosen = options[role]
                return columns[chosen if type(chosen) is int else names.index(chosen)]

            if "source" in options and "header" not in options and not options.get("bipartite"):
                expected = set(zip(cells("source"), cells("target"), strict=True))
                found = texts_of(graph).keys()
                assert expected <= found and len(found - expected) <= is_headed, (text, options)
            if options.get("weight") is False:
                assert not graph.weighted
            elif "weight" in options:
                assert texts_of(graph).keys() == texts_of(first).keys(), (text, options)
                total = sum(map(float, cells("weight")))
                extra = round(sum(texts_of(graph).values()) - total, 3)
                assert not extra or is_headed and f"{extra:g}" in names, (text, options)
            if options.keys() == {"bipartite"} and first is not None:
                both = {edge[::way] for edge in texts_of(first) for way in (1, -1)}
                assert texts_of(graph).keys() == both and graph.n_nodes > first.n_nodes
    assert followed > 40


def follow_all(call, given):
    """Each piece of advice must be accepted, and must change the graph."""
    first, message = outcome(call, **given)
    for options in advice_in(message):
        graph, said = outcome(call, **given | options)
        assert graph is not None, (options, said)
        assert first is None or (edge_dict(graph), repr(graph)) != (edge_dict(first), repr(first))
        yield options


def test_advice_on_every_case_can_be_followed():
    followed = [
        options
        for text, _, _, *given in CASES
        for options in follow_all(lambda text=text, **x: read(lines(text), **x), dict(*given))
    ]
    assert len(followed) > 50


@pytest.mark.slow
def test_advice_on_the_public_files_can_be_followed():
    data_file("graphs")
    for path in sorted(x for x in DATA.rglob("*") if x.is_file() and "README" not in x.name):
        list(follow_all(lambda path=path, **x: gs.read_graph(path, **x), {}))


@pytest.mark.parametrize("seed", range(20))
def test_advice_on_frames_and_arrays_can_be_followed(seed):
    names, columns, _ = generated(seed)
    text = "".join(",".join(row) + "\n" for row in [names, *zip(*columns, strict=True)])
    frame, rng = pd.read_csv(io.StringIO(text)), np.random.default_rng(seed)
    arrays = [rng.integers(6, size=shape) for shape in ((2, 3), (3, 3), (2, 9), (9, 2), (9, 4))]
    for x in (frame, frame.set_index(frame.columns[0]), *arrays):
        for given in ({}, {"bipartite": True}):
            list(follow_all(lambda x=x, **options: gs.as_graph(x, **options), given))


def test_the_commands_advice_is_in_its_own_flags(tmp_path, capsys):
    path = tmp_path / "a.csv"
    path.write_text(lines(",0,1,2 / 0,1,7,50.0 / 1,1,8,20.0 / 2,2,7,90.0 / 3,2,9,20.0 / 4,3,8,5.0"))
    assert run(["info", str(path)]) == 0
    flags = re.search(r"give (--weight \S+)", capsys.readouterr().err)[1]
    assert run(["info", str(path), *shlex.split(flags)]) == 0
    shown = capsys.readouterr().out
    assert "nodes: 6\n" in shown and "weight range: 5 to 90\n" in shown


# No seed has such a column, separator, part or relation.
MISFITS = [
    {"source": "absent"},
    {"weight": "absent"},
    {"weight": 77},
    {"relation": "absent"},
    {"relation_weights": {"absent": 1}},
    {"part": "absent"},
    {"separator": "~"},
]


@pytest.mark.parametrize(("format", "content"), SEEDS, ids=[format for format, _ in SEEDS])
def test_an_option_that_cannot_apply_is_never_ignored(format, content):
    def call(**options):
        return read(made(content), format=None if format == "csv" else format, **options)

    plain = edge_dict(outcome(call)[0])
    for options in MISFITS:
        graph = outcome(call, **options)[0]
        assert graph is None or edge_dict(graph) != plain, options
    headed = [outcome(call, header=header)[0] for header in (True, False)]
    assert None in headed or format == "csv" or edge_dict(headed[0]) != edge_dict(headed[1])
