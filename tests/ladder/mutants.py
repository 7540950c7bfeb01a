"""Plants one fault at a time in the kernels, and lists those that no case in `cases` notices.

``make mutants`` runs this. It removes each barrier, weakens each atomic, narrows each mask, shifts
each comparison by one, drops each stride over the grid, and lets all blocks share each slab. It
fails if a survivor has no reason in survivors.toml, or if a reason there is no longer needed.
Arguments choose the mutants whose names contain one of them.
"""

import os
import re
import signal
import sys
import time
import tomllib
import traceback
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gsim_gpu.backends.cuda import _kernels
from gsim_gpu.errors import UnusedWeightsWarning

from . import cases, emulator, stand_in

REASONS = tomllib.loads((Path(__file__).parent / "survivors.toml").read_text())
_WORKSPACE = r"(?:slab|slots|capacity|most_senders|lists\.n_ids|rules\.shortlist_length)"
# Each has a pattern, what replaces it, and the sanitiser that is likeliest to notice.
FAULTS = [
    (r"(?:__syncthreads|__syncwarp|__threadfence|\w+(?:<\w+>)?::sync)\(\);", ";", "thread"),
    (r"__syncthreads_or(?=\()", "(bool)", "thread"),
    (r"(?<!i64 )\b(?:atomicAdd|atomic_add)(?=\()", "weak_add", "thread"),
    (r"\batomicCAS(?=\()", "weak_swap", "thread"),
    (r"\batomicInc(?=\()", "weak_count", None),
    (r"(?<=\()EVERY_LANE", "0x7fffffffu", None),
    (r"(?<= )<(?= )", "<=", "address"),
    (r"(?<= )<=(?= )", "<", "address"),
    (r"(?<= )>(?= )", ">=", "address"),
    (r"(?<= )>=(?= )", ">", "address"),
    (r"(?<=\+= )(?:\(unsigned\))?(?:[\w<>]+::item_stride\(\)|gridDim\.x)", "1 << 30", None),
    (r"\batomicMin(?=\()", "weak_min", "thread"),
    (r"\batomicOr(?=\()", "weak_or", "thread"),
    (r"\w+(?:<\w+>)?::any(?=\()", "(bool)", "thread"),
    (r"\b(?:[\w<>]+::first_item\(\)|row|item|own)(?= \* " + _WORKSPACE + ")", "0", None),
]
WEAK = """
template <class T, class U> static T weak_add(T* at, U amount) { const T old = *at; emulator::stumble(2); *at = old + amount; return old; }
static int weak_swap(int* at, int wanted, int value) { const int old = *at; emulator::stumble(2); if (old == wanted) *at = value; return old; }
static int weak_min(int* at, int value) { const int old = *at; emulator::stumble(2); *at = min(old, value); return old; }
static unsigned weak_or(unsigned* at, unsigned bits) { const unsigned old = *at; emulator::stumble(2); *at = old | bits; return old; }
static unsigned weak_count(unsigned* at, unsigned most) { const unsigned old = *at; emulator::stumble(1); *at = old < most ? old + 1 : 0; return old; }
"""  # noqa: E501
_CONTEXT = 28


class Mutant(NamedTuple):
    name: str
    original: str  # This is the whole file, as it appears in a kernel's source.
    changed: str
    sanitiser: str | None

    def edit(self, source):
        for old, new in zip(_pieces(self.original), _pieces(self.changed), strict=True):
            if old != new and old in source:
                return WEAK + source.replace(old, new)
        return source


def _pieces(text):
    return re.split(r'#include ".+"|#pragma once', text)


