"""How long the explorer takes from a click to its answers, in a real browser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsim_gpu as gs
from tests.explorer_driver import chromium, exploring, settled
from tests.support import quietly

from . import graphs, verify

ALLOWED = 0.2
COLUMNS = {
    "three": ["jaccard", "ppr", "simrank"],
    "five": ["jaccard", "ppr", "simrank", "charge", "diffusion"],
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


def clicks(page, starts):
    """Go to each start from the search box, and then to one of its answers. None comes twice."""
    seen = {page.locator("h1").inner_text()}
    for start in [x for x in starts if x not in seen]:
        page.fill("#search", start)
        completion = page.locator(f"#completions li:first-child:has(bdi:text-is('{start}'))")
        yield start, *completion.evaluate(TIMED_CLICK)
        for row in page.locator(".column li").all():
            if (node := row.get_attribute("data-node")) not in {*seen, *starts}:
                seen.add(node)
                yield node, *row.locator("a").evaluate(TIMED_CLICK)
                break


@pytest.mark.on(twitter=1)
@pytest.mark.parametrize("count", COLUMNS)
def test_explorer(race, count, tmp_path):
    graph, names = race.graph, COLUMNS[count]
    graph.save(tmp_path / "graph.gsim")
    degrees, spelled = np.diff(graph.rows.indptr), list(map(str, graph.labels.tolist()))
    hubs = np.argsort(-degrees, kind="stable")[: 2 if graphs.TINY else 11]
    starts = [spelled[x] for x in dict.fromkeys([*hubs, *race.sample(3 if graphs.TINY else 40)])]
    options = "--threads", race.threads, "--backend", "cpu"
    with chromium() as browser, exploring(tmp_path / "graph.gsim", *options) as explorer:
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(explorer.url + "".join(f"&m={name}" for name in names))
        settled(page)
        nodes, times, shown = zip(
            *race.benchmark.pedantic(lambda: list(clicks(page, starts))), strict=True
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
    race.rows.append(
        {
            "operation": f"explorer, the slowest click with {count} measures",
            "graph": race.name,
            "target": race.target,
            "seconds": max(times),
            "peak_bytes": None,
            "peers": {"allowed": ALLOWED},
            "check": f"{len(times)} clicks; median {1000 * np.median(times):.0f} ms",
        }
    )
