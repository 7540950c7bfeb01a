"""Builds unmodified kernel source with g++ and runs it, in this process or under a sanitiser."""

import ctypes
import hashlib
import itertools
import os
import platform
import re
import shutil
import struct
import subprocess
import tempfile
import threading
from functools import cache
from pathlib import Path

import numpy as np

from gsim_gpu.backends.cuda._signatures import signatures

HERE = Path(__file__).parent
BUILDS = HERE.parents[1] / "build" / "emulator"
FLAGS = {
    # Otherwise two builds in one process would share the statics of their templates.
    None: ["-O2", "-shared", "-fPIC", "-fno-gnu-unique", "-Wl,-Bsymbolic"],
    "address": [
        "-O1",
        "-g",
        "-fsanitize=address,undefined,float-cast-overflow",
        "-fno-sanitize-recover=all",
    ],
    "thread": ["-O1", "-g", "-fsanitize=thread"],
}
SANITISER_OPTIONS = {
    "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
    "TSAN_OPTIONS": "halt_on_error=1",
}
CTYPES = {
    "bool": "bool",
    "float32": "float",
    "float64": "double",
    "int8": "signed char",
    "uint8": "unsigned char",
    "int16": "short",
    "uint16": "unsigned short",
    "int32": "int",
    "uint32": "unsigned int",
    "int64": "long long",
    "uint64": "unsigned long long",
}
_one_at_a_time = threading.Lock()
_running, _KEPT_RUNNING = {}, 3
_seeds = itertools.count(1)


class KernelFault(AssertionError):
    pass


def signature_checks(source, kernels=None):
    """C++ that compiles only if the compiler reads each kernel's arguments as the launcher does."""
    lines = [
        "template <class A, class B> struct same { static constexpr bool value = false; };",
        "template <class A> struct same<A, A> { static constexpr bool value = true; };",
    ]
    for name, arguments in (kernels or signatures(source)).items():
        types = [
            "const " * (x.is_array and "const" in x.ctype.split("*")[0])
            + CTYPES[x.dtype.name]
            + "*" * x.is_array
            for x in arguments
        ]
        wanted = f"void (*)({', '.join(types)})"
        lines.append(f'static_assert(same<decltype(&{name}), {wanted}>::value, "misread {name}");')
    return "\n".join(lines)


def on_host(source):
    """Only the declaration of dynamic shared memory changes, since C++ has nothing like it."""
    declaration = r"extern __shared__ (\w+) (\w+)\[\];"
    source = re.sub(declaration, r"#define \2 ((\1*)emulator::dynamic)", source)
    return (HERE / "emulator.h").read_text() + source


def _host_source(source, sanitiser):
    cases = []
    for number, (name, parameters) in enumerate(signatures(source).items()):
        values = ", ".join(f"*({p.ctype}*)(a + {at})" for at, p in enumerate(parameters))
        call = f"[](int64_t* a) {{ {name}({values}); }}"
        cases.append(
            f"case {number}: return emulator::run({call}, v, blocks, threads, bytes, seed);"
        )
    return "\n".join(
        [
            on_host(source),
            'extern "C" int64_t* tallies() { return emulator::tallies; }',
            signature_checks(source),
            'extern "C" const char*',
            "launch(int k, int64_t* v, int blocks, int threads, int bytes, int seed) {",
            "switch (k) {" + "\n".join(cases) + "} return nullptr; }",
            (HERE / "replay.h").read_text() if sanitiser else "",
        ]
    )


@cache
def build(source, sanitiser):
    text = _host_source(source, sanitiser)
    flags = ["-std=c++17", "-ffp-contract=off", "-fno-strict-aliasing", "-fcf-protection=none"]
    flags += [*FLAGS[sanitiser], "-fdata-sections", f"-Wl,-T,{HERE / 'shared.ld'}"]
    path = BUILDS / hashlib.sha256((text + str(flags)).encode()).hexdigest()[:20]
    if not path.exists():
        BUILDS.mkdir(parents=True, exist_ok=True)
        temporary = f"{path}.{os.getpid()}"
        command = ["g++", *flags, "-x", "c++", "-", "-o", temporary]
        done = subprocess.run(command, input=text, text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        os.replace(temporary, path)
    return str(path) if sanitiser else ctypes.CDLL(str(path))


def tallies(source):
    """Give the counters of a build, which edits to its source may raise."""
    function = build(source, None).tallies
    function.restype = ctypes.POINTER(ctypes.c_int64)
    return function()


@cache
def _fixed_addresses():
    """Older ThreadSanitizers cannot start under a new kernel's address randomisation."""
    prefix = ["setarch", platform.machine(), "-R"]
    works = (
        shutil.which("setarch")
        and not subprocess.run([*prefix, "true"], capture_output=True).returncode
    )
    return prefix if works else []


@cache
def _kernel_names(source):
    return list(signatures(source))


def _ask(program, name, message, size):
    """Send a launch to a sanitised program. The last few stay running, since starting is slow."""
    if program not in _running:
        if len(_running) == _KEPT_RUNNING:
            _stop(next(iter(_running)))
        log, pipe = tempfile.TemporaryFile(), subprocess.PIPE  # noqa: SIM115
        command, env = [*_fixed_addresses(), program], {**os.environ, **SANITISER_OPTIONS}
        _running[program] = (
            subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=log, env=env),
            log,
        )
    process = _running[program][0]
    process.stdin.write(message)
    process.stdin.flush()
    if len(answer := process.stdout.read(size)) < size:
        raise KernelFault(f"{name}: {_stop(program)[:3000]}")
    return answer


def _stop(program):
    process, log = _running.pop(program)
    with log:
        process.communicate()
        log.seek(0)
        return log.read().decode(errors="replace")


def stop_programs():
    for program in list(_running):
        _stop(program)


def run_kernel(source, name, grid, arguments, sanitiser=None):
    """Arguments are NumPy arrays and scalars, passed as bluntly as CuPy passes them."""
    kernel, built = _kernel_names(source).index(name), build(source, sanitiser)
    arrays = [x for x in arguments if isinstance(x, np.ndarray)]
    if sanitiser is None:
        words = b"".join(
            x.ctypes.data.to_bytes(8, "little") if type(x) is np.ndarray else x.tobytes().ljust(8)
            for x in arguments
        )
        built.launch.restype = ctypes.c_char_p
        with _one_at_a_time:
            if fault := built.launch(kernel, words, *grid, next(_seeds)):
                raise KernelFault(f"{name}: {fault.decode()}")
        return
    message = [struct.pack("6q", kernel, *grid, next(_seeds), len(arguments))]
    for x in arguments:
        is_array = isinstance(x, np.ndarray)
        message += [
            struct.pack("q", x.nbytes if is_array else -1),
            x.tobytes().ljust(8 * (not is_array), b"\0"),
        ]
    with _one_at_a_time:
        answer = _ask(built, name, b"".join(message), sum(array.nbytes for array in arrays) + 1)
    offset = 0
    for array in arrays:
        array[...] = np.frombuffer(answer, array.dtype, array.size, offset).reshape(array.shape)
        offset += array.nbytes
