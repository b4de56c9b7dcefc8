"""The example and the benchmark of double truncation, weighted tau and the log-rank test."""

import runpy
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]


def test_reporting_delays_tells_a_real_trend_from_truncation(capsys):
    runpy.run_path(str(ROOT / "examples" / "reporting_delays.py"))
    steady, faster = capsys.readouterr().out.split("Faster reporting")
    assert "Ignoring the cutoff, p = 4e-11" in steady
    assert "is not rejected" in steady
    assert "is rejected" in faster and "later cutoff goes with later events" in faster


def test_the_benchmark_prints_its_three_tables(capsys, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    command = "other_tests.py --samples 2 --large-samples 1 --rows 3000"
    monkeypatch.setattr(sys, "argv", command.split())
    runpy.run_path(str(ROOT / "benchmarks" / "other_tests.py"), run_name="__main__")
    tables = [table.splitlines() for table in capsys.readouterr().out.strip().split("\n\n")]
    assert list(map(len, tables)) == [10, 13, 11]
    fixed = next(line for line in tables[1] if "fixed-follow-up" in line)
    assert fixed.endswith("1.000 |")  # Every cohort gets the warning.
