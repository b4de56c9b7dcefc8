"""The speed benchmark at a small size. Nothing here depends on how long anything takes."""

import runpy
import sys
from pathlib import Path

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


def test_chosen_rows_are_printed_without_the_peers(capsys, monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    monkeypatch.setenv("PATH", "")  # Hides R.
    monkeypatch.setitem(sys.modules, "survival.regression", None)
    arguments = "verdict cox pairs --times exact months --rows 1000"
    monkeypatch.setattr(sys, "argv", ["speed.py", *arguments.split()])
    runpy.run_path(str(BENCHMARKS / "speed.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()[1:]
    assert len(lines) == 16
    assert sum("needs R" in line for line in lines) == 6
    assert sum("needs survival" in line for line in lines) == 2
    assert not any("days" in line for line in lines)


def test_the_other_jobs_that_people_wait_for_are_timed(capsys, monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    monkeypatch.setattr(sys, "argv", ["speed.py", "growth", "predictions", "--rows", "3000"])
    runpy.run_path(str(BENCHMARKS / "speed.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()[1:]
    assert sum(line.endswith(" s") for line in lines) == 6
