"""A time is published only for a right result, and what follows from the times is right."""

import json

import numpy as np
import pytest

from bench.hardware import fast, figures, inputs, report, timing, why
from bench.hardware.figures import CPU, GPU, WITH_TRANSFERS, Row
from bench.hardware.operations import OPERATIONS
from bench.hardware.worker import Recorder

from ..support import EXAMPLE
from .test_runner import MACHINE

pytestmark = pytest.mark.filterwarnings("ignore::gsim_gpu.errors.GsimWarning")


@pytest.fixture
def recorder(tmp_path):
    request = {"scratch": tmp_path, "records": tmp_path / "records", "rehearsal": False}
    return Recorder(request | {"done": [], "earlier": [], "allowance": 600})


def checks_of(recorder):
    records = map(json.loads, (recorder.scratch / "records").read_text().splitlines())
    return [record for record in records if "status" in record]


@pytest.mark.parametrize(
    ("name", "family"),
    [
        pytest.param(name, family, marks=[pytest.mark.slow] * (family != operation.families[0]))
        for name, operation in OPERATIONS.items()
        for family in inputs.FAMILIES
        if not (operation.is_symmetric and family.startswith("directed"))
    ],
)
def test_each_check_accepts_the_right_result_and_refuses_a_wrong_one(tmp_path, name, family):
    operation, subject = OPERATIONS[name], inputs.subject(tmp_path, inputs.name_of(family, 4000))
    right, sources = (
        operation.work(subject, subject.graph, {"backend": "cpu"}, None)(),
        operation.sources(subject),
    )
    assert operation.verify(subject, sources, right)
    operation.compare(subject, right, right)

    wrong = tuple(1.6 * x if x.dtype.kind == "f" else x for x in right)
    if name == "building":
        wrong = right[0], right[1][::-1]
    if not np.nan_to_num(right[-1]).any():  # Nothing passes the threshold, so an answer is made up.
        wrong = tuple(np.ones((len(x) or 1, *x.shape[1:]), x.dtype) for x in right)
    with pytest.raises(AssertionError):
        operation.verify(subject, sources, wrong)
    with pytest.raises(AssertionError):
        operation.compare(subject, wrong, right)


def test_a_ladder_gives_times_floors_crossovers_and_threads(emulated, recorder):
    graphs = [inputs.name_of("uniform", edges) for edges in (200, 400)]
    fast.ladder(
        recorder, [["mat-vec", graphs[0]]], [["mat-vec", graphs[1]], ["mat-vec", str(EXAMPLE)]]
    )
    checks = checks_of(recorder)
    assert {check["status"] for check in checks} <= {"passed", "skipped"}
    first, _, real = figures.rows_of(checks)
    assert {GPU, WITH_TRANSFERS, CPU, "cupyx"} <= first.seconds.keys() and first.by_threads[1] > 0
    # The offsets and both directions of each edge are read, with one vector in and one out.
    assert first.least_bytes == 8 * 32 + 4 * 400 + 2 * 8 * 32
    assert (real.graph, real.edges) == ("lesmis.csv", 254)

    copy = {"name": "within the card", "status": "passed", "figures": {"bytes_per_second": 1e6}}
    jobs = {x: {"status": "passed", "checks": y} for x, y in (("bandwidth", [copy]), ("a", checks))}
    part = {"status": "passed", "starts": [], "jobs": jobs}
    text = report.markdown({"rehearsal": False, "machine": MACHINE, "parts": {"fast": part}})
    assert "| 2.37 ms |" in text and "| edges, uniform | " in text
    assert "| gain | 1× |" in text and str(EXAMPLE.parent) not in text


def test_a_wrong_result_gets_no_time(emulated, recorder):
    emulated.edit_source = lambda source: source.replace(" + of_shared * shared", "")
    fast.listed(recorder, [["given pairs", inputs.name_of("uniform", 200)]])
    assert [x["status"] for x in checks_of(recorder)] == ["failed", "passed", "failed"]
    assert [*figures.rows_of(checks_of(recorder))[0].seconds] == [CPU]


@pytest.mark.parametrize(
    ("family", "times", "expected"),
    [
        ("uniform", {}, 0),
        ("uniform", {10: 3}, 3),
        ("uniform", {10: 1, 100: 10}, 100),
        ("uniform", {1: 99, 10: 5.01, 100: 5.1}, 6),  # a fixed cost
        ("uniform", {10: 0.01, 100: 50}, 1),  # an outlier
        (None, {500: 1, 4000: 20}, 2),
    ],
)
def test_a_time_is_predicted_from_the_nearest_sizes(family, times, expected):
    known = {"operation": "charge", "contender": GPU, "sources": None, "family": "uniform"}
    earlier = [{"figures": known | {"size": x, "seconds": y}} for x, y in times.items()]
    earlier.append({"figures": known | {"size": 1000, "seconds": 77, "contender": CPU}})
    wanted = known | {"size": 1000, "family": family}
    assert timing.expected_seconds(wanted, earlier) == pytest.approx(expected)


