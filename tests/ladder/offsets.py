"""Finds the products that a kernel forms in 32 bits and then uses in 64, as it does an offset.

Such a product wraps around only in a workspace of gigabytes, which no emulated test can have. So
this reads the types from the compiler's own list of each function's operations.
"""

import re
import subprocess
import tempfile
from pathlib import Path

from .emulator import on_host

_NARROW = {"int", "unsigned int"}


def narrow_products(source):
    """List each function that widens a product of 32 bits, or a sum that has one."""
    with tempfile.TemporaryDirectory() as folder:
        dump = Path(folder) / "operations"
        command = ["g++", "-std=c++17", "-S", f"-fdump-tree-ssa={dump}", "-o", f"{folder}/out"]
        subprocess.run([*command, "-x", "c++", "-"], input=on_host(source), text=True, check=True)
        functions = dump.read_text().split(";; Function ")[1:]
    ours = (x for x in functions if not x.startswith("emulator::"))
    return [x.split(" (")[0] for x in ours if _widens(x)]


def _widens(function):
    declared = re.findall(r"^  (?:const )?(\w[\w *]*?) ([\w.]+);$", function, re.M)
    types, products = {name: kind for kind, name in declared}, set()
    for name, value in re.findall(r"^  (?:# )?([\w.]+) = (.*?);?$", function, re.M):
        kind = types.get(name) or types.get(name.rpartition("_")[0], "")
        has_product = bool(products & set(re.findall(r"[\w.]+", value)))
        is_cast, is_sum = value.startswith("("), re.search(r" [+-] |^PHI|^[\w.]+$", value)
        if kind in _NARROW:
            if " * " in value or has_product and (is_cast or is_sum):
                products.add(name)
        elif has_product and is_cast and re.search("long|[iu]64|sizetype", kind):
            return True
    return False
