"""docs/command.md and docs/files.md say what the command does."""

import io
import re
import shlex
import sys
from pathlib import Path

import pytest

from qi_sklearn._cli.arguments import build_parser
from tests.cli.samples import AGE_FLAGS

MANUAL, FILES = (
    (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    for page in ("command.md", "files.md")
)
COMMANDS = [
    line
    for block in re.findall(r"```sh\n(.*?)```", MANUAL + FILES, re.DOTALL)
    for line in block.replace("\\\n", "").splitlines()
]


@pytest.mark.parametrize("command", COMMANDS, ids=range(len(COMMANDS)))
def test_example_runs(run, cohort, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    cohort.to_csv("cohort.csv", index=False)
    cohort.to_excel("cohort.xlsx", index=False)
    export = cohort.assign(status=cohort["died"] + 1)
    export.to_csv("export.csv", index=False, sep=";", decimal=",", date_format="%d/%m/%Y")

    command, _, piped = command.partition(" < ")
    if piped:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(piped).read_bytes())))
    program, *arguments = shlex.split(command)
    result = run(*arguments)
    notes = [line for line in result.err.splitlines() if "test is stratified by" not in line]
    assert (program, result.status, notes) == ("qi-sklearn", 0, [])
    assert re.search("consistent|dependent|inconclusive", result.out, re.IGNORECASE)
    assert Path("report.html").exists() == ("--report" in arguments)


def test_every_flag_is_described_and_no_other():
    def flags(text):
        return set(re.findall(r"--[a-z][a-z-]+", text))

    assert flags(MANUAL) == flags(build_parser().format_help())


@pytest.mark.parametrize("grouping", [[], ["--by", "sex"]])
def test_json_has_the_documented_keys(run, save, cohort, grouping):
    """The JSON is a stored format: a key that goes or changes needs a new schema_version."""
    section = MANUAL.partition("## JSON")[2].partition("\n## ")[0]
    top, tables = (
        {key: cells[2] for cells in rows for key in names_in(cells[1])}
        for block in section.split("\n\n")
        if block.startswith("|") and (rows := [row.split("|") for row in block.splitlines()])
    )
    document = run(save(cohort), *AGE_FLAGS, "--covariates", "bmi", *grouping, "--json").json
    asked = ["--compare", "site", "--anchor", "2=55,0.6", "--json"]
    compared = run(save(cohort), *AGE_FLAGS, *asked).json
    for key in ("anchors", "estimates"):
        assert set(compared[key][0]) == names_in(top[key])
    assert document["schema_version"] == int(top["schema_version"]) == 1
    assert set(document) == set(top)
    assert set(document["columns"]) == names_in(top["columns"])
    assert set(document["groups"][0]) == names_in(top["groups"]) - {"--by", "null"}
    cohort["died"] *= 1 + cohort["id"] % 2
    causes = run(save(cohort), *AGE_FLAGS, "--event-value", "1", "--censored-value", "0", "--json")
    found = {
        name: rows or causes.json["tables"][name] or compared["tables"][name]
        for name, rows in document["tables"].items()
    }
    assert {name: set(rows[0]) for name, rows in found.items()} == {
        name: names_in(keys) | {"group"} for name, keys in tables.items()
    }


def names_in(text):
    return set(re.findall("`(.+?)`", text))
