"""The page, in a real browser. These tests are skipped on a machine that has no Chromium."""

import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

import gsim_gpu as gs

from ..support import ROOT
from .conftest import AWKWARD
from .driver import chromium, exploring, settled

pytestmark = pytest.mark.slow
expect.set_options(timeout=120_000)  # A first use compiles kernels.
# This lists the pieces of text whose contrast with their background is under WCAG's 4.5.
FAINT_TEXT = """() => {
    const light = (colour) => colour.match(/[\\d.]+/g).slice(0, 3)
        .map((x) => ((x / 255 + 0.055) / 1.055) ** 2.4)
        .reduce((sum, x, at) => sum + x * [0.2126, 0.7152, 0.0722][at], 0.05);
    const behind = (x) => getComputedStyle(x).backgroundColor.startsWith("rgba")
        ? behind(x.parentElement) : getComputedStyle(x).backgroundColor;
    return [...document.body.querySelectorAll("*")].filter((x) => {
        if (!x.checkVisibility() || ![...x.childNodes].some((y) => y.data?.trim())) return false;
        const style = getComputedStyle(x);
        const ratio = light(x instanceof SVGElement ? style.fill : style.color) / light(behind(x));
        return Math.max(ratio, 1 / ratio) < 4.5;
    }).map((x) => x.textContent);
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def visit(browser):
    """Opens a page, and later checks that no script failed and nothing came from elsewhere."""
    contexts, complaints = [], []

    def visit(explorer, query=(), wait=True, **options):
        contexts.append(browser.new_context(**options))
        page, origin = contexts[-1].new_page(), explorer.url.split("?")[0]
        page.on("pageerror", complaints.append)
        page.on("console", lambda x: "Failed to load" in x.text or complaints.append(x.text))
        page.on("request", lambda x: x.url.startswith(origin) or complaints.append(x.url))
        page.goto(f"{explorer.url}&{urlencode(query, doseq=True)}")
        if wait:
            settled(page)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not complaints


def answers(page, column=0):
    return page.locator(".column").nth(column).locator("li a")


def labels(measure, node, **query):
    return [label for label, _ in measure.top_k(node, **query)[node]]


def test_it_starts_with_a_hub_and_marks_agreement(visit, explorer, lesmis):
    page = visit(explorer)
    expect(page.locator("h1")).to_have_text("Valjean")
    lists = [
        labels(x(lesmis), "Valjean") for x in (gs.Neighborhood, gs.PersonalizedPageRank, gs.SimRank)
    ]
    for at, expected in enumerate(lists):
        expect(answers(page, at)).to_have_text(expected)
    votes = [sum(node in own for own in lists) for own in lists for node in own]
    expect(page.locator(".votes")).to_have_text([f"{x}/3" * (x > 1) for x in votes])
    answers(page).first.hover()
    expect(page.locator("li.lit a")).to_have_text(["Javert"] * 3)


def test_clicks_the_back_button_and_a_copied_link(visit, explorer, lesmis):
    page = visit(explorer)
    answers(page).nth(2).click()
    expect(page.locator("h1")).to_have_text("Cosette")
    page.locator("#k").select_option("5")
    page.get_by_label("Leave out its neighbours").check()
    simrank = page.get_by_role("region", name="SimRank")
    simrank.locator("summary").first.click()
    simrank.locator("[name=decay]").fill("0.2")
    simrank.locator("[name=decay]").press("Enter")
    expected = labels(gs.SimRank(lesmis, 0.2), "Cosette", k=5, exclude_neighbors=True)
    expect(simrank.locator("code")).to_contain_text("--decay 0.2 --exclude-neighbors")
    simrank.get_by_role("button", name=f"Why {expected[3]}?").click()

    copy = visit(explorer, wait=False)
    copy.goto(page.url)
    expect(answers(copy, 2)).to_have_text(expected)
    expect(copy.locator("#why-title")).to_have_text(f"Why {expected[3]}?")
    page.go_back()
    expect(simrank.locator("[name=decay]")).to_have_value("0.8")
    for _ in range(3):
        page.go_back()
    expect(answers(page)).to_have_text(labels(gs.Neighborhood(lesmis), "Valjean"))
    page.go_forward()
    expect(page).to_have_title(re.compile("^Cosette"))


def test_the_keyboard_alone_will_do(visit, explorer):
    page = visit(explorer, {"m": "common"})
    page.keyboard.press("/")
    page.keyboard.type("mme")
    expect(page.get_by_role("listbox").get_by_role("option")).to_have_count(6)
    second = page.locator("#completions bdi").nth(1).inner_text()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text(second)
    page.keyboard.type("/fantine\n")  # Enter comes before the completions do.
    expect(page.locator("h1")).to_have_text("Fantine")
    expect(page.locator("code")).to_contain_text("Fantine")
    for _ in range(8):
        page.keyboard.press("Tab")
    expect(answers(page).first).to_be_focused()
    first = answers(page).first.inner_text()
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text(first)
    expect(page.locator("h1")).to_be_focused()


def test_measures_are_added_changed_and_removed(visit, explorer, lesmis):
    page = visit(explorer, {"m": ["jaccard", "ppr"], "node": "Marius"})
    page.get_by_role("button", name="Add a measure").click()
    page.get_by_label("Measure", exact=True).nth(2).select_option("overlap")
    page.get_by_label("Remove this measure").first.click()
    expect(page.locator(".column")).to_have_count(2)
    expect(answers(page, 1)).to_have_text(labels(gs.Neighborhood(lesmis, "overlap"), "Marius"))
    page.go_back()
    expect(answers(page)).to_have_text(labels(gs.Neighborhood(lesmis), "Marius"))


def test_nodes_are_picked_as_a_set(visit, explorer, lesmis):
    page, seeds = visit(explorer, {"m": "ppr", "node": "Marius"}), ["Marius", "Javert", "Fantine"]
    for text in ("javret", "fantine"):
        page.get_by_role("button", name="Add a node").click()
        page.keyboard.type(f"{text}\n")
        expect(page.get_by_role("button", name="Add a node")).to_be_focused()
    near = gs.PersonalizedPageRank(lesmis).top_k_near
    expect(page.locator(".seed bdi")).to_have_text(seeds)
    expect(answers(page)).to_have_text([label for label, _ in near(seeds)])
    page.get_by_label("Remove Marius").click()
    expect(answers(page)).to_have_text([label for label, _ in near(seeds[1:])])
    answers(page).first.click()
    expect(page.locator(".seed")).to_have_count(0)


def test_a_user_gets_recommendations_and_why_stays_beside_them(visit):
    ratings, movies = (ROOT / "examples" / x for x in ("ratings.csv", "movies.csv"))
    options = "--bipartite --weight rating --side movieId --names".split()
    with exploring(ratings, *options, movies) as explorer:
        page = visit(explorer, viewport={"width": 1280, "height": 720})
        expect(page.locator("#why .weight").first).to_have_text(re.compile(r"^[1-5](\.5)?$"))
        page.get_by_role("button", name="Why").last.click()
        assert page.evaluate("scrollY") == 0
        expect(page.locator("#why-title")).to_be_in_viewport()
        page.keyboard.type("/userId:1\n")
        expect(page.locator("#eyebrow")).to_have_text("Recommended for")
        expect(page.locator("#why-pair p")).to_contain_text("among the most similar")
        expect(page.locator(".support").first).to_contain_text("like")
        page.get_by_label("Show").select_option("similar")
        expect(answers(page).first).to_contain_text("userId:")


def test_the_drawings(visit, explorer, lesmis):
    page = visit(explorer, {"m": "charge,epsilon=0.05", "node": "Fantine", "other": "Cosette"})
    drawn = page.locator("#why-pair svg a text")
    expect(page.locator("#why-pair p")).to_contain_text("They share 5.")
    shared = {"Valjean", "Javert", "Tholomyes", "Thenardier", "MmeThenardier"}
    assert set(drawn.all_text_contents()) == shared | {"Fantine", "Cosette"}
    core = lesmis.labels[gs.ChargeSpreading(lesmis, epsilon=0.05).spread("Fantine").core]
    expect(page.locator("#why-core circle")).to_have_count(len(core))
    assert set(page.locator("#why-core title").all_text_contents()) == set(core)
    drawn.get_by_text("Javert").click()
    expect(page.locator("h1")).to_have_text("Javert")
    page = visit(explorer, {"node": "Napoleon", "other": "Marius"})
    expect(page.locator("#why-pair svg a text")).to_have_text(
        ["Napoleon", "Myriel", "Valjean", "Marius"]
    )


def test_labels_stay_text_in_the_page_and_the_download(visit, awkward):
    page = visit(awkward, {"node": AWKWARD[0], "m": "jaccard"})
    assert set(answers(page).all_text_contents()) == set(AWKWARD[1:])
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert ",'=1+1," in download.value.path().read_text()
    for label in AWKWARD[1:]:
        answers(page).get_by_text(label, exact=True).click()
        expect(page.locator("h1")).to_have_text(label)
        expect(page.locator("#why-pair bdi.source")).to_have_text(label)
    page.fill("#search", "<")
    expect(page.locator("#completions li")).to_have_count(2)
    assert page.evaluate("[window.ran, document.querySelectorAll('main img').length]") == [None, 0]


def test_a_directed_graph_has_arrows_and_says_when_nothing_is_related(visit, awkward):
    page = visit(awkward, {"node": "=1+1", "other": "p3", "m": "ppr"})
    expect(page.locator("#why-pair path[marker-end]")).to_have_count(4)
    expect(page.locator("#why-pair path[marker-start]")).to_have_count(0)
    page = visit(awkward, {"node": "away", "other": "hub", "m": "charge"})
    expect(page.locator(".empty")).to_contain_text("No node is related")
    expect(page.locator("#why")).to_contain_text(re.compile("No path.*no core", re.S))


def test_the_command_is_copied(visit, explorer):
    page = visit(explorer, {"m": "cosine"}, permissions=["clipboard-read", "clipboard-write"])
    expect(page.locator("code")).to_be_hidden()
    page.locator("footer summary").click()
    expect(page.locator("code")).to_be_visible()
    page.get_by_role("button", name="Copy command").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied == page.locator("code").text_content() and copied.endswith(
        "--source Valjean -k 10"
    )


def test_the_page_works_during_a_fit_and_shows_errors_in_words(visit, own, tmp_path):
    page = visit(own, {"m": ["waiting", "jaccard", "simrank,decay=3", "faulty"]}, wait=False)
    expect(page.locator(".pending").first).to_contain_text("Fitting this measure… 25%")
    expect(page.locator(".column .error")).to_contain_text(
        ["decay must be in", "ZeroDivisionError"]
    )
    answers(page, 1).first.click()
    expect(page.locator("#why-pair bdi.source")).to_have_text("Javert")
    (tmp_path / "go").touch()
    expect(answers(page)).to_have_count(10)
    expect(page.locator("code").first).to_contain_text("Javert")
    own.interrupt()
    answers(page).first.click()
    expect(page.locator(".column .error").first).to_contain_text("does not answer")


def test_a_link_to_no_node_says_so_and_the_search_still_works(visit, explorer):
    page = visit(explorer, {"node": "Nobody"}, wait=False)
    expect(page.locator("#problem")).to_contain_text("'Nobody' is not in the graph")
    page.keyboard.type("/javert\n")
    expect(answers(page).first).to_have_text("Valjean")
    expect(page.locator("#problem")).to_be_hidden()


@pytest.mark.parametrize(("width", "scheme"), [(320, "dark"), (800, "light"), (1400, "dark")])
def test_it_fits_the_window_and_is_legible(visit, awkward, width, scheme):
    query = {"node": AWKWARD[-1], "m": ["jaccard", "charge", "ppr,damping=9", "common"]}
    page = visit(awkward, query, viewport={"width": width, "height": 700}, color_scheme=scheme)
    page.locator("summary").first.click()
    page.fill("#search", "w")
    expect(page.locator("#completions li")).to_have_count(4)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(FAINT_TEXT) == []
    red = int(
        re.search(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0]
    )
    assert (red < 60) == (scheme == "dark")
