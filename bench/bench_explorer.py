"""How long the explorer takes from a click to its answers in a real browser, and to search."""

import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gsim_gpu as gs
from tests.explorer.driver import chromium, exploring, settled
from tests.support import quietly

from . import graphs, verify

ALLOWED = 0.2
MEASURES = ["jaccard", "ppr", "simrank", "charge", "diffusion"]
# Each case has a number of measures, and the milliseconds for which the pointer rests on a link.
CASES = {
    "three measures": (3, 300),
    "five measures": (5, 300),
    "three measures and no rest": (3, 0),
}
# The clock stops when the frame that has every column's answers has been drawn.
TIMED_CLICK = """async (element) => {
    const [start, columns] = [performance.now(), document.getElementById("columns")];
    element.click();
    await new Promise((resolve) => new MutationObserver(() => {
        if (!columns.querySelector("[aria-busy=true]")) resolve();
    }).observe(columns, { attributeFilter: ["aria-busy"], subtree: true }));
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    const scores = [...columns.children].map((column) =>
        [...column.querySelectorAll(".score")].map((score) => Number(score.title)));
    return [(performance.now() - start) / 1000, scores];
}"""


def clicks(page, starts, rest):
    """Go to each start from the search box, and then to one of its answers. None comes twice."""

    def click(link):
        if rest:
            link.hover()
            page.wait_for_timeout(rest)
        found = link.evaluate(TIMED_CLICK)
        page.mouse.move(0, 0)
        page.wait_for_timeout(200)
        return found

    seen = {page.locator("h1").inner_text()}
    for start in [x for x in starts if x not in seen]:
        page.fill("#search", start)
        yield start, *click(page.locator("#completions").get_by_text(start, exact=True))
        for row in page.locator(".column li").all():
            if (node := row.get_attribute("data-node")) not in {*seen, *starts}:
                seen.add(node)
                yield node, *click(row.locator("a"))
                break


@pytest.mark.on(twitter=1)
@pytest.mark.parametrize("case", CASES)
def test_explorer(race, case, tmp_path):
    graph, names, rest = race.graph, MEASURES[: CASES[case][0]], CASES[case][1]
    graph.save(tmp_path / "graph.gsim")
    degrees, spelled = np.diff(graph.rows.indptr), list(map(str, graph.labels.tolist()))
    hubs = np.argsort(-degrees, kind="stable")[: 2 if graphs.TINY else 11]
    starts = [spelled[x] for x in dict.fromkeys([*hubs, *race.sample(3 if graphs.TINY else 20)])]
    options = "--threads", race.threads, "--backend", "cpu"
    with chromium() as browser, exploring(tmp_path / "graph.gsim", *options) as explorer:
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(explorer.url + "".join(f"&m={name}" for name in names))
        settled(page)
        nodes, times, shown = zip(
            *race.benchmark.pedantic(lambda: list(clicks(page, starts, rest))), strict=True
        )
        used = [explorer.get("top", node=nodes[0], measure=x)["parameters"] for x in names]

    sources = np.array([spelled.index(node) for node in nodes])
    found = np.array([[x + [np.nan] * (10 - len(x)) for x in columns] for columns in shown])
    jaccard = np.zeros((graph.n_nodes, 10))
    jaccard[sources] = found[:, 0]
    verify.top_scores(race.matrix, "jaccard", sources)(jaccard)
    kinds = gs.PersonalizedPageRank, gs.SimRank, gs.ChargeSpreading, gs.Diffusion
    for at, kind in enumerate(kinds[: len(names) - 1], 1):
        with quietly():
            best = kind(graph, **used[at], backend="cpu").top_k(graph.labels[sources])
        assert_allclose(found[:, at], best.scores, rtol=1e-6)
    report(race, f"a click, with {case}", times)


@pytest.mark.on(uniform1000k=None)
def test_completion(race, tmp_path):
    """Each node is named by three made-up words. Names are typed a letter at a time."""
    rng, n = np.random.default_rng(0), race.graph.n_nodes
    words = np.array(["".join(x) for x in rng.choice(list("aeioubdklmnrst"), (5000, 6))])
    names = [" ".join(x) for x in rng.choice(words, (n, 3)).tolist()]
    race.graph.save(tmp_path / "graph.gsim")
    pd.DataFrame({"node": race.graph.labels, "name": names}).to_parquet(tmp_path / "names.parquet")
    typed = [names[x][:end] for x in rng.integers(n, size=5) for end in range(1, 21)]
    with exploring(tmp_path / "graph.gsim", "--names", tmp_path / "names.parquet") as explorer:

        def timed(text):
            start, found = time.perf_counter(), explorer.get("search", q=text)["results"]
            seconds = time.perf_counter() - start
            assert any(found[0][x].casefold().startswith(text.strip()) for x in ("id", "name"))
            return seconds

        report(
            race,
            "a search by name, without the browser",
            race.benchmark.pedantic(lambda: list(map(timed, typed))),
        )


def report(race, what, times):
    row = {"operation": f"explorer, at worst, {what}", "graph": race.name, "target": race.target}
    check = f"{len(times)} in all; median {1000 * np.median(times):.0f} ms; "
    check += f"{sum(x > ALLOWED for x in times)} too slow"
    row.update(seconds=max(times), peak_bytes=None, peers={"allowed": ALLOWED}, check=check)
    row.update(action=what, count=len(times), median_seconds=float(np.median(times)))
    race.rows.append(row)
