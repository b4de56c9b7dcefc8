"""The library's advice, spelled as flags, survives a shell and the command's own parser."""

import shlex

import pytest

from qi_sklearn._cli.arguments import build_parser
from qi_sklearn._cli.flags import as_flag


@pytest.mark.parametrize(
    ("name", "value", "destination", "parsed"),
    [
        ("on_invalid", "drop", "drop_invalid", True),
        ("lag", 1 / 12, "lag", pytest.approx(1 / 12, rel=1e-11)),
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


def test_name_alone_and_option_without_a_flag():
    assert as_flag("id_col") == "--id"
    assert as_flag("check_model", False) == "check_model=False"
