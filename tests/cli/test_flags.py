"""The library's advice, spelled as flags, survives a shell and the command's own parser."""

import re
import shlex
from pathlib import Path

import pytest

import qi_sklearn
from qi_sklearn._cli.arguments import build_parser
from qi_sklearn._cli.flags import as_flag
from qi_sklearn._spelling import keyword

WHOLE_AGE = {"entry": 1, "follow_up": 1 / 12}
FORMULA = "bs(`body mass`, df=4) + I(site == 'a') * $x"


@pytest.mark.parametrize(
    ("name", "value", "destination", "parsed"),
    [
        ("on_invalid", "drop", "drop_invalid", True),
        ("lag", 1 / 12, "lag", 1 / 12),
        ("lag", 0.1234567, "lag", 0.1234567),
        ("lag_only_after", -1 / 3, "lag_only_after", -1 / 3),
        ("resolution", 0, "resolution", 0),
        ("resolution", WHOLE_AGE, "resolution", WHOLE_AGE),
        ("formula", FORMULA, "formula", FORMULA),
        ("formula", "-1+x", "formula", "-1+x"),
        ("notes", True, "notes", True),
        ("tied_censoring", "half", "tied_censoring", "half"),
        ("strata", ["study site", "it's $HOME"], "strata", ["study site", "it's $HOME"]),
        ("strata", ["-a", "b"], "strata", ["-a", "b"]),
        ("duration_col", "age out", "exit", "age out"),
        ("sampling_weights_col", "w", "sampling_weights", "w"),
        ("event_of_interest", 2, "event_value", ["2"]),
    ],
)
def test_advice_can_be_pasted(name, value, destination, parsed):
    options = build_parser().parse_args(shlex.split(as_flag(name, value)))
    assert getattr(options, destination) == parsed


def test_every_flag_that_the_package_names_exists():
    def flags(text):
        return set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text))

    sources = Path(qi_sklearn.__file__).parent.rglob("*.py")
    named = flags("".join(path.read_text(encoding="utf-8") for path in sources))
    assert named <= flags(build_parser().format_help())


def test_name_alone_and_option_without_a_flag():
    assert as_flag("id_col") == "--id"
    assert as_flag("check_model", False) == "check_model=False"


@pytest.mark.parametrize(
    ("text", "resolution"),
    [
        ("auto", "auto"),
        ("0.5", 0.5),
        ("exit=0, entry=1", {"entry": 1, "exit": 0}),
        ("entry=auto,follow-up=1/12", {"entry": "auto", "follow_up": 1 / 12}),
        ('{"entry": 1, "follow_up": 0}', {"entry": 1, "follow_up": 0}),
        ("{'entry': 1, 'exit': 0}", {"entry": 1, "exit": 0}),
        ("follow-up", {"entry": "auto", "follow_up": "auto"}),
    ],
)
def test_forms_of_a_resolution(text, resolution):
    assert build_parser().parse_args(["--resolution", text]).resolution == resolution


@pytest.mark.parametrize(
    "text", ["-1", "nan", "1/0", "", "1,0", "entry=1", "entry=1,exit", "entry=1,exit=0,follow_up=0"]
)
def test_wrong_resolution_is_shown_a_valid_one(run, text):
    assert "as in entry=1,exit=0" in run("a.csv", f"--resolution={text}").error


@pytest.mark.parametrize(
    ("value", "text"),
    [(7 / 12, "7/12"), (1 / 365, "1/365"), (0.25, "0.25"), (19000.125, "19000.125")],
)
def test_only_a_recurring_decimal_is_written_as_a_fraction(value, text):
    assert as_flag("lag", value) == f"--lag {text}"
    assert keyword("lag", value) == f"lag={text}"
