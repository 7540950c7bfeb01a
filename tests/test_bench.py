import json

from .support import ROOT, needs_compiler, run_python


def test_the_benchmarks_run_their_gpu_path_and_publish_no_emulated_time(tmp_path):
    needs_compiler()
    done = run_python(
        "import sys, pytest; sys.exit(pytest.main(sys.argv[1:]))",
        *(
            "-p",
            "tests.ladder.plugin",
            "-p",
            "no:cacheprovider",
            "bench",
            "--tiny",
            "-k",
            "uniform",
        ),
        f"--results={tmp_path}",
        cwd=ROOT,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    report = json.loads((tmp_path / "speed.json").read_text())
    rows = {row["operation"]: row for row in report["rows"]}
    assert len(rows) > 12 and report["machine"]["numba"] and (tmp_path / "speed.png").exists()
    assert all(row["cuda"]["check"] and "seconds" not in row["cuda"] for row in rows.values())
    assert (
        rows["mat-vec"]["cuda"]["peers"]
        == rows["eigsh, k = 32"]["cuda"]["peers"]
        == {"cupyx": True}
    )
