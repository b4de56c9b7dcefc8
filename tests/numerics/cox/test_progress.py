import pytest

import qi_sklearn as qi
from qi_sklearn._numerics.cox import newton
from tests.reference import fit


@pytest.mark.parametrize("is_slow", [False, True])
@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_wide_fit_shows_progress_on_a_terminal(
    synthetic, capsys, monkeypatch, is_slow, is_terminal
):
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    monkeypatch.setattr("qi_sklearn._parallel._SECONDS_BEFORE_BAR", 3600)
    if is_slow:
        monkeypatch.setattr(newton, "_SLOW_STEP", 0)
    fit(qi.DelayedEntryCox(), synthetic, formula="z + w")
    assert ("Cox fit" in capsys.readouterr().err) == (is_slow and is_terminal)
