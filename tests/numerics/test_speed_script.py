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
    assert len(lines) == 11
    assert sum("needs R" in line for line in lines) == 4
    assert sum("needs survival" in line for line in lines) == 2
    assert not any("days" in line for line in lines)
