import ast
import inspect
import re
from collections import Counter
from importlib.util import resolve_name

import networkx as nx

import gsim_gpu as gs

from .support import ROOT, run_python

LEVELS = {
    "graph": 1,
    "backends": 2,
    "linalg": 3,
    "algorithms": 3,
    "io": 3,
    "measures": 4,
    "integrations": 5,
    "evaluation": 5,
    "typing": 6,
    "__init__": 8,  # only for type checkers
    "explorer": 6,
    "cli": 7,
    "__main__": 8,
}


def imports_of(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in (
            "gs",
            "gsim_gpu",
        ):
            yield f"gsim_gpu.{({**gs._HOMES, **gs._MODULES}).get(node.attr, node.attr)}"


def test_imports_run_one_way():
    upward = set()
    for path in (ROOT / "gsim_gpu").rglob("*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for name in imports_of(path):
            assert not name.startswith(("tests", "bench"))
            other = name.split(".")[1] if name.startswith("gsim_gpu.") else own
            if other != own and LEVELS.get(other, 0) >= LEVELS.get(own, 0.5):
                upward.add((path.name, name))
    assert upward == {("_graph.py", "gsim_gpu.measures._saving")}  # Graph.save, on use


def module_graph():
    """Who imports whom, counting the imports inside functions and those for type checkers."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "gsim_gpu").rglob("*.py")
    }
    del paths["gsim_gpu"]
    graph = nx.DiGraph()
    for module, path in paths.items():
        for name in imports_of(path):
            if other := next((x for x in (name, name.rpartition(".")[0]) if x in paths), None):
                graph.add_edge(module, other)
    return graph


def test_no_modules_import_each_other_in_a_circle():
    graph = module_graph()
    for owner in ("graph._graph", "measures._base"):  # Their `save` methods call `gs.save`.
        graph.remove_edge(f"gsim_gpu.{owner}", "gsim_gpu.measures._saving")
    assert len(graph) > 250
    assert [x for x in nx.strongly_connected_components(graph) if len(x) > 1] == []


def test_no_two_classes_have_one_name():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "gsim_gpu").rglob("*.py"))
    names = Counter(x.name for tree in trees for x in tree.body if isinstance(x, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_every_file_that_the_kernels_or_the_architecture_cite_exists():
    files = [
        x.as_posix()
        for top in ("gsim_gpu", "kernels", "tests", "bench")
        for x in (ROOT / top).rglob("*.*")
    ]
    for path in [*(ROOT / "kernels").iterdir(), ROOT / "docs" / "architecture.md"]:
        for cited in re.findall(r"[\w/]+\.(?:py|cuh?)\b", path.read_text()):
            assert any(x.endswith(f"/{cited}") for x in files), (path.name, cited)


def test_measures_never_name_a_backend():
    for path in [
        *(ROOT / "gsim_gpu" / "measures").rglob("*.py"),
        *(ROOT / "gsim_gpu" / "linalg").glob("*.py"),
    ]:
        named = [
            name for name in imports_of(path) if ".cuda" in name or ".cpu" in name or "cupy" in name
        ]
        assert not named
        assert path.name == "_context.py" or "backend.device" not in path.read_text()


def test_importing_the_package_loads_nothing_heavy():
    loaded = set(run_python("import sys, gsim_gpu; print(*sys.modules)").stdout.split())
    assert "gsim_gpu" in loaded and not loaded & {"numpy", "scipy", "numba", "pyarrow", "cupy"}


def test_every_public_function_has_an_example():
    from gsim_gpu.integrations import dask, sklearn

    homes = (gs, gs.linalg, gs.generators, gs.evaluation, dask, sklearn)
    public = [getattr(home, name) for home in homes for name in home.__all__]
    public = [
        x for x in public if callable(x) and not (isinstance(x, type) and issubclass(x, Exception))
    ]
    methods = [
        getattr(x, name) for x in public if isinstance(x, type) for name in dir(x) if name[0] != "_"
    ]
    hooks = {"scorer", *vars(gs.Scorer)}  # Scorer's own example shows these
    functions = [x for x in public + methods if callable(x) and x.__name__ not in hooks]
    functions = [x for x in functions if not x.__module__.startswith("sklearn.")]  # inherited
    assert [x for x in functions if ">>>" not in (inspect.getdoc(x) or "")] == [
        gs.evaluation.Report
    ]