def all_mutants():
    for path in sorted(_kernels.FOLDER.glob("*.cu*")):
        text, seen = path.read_text(), Counter()
        code = re.sub(r"//.*", lambda comment: " " * len(comment[0]), text)
        for pattern, new, sanitiser in FAULTS:
            for found in re.finditer(pattern, code):
                before, after = text[: found.start()], text[found.end() :]
                left, right = before.rsplit("\n")[-1][-_CONTEXT:], after.split("\n")[0][:_CONTEXT]
                name = " ".join(f"{path.name}: {left}[{found[0]} to {new}]{right}".split())
                seen[name] += 1
                name += f" ({seen[name]})" * (seen[name] > 1)
                yield Mutant(name, text, before + new + after, sanitiser)


def controls():
    """Edits that change nothing. If one is "caught", so would every mutant be."""
    for path in sorted(_kernels.FOLDER.glob("*.cu")):
        for sanitiser in ("address", "thread"):
            text = path.read_text()
            yield Mutant(f"{path.name}: control, {sanitiser}", text, text + "\n", sanitiser)


def survey(device):
    """Run every case unharmed, and find the sources that it compiles, quickest first."""
    found = {}
    for name in cases.CASES:
        cases.check(name)
        sources, started = set(), time.perf_counter()
        device.edit_source = lambda source, sources=sources: sources.add(source) or source
        cases.check(name)
        found[name] = time.perf_counter() - started, sources
    return dict(sorted(found.items(), key=lambda item: item[1][0]))


def survives(mutant, device, surveyed):
    """This runs in a process of its own, since a mutant may crash or never end."""
    device.edit_source = mutant.edit
    # A fault between blocks shows only in some orders, so it gets several tries.
    for device.sanitiser in [None, mutant.sanitiser] if mutant.sanitiser else [None] * 4:
        for name, (seconds, sources) in surveyed.items():
            if changed := [x for x in sources if mutant.edit(x) != x]:
                signal.alarm(0)
                try:
                    for source in changed:
                        emulator.build(mutant.edit(source), device.sanitiser)
                except AssertionError as error:
                    sys.exit(f"{mutant.name} does not compile:\n{error}")
                signal.alarm(60 if device.sanitiser else 3 + int(10 * seconds))
                try:
                    cases.check(name)
                except Exception:
                    if "control" in mutant.name:
                        traceback.print_exc()
                    return False
    return True


def run_all(mutants, device, surveyed):
    """Yield each mutant with whether it survived, running one on each core."""
    waiting, running = list(reversed(mutants)), {}
    while waiting or running:
        if waiting and len(running) < os.cpu_count():
            mutant = waiting.pop()
            if not (child := os.fork()):
                os.setpgid(0, 0)
                try:
                    os._exit(0 if survives(mutant, device, surveyed) else 1)
                except SystemExit as error:
                    print(error, flush=True)
                    os._exit(0)
            running[child] = mutant
            continue
        child, status = os.wait()
        with suppress(ProcessLookupError):
            os.killpg(child, signal.SIGKILL)  # A sanitised kernel that never ends is its child.
        yield running.pop(child), status == 0


def main(words):
    mutants = [x for x in all_mutants() if not words or any(word in x.name for word in words)]
    tally = Counter()
    warnings.simplefilter("ignore", UnusedWeightsWarning)
    with stand_in.installed() as device:
        surveyed, files = survey(device), {x.name.split(".")[0] for x in mutants}
        checks = [x for x in controls() if not words or x.name.split(".")[0] in files]
        for control, survived in run_all(checks, device, surveyed):
            if not survived:
                sys.exit(f"{control.name}: a case fails with no fault planted")
        for mutant, survived in run_all(mutants, device, surveyed):
            reason = REASONS.get(mutant.name)
            if survived:
                verdict = "harmless" if reason else "UNEXPLAINED"
            else:
                verdict = "caught, so its reason is STALE" if reason else "caught"
            tally[verdict] += 1
            if verdict != "caught":
                print(f"{verdict}: {mutant.name}" + f"\n    {reason}" * bool(reason), flush=True)
    print(f"{len(mutants)} mutants:", ", ".join(f"{n} {verdict}" for verdict, n in tally.items()))
    return bool(tally.keys() - {"caught", "harmless"})


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
