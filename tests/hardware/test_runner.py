"""Whatever a job does, the run goes on, ends in time, and says what happened."""

import json
import time

import click
import pytest

from bench.hardware import fast, right, why
from bench.hardware.jobs import Job, Run, Stage, Tool, jobs_of
from bench.hardware.results import Results
from bench.hardware.runner import Runner

from ..support import ROOT, run_python

MACHINE = {
    "card": "a card",
    "architecture": "sm_90",
    "multiprocessors": 132,
    "device_bytes": 80 << 30,
    "host_bytes": 128 << 30,
    "cores": 16,
    "software": {"gpu": []},
}
slow = pytest.mark.slow


def acting(name, actions, **more):
    return Job(name, "tests.hardware.tasks.act", {"actions": actions.split()}, **more)


@pytest.fixture
def run(tmp_path):
    (tmp_path / "scratch").mkdir()
    return Run(tmp_path / "scratch", True, [], machine=MACHINE)


@pytest.fixture
def part(run, tmp_path):
    """Runs jobs in turn as a part. Gives its status, its jobs as published, and the report."""

    def part(*jobs, seconds=200, name="right", at_once=1):
        out = tmp_path / "out"
        stages = [Stage(list(jobs), 1, at_once, {"RESULTS": str(out / "results.json")})]
        status = Runner(run).run_part(name, stages, time.monotonic() + seconds, Results(out, run))
        assert sorted(path.name for path in out.iterdir()) == ["report.md", "results.json"]
        published = json.loads((out / "results.json").read_text())["parts"][name]
        return status, published["jobs"], (out / "report.md").read_text()

    return part


def statuses(job):
    return " ".join(check["status"] for check in job["checks"])


@slow
def test_a_fault_fails_its_own_check_and_a_new_process_makes_the_others(part):
    status, jobs, report = part(acting("a", "pass fail pass spoil pass crash pass"))
    assert statuses(jobs["a"]) == "passed failed passed failed passed failed passed"
    assert status == jobs["a"]["status"] == "failed"
    assert all(x in report for x in ("ZeroDivisionError", "IllegalAddress", "the status -9"))


@slow
def test_a_check_that_hangs_is_ended(part):
    _, jobs, report = part(acting("a", "hang pass", patience=30))
    assert statuses(jobs["a"]) == "failed passed" and "it hung for 30 s" in report


@slow
def test_a_part_that_runs_out_of_time_says_what_is_left(part):
    status, jobs, report = part(acting("a", "pass hang pass"), acting("b", "pass"), seconds=30)
    assert (status, jobs["a"]["status"], jobs["b"]["status"]) == (
        "unfinished",
        "timed out",
        "not run",
    )
    assert "2 of its 3 checks were not made: the job's time ran out during 1 hang" in report


@slow
def test_a_job_that_checks_nothing_never_passes(part):
    status, jobs, report = part(acting("a", ""), Job("b", "tests.hardware.tasks.fail_to_start"))
    assert status == jobs["a"]["status"] == jobs["b"]["status"] == "failed"
    assert "it checked nothing" in report and "no such package" in report
    assert part(acting("a", "skip skip"))[0] == "unfinished"


def test_results_are_written_as_they_come_and_a_rehearsal_has_no_time(part):
    status, jobs, _ = part(acting("a", "pass see"))
    assert (status, statuses(jobs["a"])) == ("passed", "passed passed")
    assert "seconds" not in json.dumps(jobs)


def test_an_absent_tool_is_skipped_visibly_and_an_earlier_part_is_kept(part, run, tmp_path):
    run.rehearsal = False
    job = acting("a", "pass", tool=Tool("no-such-tool", lambda _: []))
    part(job)
    status, jobs, report = part(job, name="why")
    assert (status, jobs["a"]["status"], statuses(jobs["a"])) == ("passed", "skipped", "skipped")
    assert report.count("no-such-tool is not on the PATH") == 2

    run.machine = MACHINE | {"card": "another"}
    with pytest.raises(click.UsageError, match="results of another card, a card"):
        part(job)
    assert (tmp_path / "out" / "report.md").read_text() == report


@slow
@pytest.mark.parametrize(("errors", "expected"), [(0, "passed"), (2, "failed")])
def test_a_tool_runs_the_job_and_has_the_last_word(part, run, tmp_path, errors, expected):
    run.rehearsal, tool = False, tmp_path / "sanitiser"
    tool.write_text(f'#!/bin/sh\nshift\n"$@"\necho "========= ERROR SUMMARY: {errors} errors"\n')
    tool.chmod(0o755)
    wrapped = Tool(str(tool), lambda _: ["--option"], why.read_sanitiser)
    status, jobs, _ = part(Job("a", "machine.compile_family", {"name": "simrank"}, tool=wrapped))
    assert (status, statuses(jobs["a"])) == (expected, f"passed {expected}")


def test_only_keeps_the_named_jobs_and_what_prepares_for_them(run):
    run.rehearsal, run.only = False, ("Lanczos", "ncu 2")
    plans = run.chosen({x.__name__.split(".")[-1]: x.stages(run) for x in (right, fast, why)})
    names = {
        name: [job.name for job in jobs_of(stages) if not job.name.startswith("compile")]
        for name, stages in plans.items()
    }
    assert names == {
        "fast": ["make the other graphs", "warm up Lanczos", "bandwidth", "Lanczos"],
        "why": ["kernel times", "ncu 2"],
    }
    run.only = ("Lanzcos",)
    with pytest.raises(click.UsageError, match="(?s)no job's name contains 'Lanzcos'.*Lanczos"):
        run.chosen(plans)


@pytest.mark.slow
def test_without_a_gpu_the_run_fails_and_writes_nothing(tmp_path):
    code = "from bench.hardware.__main__ import main; main()"
    done = run_python(code, "--out", tmp_path / "out", env={"CUDA_VISIBLE_DEVICES": ""}, cwd=ROOT)
    assert done.returncode == 2 and "there is no usable GPU" in done.stderr
    assert not (tmp_path / "out").exists()
