"""The benchmark scripts at a small size. Nothing here depends on how long anything takes."""

import json
import re
import runpy
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


@pytest.fixture
def run(capsys, monkeypatch):
    def run_script(name, arguments):
        monkeypatch.syspath_prepend(BENCHMARKS)
        monkeypatch.setenv("PATH", "")  # Hides R.
        monkeypatch.setattr(sys, "argv", [name, *arguments.split()])
        runpy.run_path(str(BENCHMARKS / name), run_name="__main__")
        return capsys.readouterr().out.splitlines()

    return run_script


def test_statistics_equal_exact_arithmetic(run):
    lines = [line for line in run("exactness.py", "--rows 100000") if line.startswith(" ")]
    errors = [float(line.split()[-1]) for line in lines]
    assert len(errors) == 24
    # The Cox information loses the square of (range of entry / range within a risk set).
    assert "Cox score test" in lines[-2]
    assert errors.pop(-2) < 1e-15 * (100_000 / 5) ** 2
    assert max(errors) < 1e-9


def test_simulations_run_for_every_design(run):
    lines = run("size_and_power.py", "--samples 2 --jobs 1")
    assert sum(line.startswith("| design") for line in lines) == 21
    assert next(line for line in lines if line.startswith("| exponential-nonlinear")).endswith(
        "1.000 | 0.000 |"
    )


def test_the_rates_behind_the_advice_on_choosing(run):
    assert sum("rejection_rate" in line for line in run("choosing.py", "--samples 2")) == 5


def test_advice_is_followed(run):
    lines = run("advice.py", "--samples 1")
    assert len(lines) == 17
    assert "as given 1.000" in lines[4]


def test_comparisons_run_for_every_design(run):
    assert len(run("comparisons.py", "--samples 1 --resamples 3 --sizes 600")) == 6


def test_the_sensitivity_benchmarks_run(run):
    sections = "known anchored limits speed"
    lines = run("sensitivity.py", f"{sections} --samples 1 --resamples 3 --sizes 300 --rows 300")
    assert len(lines) == 8 + 3 + 2 + 3


def test_the_summarys_sentences_are_true(run):
    designs = "cgdb_progression external_control dementia_referral"
    lines = run("sentences.py", f"--samples 10 --truth-size 20000 --designs {designs}")
    progression, control, referral = (
        {kind: float(mean) for kind, mean in re.findall(r"[:,] (.+?) (\S+) \(\d+\)", line)}
        for line in lines
    )
    assert progression["usual estimate"] == progression["go on, far out"] == 0
    assert progression["range"] == control["range"] == referral["range"] == 1
    assert control["direction"] == referral["direction"] == 1
    assert control["median / truth"] == pytest.approx(1, abs=0.05)
    assert control["groups named"] == control["groups differ"] == 1


def test_the_limits_of_the_sensitivity_cover(run):
    rates = [
        json.loads(line.split(": ")[1]) for line in run("sentences.py", "--limits --samples 2")
    ]
    assert sum(map(sum, rates)) / 20 >= 0.85
