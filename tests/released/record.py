"""Records a release for test_released.py, once, into a new folder beside this file.

Copy this folder into the release's own checkout, run this from its root, and copy FOLDER back:

    python -m tests.released.record FOLDER
"""

import doctest
import json
import pickle
import re
import sys
from pathlib import Path

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq

import gsim_gpu as gs
from gsim_gpu.cli._cluster import local_cluster
from gsim_gpu.cli._main import gsim
from gsim_gpu.integrations.dask import top_k, top_k_blocks

from . import subjects


def write_json(path, entries):
    """One entry on each line."""
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record_interface(folder):
    objects = subjects.public_objects()
    write_json(
        folder / "signatures.json", {name: subjects.parameters_of(x) for name, x in objects.items()}
    )
    write_json(folder / "errors.json", subjects.bases_of_errors())
    write_json(folder / "attributes.json", subjects.attributes())
    write_json(folder / "flags.json", subjects.flags(gsim))


def record_examples(folder):
    root = Path(gs.__file__).parents[1]
    pages = {
        page.name: re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.S)
        for page in [root / "README.md", *sorted((root / "docs").glob("*.md"))]
    }
    write_json(folder / "pages.json", {name: blocks for name, blocks in pages.items() if blocks})
    docstrings = {}
    for name, item in subjects.public_objects().items():
        examples = doctest.DocTestParser().get_examples(item.__doc__ or "")
        pairs = [[x.source, x.want] for x in examples]
        if pairs and pairs not in docstrings.values():
            docstrings[name] = pairs
    write_json(folder / "docstrings.json", docstrings)


def record_saved(folder):
    items = {name: make(subjects.graph()) for name, make in subjects.MEASURES.items()}
    items.update(subjects.results())
    for name, item in items.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item))
        if hasattr(item, "save"):
            item.save(folder / f"{name}.gsim")
    write_json(folder / "contents.json", {name: subjects.contents(x) for name, x in items.items()})
    used = nx.path_graph(4)
    nx.pagerank(used, backend="gsim")  # NetworkX keeps the backend's object inside the graph
    (folder / "networkx.pickle").write_bytes(pickle.dumps(used))


def record_dask(folder, client):
    """Finished jobs, from which the middle part is then taken."""
    pq.write_table(pa.table(subjects.edge_columns()), folder / "edges.parquet")
    jobs = {
        name: top_k(subjects.MEASURES[name](subjects.graph()), client, folder / name, parts=3, **x)
        for name, x in subjects.DASK_QUERIES.items()
    }
    jobs["blocks"] = top_k_blocks(
        folder / "edges.parquet", client, folder / "blocks", **subjects.BLOCK_QUERY
    )
    write_json(folder / "tables.json", {x: pq.read_table(folder / x).to_pydict() for x in jobs})
    for parts in jobs.values():
        parts[1].unlink()


if __name__ == "__main__":
    from distributed import Client

    target = Path(__file__).parent / sys.argv[1]
    for part in ("saved", "dask"):
        (target / part).mkdir(parents=True)  # fails rather than rewrite a release
    record_interface(target)
    record_examples(target)
    record_saved(target / "saved")
    with local_cluster(1) as cluster, Client(cluster) as connected:
        record_dask(target / "dask", connected)
