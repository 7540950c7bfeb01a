"""The launcher reads signatures as the compiler does, and checks each argument against them."""

import numpy as np
import pytest

import gsim_gpu as gs
from gsim_gpu.backends.cuda import _kernels
from gsim_gpu.backends.cuda._signatures import signatures

from ..ladder import nvrtc, stand_in
from ..ladder.device_array import real_cupy
from ..ladder.emulator import signature_checks
from ..needs import rung_needs

AWKWARD = r"""
typedef unsigned long long u64;
using Index = u64;
#define PAIR const short int *left, /* a comment, (unclosed */ \
             long long int const* __restrict__ right
#define KERNEL extern "C" __global__
// extern "C" __global__ void commented_out(int x) {}
/* __global__ void also_commented_out(int x) {} */
extern "C" __global__ void __launch_bounds__((128 * 2), 1) bounded(unsigned int n, float *out) {}
extern "C" __launch_bounds__(64) __global__
void
bounds_first (unsigned n, // the count (of rows)
              bool flag, unsigned char* bytes, signed char small, signed x) {}
extern "C" {
__global__ void in_a_block(PAIR, Index at, const double values[]) {}
}
KERNEL void nothing(void) {}
"""


def test_layout_comments_macros_and_attributes_make_no_difference():
    found = {
        name: [f"{x.name} {x.dtype}{'*' * x.is_array}" for x in arguments]
        for name, arguments in signatures(AWKWARD).items()
    }
    assert found == {
        "bounded": ["n uint32", "out float32*"],
        "bounds_first": ["n uint32", "flag bool", "bytes uint8*", "small int8", "x int32"],
        "in_a_block": ["left int16*", "right int64*", "at uint64", "values float64*"],
        "nothing": [],
    }


@pytest.mark.slow
@pytest.mark.parametrize("file", [*nvrtc.FILES, "awkward"])
def test_nvrtc_finds_the_same_kernels_and_types(file):
    rung_needs(real_cupy, "CuPy and NVRTC")
    source = AWKWARD if file == "awkward" else _kernels.source_of(file)
    report = nvrtc.compile_report(source + signature_checks(source), "80")
    assert report.keys() == signatures(source).keys()


def test_the_compiler_would_notice_a_misread_type():
    rung_needs(real_cupy, "CuPy and NVRTC")
    misread = signatures(AWKWARD.replace("unsigned int n", "int n"))
    with pytest.raises(Exception, match="misread bounded"):
        nvrtc.compile_report(AWKWARD + signature_checks(AWKWARD, misread), "80")


@pytest.mark.parametrize(
    "source",
    [
        *(
            f"__global__ void odd({declaration}) {{}}"
            for declaration in ("Table t", "long n", "char c", "int** p", "int", "unsigned int")
        ),
        "__global__ void odd(int& n) {}",
        "__global__ void odd(const* p) {}",
        "#define P(T) T x\n__global__ void odd(P(int)) {}",
        "#if A\n#define T int\n#else\n#define T float\n#endif\n__global__ void odd(T x) {}",
        "#if A\n__global__ void odd(int x) {}\n#else\n__global__ void odd(float x) {}\n#endif",
        "#define odd(name) __global__ void name(int x) {}\nodd(first)",
    ],
)
def test_what_cannot_be_read_for_certain_is_refused_by_name(source):
    with pytest.raises(gs.errors.BackendError, match="odd"):
        signatures(source)


def test_a_wrong_launch_argument_is_caught(emulated):
    cupy = stand_in.cupy
    good = {"ptr": cupy.arange(3), "weights": cupy.ones(2), "n_rows": 2, "out": cupy.zeros(2)}
    good["running"] = None
    _kernels.launch(cupy, "row_sums", 1, **good)
    assert good["out"].get().tolist() == [1, 1]
    for name, bad in [
        ("ptr", good["ptr"].astype(np.int32)),
        ("weights", np.ones(2)),
        ("weights", cupy.ones(4)[::2]),
        ("n_rows", 2.0),
        ("n_rows", 2**63),
    ]:
        with pytest.raises(gs.GsimError, match=f"row_sums needs .* for {name}"):
            _kernels.launch(cupy, "row_sums", 1, **{**good, name: bad})
    with pytest.raises(gs.GsimError, match="has no argument extra"):
        _kernels.launch(cupy, "row_sums", 1, **good, extra=1)
    del good["out"]
    with pytest.raises(gs.GsimError, match="needs the argument out"):
        _kernels.launch(cupy, "row_sums", 1, **good)