def test_a_contender_that_would_not_finish_is_left_out_with_the_reason(emulated, recorder):
    known = {"operation": "mat-vec", "contender": CPU, "sources": None, "family": "uniform"}
    recorder.earlier.append({"figures": known | {"size": 100, "seconds": 700.0}})
    fast.listed(recorder, [["mat-vec", inputs.name_of("uniform", 200)]])
    on_gpu, on_cpu, *_ = checks_of(recorder)
    assert (on_gpu["status"], on_cpu["status"]) == ("passed", "skipped")
    assert "would not have finished" in on_cpu["detail"]


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        ([0.1, 0.5, 3], "between 10 and 100"),
        ([2, 0.5, 3], "between 10 and 100"),
        ([0.1, None, 3], "between 1 and 100"),
        ([2, 3, 4], "already at 1"),
        ([2, 3, 0.9], "not up to 100"),
        ([None, None, None], ""),
    ],
)
def test_the_crossover_is_where_the_gpu_stays_ahead(gains, expected):
    series = [
        (10**at, Row("", "", "", 0, None, {GPU: 1.0, CPU: gain})) for at, gain in enumerate(gains)
    ]
    assert figures.crossover(series, GPU) == expected


def test_ncu_is_aimed_at_the_longest_launch_of_the_costliest_kernels():
    def timed(name, **kernels):
        facts = {x: {"seconds": seconds, "longest": at} for x, (seconds, at) in kernels.items()}
        return {"name": name, "figures": {"kernels": facts}}

    checks = [timed("one", a=(5, 0), b=(2, 7)), timed("two", b=(4, 3)), {"name": "other"}]
    assert [why.costliest(checks, x) for x in (0, 1)] == [("b", "two", 3), ("a", "one", 0)]
    options = " ".join(why.ncu_options(0, checks))
    assert "--kernel-name b --launch-skip 3 " in options and "--clock-control none" in options
    with pytest.raises(LookupError, match="only 2 kernels"):
        why.costliest(checks, 2)


def test_ncus_table_is_read_from_among_other_lines():
    printed = """==PROF== Connected to process 7
"ID","Kernel Name","Section Name","Metric Name","Metric Unit","Metric Value","Rule Description"
"0","top_by_block","Occupancy","Achieved Occupancy","%","93.89",
"0","top_by_block","Occupancy","","","","Too few warps, so it waits."
"""
    assert why.read_ncu(printed)["figures"]["profile"] == {
        "kernel": "top_by_block",
        "metrics": [["Achieved Occupancy", "93.89 %"]],
        "advice": ["Too few warps, so it waits."],
    }
    refused = why.read_ncu("==ERROR== ERR_NVGPUCTRPERM\n")
    assert refused["status"] == "failed" and "ERR_NVGPUCTRPERM" in report.gist(refused["detail"])


@pytest.mark.parametrize(
    ("lines", "status", "shown"),
    [
        (["ERROR SUMMARY: 0 errors"], "passed", "no fault"),
        (["RACECHECK SUMMARY: 0 hazards displayed (0 errors, 0 warnings)"], "passed", "no fault"),
        (["Invalid __global__ read", "ERROR SUMMARY: 3 errors"], "failed", "checking: two\n==="),
        (["ERROR SUMMARY: 1 error", "ERROR SUMMARY: 0 errors"], "failed", "no clean summary"),
        (["Error: Device not supported"], "failed", "not supported"),
        ([], "failed", "no clean summary"),
    ],
)
def test_only_a_clean_summary_passes_the_sanitiser(lines, status, shown):
    printed = "========= COMPUTE-SANITIZER\nchecking: one\nchecking: two\n"
    printed += "".join(f"========= {line}\n" for line in lines)
    found = why.read_sanitiser(printed)
    assert found["status"] == status and shown in found["detail"]
    assert why.read_planted_fault(printed)["status"] == "failed"


def test_data_names_files_or_a_folder_of_them(tmp_path):
    (tmp_path / "graphs").mkdir()
    for name, size in (("own.csv", 1), ("other.csv", 2), ("graphs/cora.cites", 1)):
        (tmp_path / name).write_text("x" * size)
    assert inputs.real_graphs([tmp_path]) == [str(tmp_path / "graphs" / "cora.cites")]
    (tmp_path / "graphs" / "cora.cites").unlink()
    assert list(map(inputs.title_of, inputs.real_graphs([tmp_path]))) == ["other.csv", "own.csv"]
    with pytest.raises(Exception, match="has no graph in it"):
        inputs.real_graphs([tmp_path / "graphs"])
