"""Run the examples in the README, the manual and the examples folder."""

import doctest
import re
import runpy
import shlex
import sys
import warnings
from pathlib import Path

import pytest

import qi_sklearn
from qi_sklearn._cli.main import main
from tests.reference import needs_routing_to_score

ROOT = Path(__file__).parents[1]
PAGES = [
    pytest.param(page, id=page.name, marks=[needs_routing_to_score] * (page.stem == "pipelines"))
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if "```python" in page.read_text("utf-8")
]


# A block is a doctest, or a script whose output is in the text block right after it.
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.M | re.S)


@pytest.mark.parametrize("page", PAGES)
def test_python_examples_print_what_they_show(page, capsys, monkeypatch):
    if page.stem == "lasso":
        pytest.importorskip("adelie", reason="It needs NumPy 1, so .ci/run tries this page apart.")
    monkeypatch.chdir(ROOT)
    if page.stem == "worked-example":  # The page tells of this warning.
        warnings.filterwarnings("ignore", "Dropped 3 of 1,770 rows")
    names = {}
    for code, output in EXAMPLE.findall(page.read_text("utf-8")):
        if code.startswith(">>> "):
            test = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(test, clear_globs=False).failed
            names = test.globs
        else:
            capsys.readouterr()
            exec(code, names)
            assert capsys.readouterr().out.split() == output.split()


@pytest.mark.parametrize("name", [name for name in qi_sklearn.__all__ if name[0].isupper()])
def test_examples_of_the_public_classes(name):
    # They name the package as their module, so doctest does not find them in their own files.
    text = getattr(qi_sklearn, name).__doc__
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert attempted
    assert not failed


def test_the_worked_examples_command_prints_what_it_shows(capsys, monkeypatch, tmp_path):
    page = (ROOT / "docs" / "worked-example.md").read_text("utf-8")
    command, shown = re.search(r"```sh\n(.*?)```\n\n```text\n(.*?)```", page, re.S).groups()
    monkeypatch.chdir(tmp_path)
    Path("examples").mkdir()
    run_example("write_registry.py", capsys, monkeypatch, "examples/registry.csv")
    assert Path("examples/registry.csv").read_text() == (ROOT / "examples/registry.csv").read_text()
    assert main(shlex.split(command.replace("\\\n", ""))[1:]) == 0
    out, notes = capsys.readouterr()
    for excerpt in shown.split("...\n"):
        assert " ".join(excerpt.split()) in " ".join((notes + out).split())


def test_the_readmes_first_command_prints_what_it_shows(capsys):
    page = (ROOT / "README.md").read_text("utf-8")
    arguments = re.search(r"bin/qi-sklearn (.*)", page)[1]
    shown = re.search(r"```text\n(.*?)```", page, re.S)[1]
    assert main(shlex.split(arguments)) == 0
    assert capsys.readouterr().out.split() == shown.split()


def test_the_pregnancies_and_their_true_risks_come_from_the_script(capsys, monkeypatch, tmp_path):
    output = run_example("write_pregnancies.py", capsys, monkeypatch, tmp_path / "cohort.csv")
    assert (tmp_path / "cohort.csv").read_text() == (ROOT / "examples/pregnancies.csv").read_text()
    exposed, unexposed = re.findall(r"[\d.]+%", output)
    page = " ".join((ROOT / "docs" / "competing-outcomes.md").read_text("utf-8").split())
    assert f"are {exposed} with the drug and {unexposed} without it" in page


@pytest.mark.parametrize("name", ["draw_delayed_entry.py", "draw_sensitivity.py"])
def test_the_manuals_pictures_can_be_drawn(name, capsys, monkeypatch, tmp_path):
    run_example(name, capsys, monkeypatch, tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def run_example(name, capsys, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("channing_house.py", ["3.972 0.046", "30.213", "is marginal", "is not rejected"]),
        ("aids_cohort.py", ["events = 27", "random permutations"]),
        ("cox_identity.py", ["score -12482 = pairs -12712 + ties 230 holds"]),
        ("pipeline_grid_search.py", ["concordance", "data: consistent"]),
    ],
)
def test_example_scripts(name, phrases, capsys, monkeypatch):
    output = run_example(name, capsys, monkeypatch)
    assert all(phrase in output for phrase in phrases)
    assert "FAILS" not in output


def test_the_external_control_example_runs_from_its_own_file(capsys, monkeypatch, tmp_path):
    run_example("write_external_control.py", capsys, monkeypatch, tmp_path / "cohort.csv")
    shipped = ROOT / "examples" / "external_control.csv"
    assert (tmp_path / "cohort.csv").read_text() == shipped.read_text()
    output = run_example("external_control.py", capsys, monkeypatch, tmp_path / "figure.png")
    assert "this finding rests on the ratio being above 0.66" in output
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_workflow_example_draws_the_panel(capsys, monkeypatch, tmp_path):
    output = run_example("lifelines_workflow.py", capsys, monkeypatch, tmp_path / "panel.png")
    assert "women: consistent" in output
    assert (tmp_path / "panel.png").read_bytes().startswith(b"\x89PNG")
