"""Formats that are not read. Each is refused by its name, with a way to convert it."""

import re

from ..errors import InputError

_BY_NETWORKX = "with NetworkX, and write it with nx.write_graphml"
_BY_IGRAPH = "with igraph, and write it with its write_graphml"
_BY_PANDAS = "and write the table with to_csv or to_parquet"
_BY_RDFLIB = "convert it to N-Triples with `rdfpipe -o nt FILE`, which comes with rdflib"
_EXPORTED = "open it in {}, and export it as GraphML"
_UNSAFE = "which could run code and is never opened: if you trust it, load it yourself"
_XML = rb"(?s)(?:\xef\xbb\xbf)?\s*(?:<[?!][^>]*>\s*)*+"
_COMMENTS = rb"(?:\s*#.*\n)*+\s*"
PYTORCH = f"a PyTorch file, {_UNSAFE} with torch.load, and pass the tensor to as_graph"

# Each has the pattern with which a file starts, and what to say of it.
_SIGNS = {
    rb"(?s)\x80\x02\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19": PYTORCH,
    rb"\x80[\x02-\x05]|\((?:dp|lp)[01]\n|c(?:copy_reg|copyreg|igraph|networkx[\w.]*)\n\w+\n": (
        f"a pickle, {_UNSAFE}, and pass the result to as_graph"
    ),
    rb"\x89HDF\r\n": f"HDF5: open it with h5py or pd.read_hdf, {_BY_PANDAS}",
    rb"SQLite format 3\0": f"an SQLite database: query it with pd.read_sql, {_BY_PANDAS}",
    rb"Obj\x01": "Avro: open it with pl.read_avro, and write the table with write_parquet",
    rb"ORC[\0-\x1f]": f"ORC: open it with pd.read_orc, {_BY_PANDAS}",
    rb"(?s)<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": (
        f"Stata's: open it with pd.read_stata, {_BY_PANDAS}"
    ),
    rb"(?:RD[ABX][23]\n)?X\n\0\0\0[\x02\x03]": "R's own format: load it in R, and use write.csv",
    rb"\xe2\x9b\xbe gt": "graph-tool's format: load it there, and save it as .graphml",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive: extract the graph file from it first",
    rb"%PDF-\d": "a PDF document: copy its table into a CSV file",
    rb"(?i)\s*<(?:(?:!doctype )?html|table[\s>])": (
        f"a web page, as a failed download often is: for a table, use pd.read_html, {_BY_PANDAS}"
    ),
    _XML + rb"<graph\s[^>]*(?i:xgmml)": "XGMML: " + _EXPORTED.format("Cytoscape"),
    _XML + rb"<rdf:RDF\b": f"RDF/XML: {_BY_RDFLIB}",
    rb'\s*\[\s*\{\s*"(?:numberVerification|metaData|CXVersion)"': (
        "Cytoscape's CX: " + _EXPORTED.format("Cytoscape")
    ),
    rb'\s*(?:\[\s*)?\{\s*"@(?:context|id|graph)"': f"JSON-LD: {_BY_RDFLIB}",
    _COMMENTS + rb"(?i:@?prefix\s+[\w.-]*:\s*|@?base\s+)<": f"Turtle: {_BY_RDFLIB}",
    _COMMENTS + rb"<\S*>\s+(?:a|<\S*>)\s+\S.*\s[;,]\n": f"Turtle: {_BY_RDFLIB}",
    rb">>(?:graph|sparse)6<<": f"graph6 or sparse6: read it {_BY_NETWORKX}",
    _COMMENTS + rb"LEDA\.GRAPH\s": f"LEDA's format: read it {_BY_NETWORKX}",
    rb"(?i)\s*nodedef>": "GDF: " + _EXPORTED.format("Gephi"),
    rb"(?i)\s*\*(?:node|tie) data\s": "NetDraw's VNA: " + _EXPORTED.format("Gephi"),
    rb"\s*\(tlp\s": "Tulip's TLP: " + _EXPORTED.format("Gephi"),
    rb"format-version: \d": "an OBO ontology: read it with obonet, and use nx.write_graphml",
    rb"\s*[\[(]*\{\s*(?:['}(]|\w+\s*:\s|\n\s*[^\s\"])|\s*\[\s*\(": (
        "not a table and not JSON, but perhaps what Python prints: write it with json.dump"
    ),
}
_LGL = f"LGL: read it {_BY_IGRAPH}"
_MULTILINE = f"a multiline adjacency list: read it {_BY_NETWORKX}"
_SUFFIXES = {
    ".lgl": _LGL,
    ".g6": _SIGNS[rb">>(?:graph|sparse)6<<"],
    ".s6": _SIGNS[rb">>(?:graph|sparse)6<<"],
}
_HEAD = 1 << 14


def refuse_foreign(data: bytes, suffix: str = "") -> None:
    head = data[:_HEAD]
    found = next((text for sign, text in _SIGNS.items() if re.match(sign, head)), None)
    found = found or (_LGL if _is_lgl(head) else _MULTILINE if _is_multiline(head) else None)
    if found := found or (_SUFFIXES.get(suffix) if head.strip() else None):
        raise InputError(f"it is {found}")


def _is_lgl(head: bytes) -> bool:
    """In LGL, "# a" is followed by the neighbours of a, each perhaps with a weight."""
    lines = head[: head.rfind(b"\n") + 1]
    if not re.fullmatch(rb"(?:# \S+\n(?:[^#\s]\S*(?: [-+.\deE]+)?\n)*+)++", lines):
        return False
    rows = [line.split() for line in lines.splitlines()]
    heads, others = {x[1] for x in rows if x[0] == b"#"}, [x for x in rows if x[0] != b"#"]
    is_bare = len(heads) > 1 and all(len(row) == 1 for row in others)
    return bool(others) and (is_bare or any(row[0] in heads for row in others))


def _is_multiline(head: bytes) -> bool:
    """NetworkX writes a node and its degree, and then a line for each neighbour."""
    pattern = rb"(?:#.*\n)*+(?:\S+ 0\n)*+\S+ [1-9]\d*\n\S+ \{(?:'.*)?\}\n"
    return bool(re.match(pattern, head))
