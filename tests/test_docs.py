"""Runs the Python blocks of each page in order, and its `gsim` command lines."""

import re
from inspect import ismodule

import pytest

import gsim_gpu as gs
from gsim_gpu.integrations import dask

from .needs import needs_packages
from .support import ROOT, run_examples, run_python

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [page for page in PAGES if re.search(r"^(```python|gsim )", page.read_text(), re.M)]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, request):
    run_examples(re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.S), page.name, request)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings]
    assert page == PAGES[0] or f"({page.relative_to(ROOT)})" in PAGES[0].read_text()


@pytest.mark.slow
def test_the_reference_has_every_public_name(tmp_path):
    needs_packages("pdoc")
    done = run_python((ROOT / "docs" / "build_reference.py").read_text(), tmp_path)
    assert done.returncode == 0 and not done.stderr, done.stderr
    pages = "".join(path.read_text() for path in tmp_path.rglob("*.html"))
    homes = gs, gs.linalg, gs.generators, gs.evaluation, dask
    names = [x for home in homes for x in home.__all__ if not ismodule(getattr(home, x))]
    for name in [*names, "Measure.top_k", "TopK.to_pandas", "InputError"]:
        assert f'id="{name}"' in pages, name
