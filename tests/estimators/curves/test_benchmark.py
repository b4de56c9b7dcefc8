import runpy
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[3] / "benchmarks"


@pytest.mark.parametrize(
    ("arguments", "n_lines"),
    [
        ("speed --rows 3000", 3),
        ("growth --rows 20000", 6),
        ("accuracy --samples 1 --resamples 4", 8),
        ("incidence --samples 1", 5),
        ("truncation --samples 1 --resamples 4", 6),
        ("logrank --samples 1", 9),
    ],
)
def test_the_benchmark_runs_at_a_small_size(arguments, n_lines, capsys, monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    monkeypatch.setenv("PATH", "")  # Hides R.
    monkeypatch.setattr(sys, "argv", ["curves.py", *arguments.split()])
    runpy.run_path(str(BENCHMARKS / "curves.py"), run_name="__main__")
    assert len(capsys.readouterr().out.splitlines()) == n_lines
