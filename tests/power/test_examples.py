"""The two table scripts, at a small size."""

import runpy
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(script, arguments, capsys):
    runpy.run_path(str(EXAMPLES / script))["main"](arguments.split())
    return capsys.readouterr().out.splitlines()


def last_numbers(lines, count):
    return np.array([line.split()[-count:] for line in lines], dtype=float).T


def test_the_simulation_table_agrees_with_the_published_one(capsys):
    lines = run("simulation_table.py", "--n-simulations 200 --n-jobs 1", capsys)
    published, recomputed, z, undefined, censored = last_numbers(lines[2:52], 5)
    assert np.corrcoef(published, recomputed)[0, 1] > 0.98
    assert np.abs(z).max() < 3.5
    assert not undefined.any()
    assert set(censored.round(1)) == {0, 0.4}
    assert "0 of 50 past 3.5" in lines[-2]


def test_simulated_statistics_confirm_the_efficiency_table(capsys):
    lines = run("efficiency_table.py", "--n-simulations 20 --n-samples 4000 --n-jobs 1", capsys)
    quadrature, simulated, error = last_numbers(lines[3:21], 3)
    assert (np.abs(simulated - quadrature) < 4 * error).all()
    printed, hazard_one, *_ = last_numbers(lines[3:9], 5)
    assert np.abs(printed - hazard_one).max() < 0.0035
    assert any(line.startswith("Model M2") for line in lines)
