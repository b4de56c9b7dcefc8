"""Columns that are not what they were given as."""

import numpy as np
import pandas as pd
import pytest

from qi_sklearn import DelayedEntryCox, QuasiIndependenceTest, make_target
from qi_sklearn._cli.flags import as_flag
from qi_sklearn._input.reading import Covariates, build_cohort
from qi_sklearn._input.roles import assign_roles
from qi_sklearn._spelling import spelled_by
from qi_sklearn._warn import silenced
from qi_sklearn.exceptions import InvalidDataError, StudyDesignWarning
from tests.reference import fit


def signs(frame, entry="entry", exit="exit", event=None, formula="1", on_invalid="drop"):
    roles = assign_roles(frame, exit, event, entry_col=entry, needs_entry=False)
    with silenced() as messages:
        cohort = build_cohort(roles, on_invalid, Covariates(frame, formula))
    found = [message for message, kind in messages if kind is StudyDesignWarning]
    assert set(found) <= set(cohort.notes)
    return found


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def elderly(rng):
    age, years = rng.uniform(50, 90, 600), rng.exponential(12, 600).clip(max=25)
    return pd.DataFrame({"entry": age, "exit": age + years, "years": years})


@pytest.mark.parametrize("name", ["CNSR", "censored", "os_cens", "isCensored", "Alive"])
def test_an_event_named_for_censoring_is_pointed_out_and_not_flipped(synthetic, name):
    frame = synthetic.rename(columns={"event": name})
    with pytest.warns(StudyDesignWarning, match=f"{name}.*means censored"):
        model = DelayedEntryCox().fit(frame, "exit", name, entry_col="entry")
    np.testing.assert_array_equal(model.coef_, fit(DelayedEntryCox(), synthetic).coef_)
    with pytest.warns(StudyDesignWarning, match=f"{name}.*means censored"):
        make_target(frame["entry"], frame["exit"], frame[name])
    coded = frame.copy()
    coded.attrs["read_cohort"] = True  # It has a note of its own.
    assert not signs(coded, event=name)


@pytest.mark.parametrize("name", ["uncensored", "not_censored", "licensed", "dead_at_census"])
def test_names_that_only_resemble_censoring(synthetic, name):
    assert not signs(synthetic.rename(columns={"event": name}), event=name)


@pytest.mark.parametrize("per_year", [1, 12, 52, 365.25])
def test_a_length_as_the_exit_is_refused_without_advice_to_drop(elderly, per_year):
    frame = elderly.assign(exit=elderly["years"] * per_year, event=1)
    with pytest.raises(InvalidDataError, match=r"length of follow-up.*entry \+ follow-up") as error:
        fit(QuasiIndependenceTest(), frame)
    assert "drop" not in str(error.value)
    with spelled_by(as_flag), pytest.raises(InvalidDataError, match="--time-unit"):
        fit(QuasiIndependenceTest(), frame)


@pytest.mark.parametrize("per_year", [12, 365.25])
def test_dropping_those_rows_still_warns(elderly, per_year):
    [sign] = signs(elderly.assign(exit=elderly["years"] * per_year))
    assert "length of follow-up" in sign


def test_a_length_is_noticed_when_no_row_is_out_of_order(elderly, rng):
    assert signs(elderly.assign(exit=100 + 365 * elderly["years"]), on_invalid="raise")
    children = pd.DataFrame({"age": rng.uniform(0, 15, 200), "futime": rng.uniform(20, 900, 200)})
    assert signs(children, "age", "futime", on_invalid="raise")


def test_a_length_beside_entries_near_zero(rng):
    assert signs(pd.DataFrame(rng.exponential(3, (300, 2)), columns=["entry", "exit"]))


def test_times_from_one_origin_are_left_alone(elderly, channing, rng):
    days = rng.uniform(0, 100, 600)
    cohorts = {
        "ages": elderly,
        "ages in days": elderly * 365,
        "ages in months": channing,
        "early entry, in days": pd.DataFrame(
            {"entry": days, "exit": days + 300 * elderly["years"]}
        ),
        "pregnancies": pd.DataFrame({"entry": 35 + days / 2, "exit": rng.uniform(90, 300, 600)}),
        "slips": elderly.assign(exit=elderly["exit"].where(elderly.index > 3, elderly["years"])),
        "0 for unknown": elderly.assign(exit=elderly["exit"].where(elderly.index > 30, 0)),
        "some die before entry": elderly.assign(exit=rng.normal(80, 10, 600)),
    }
    assert [name for name, frame in cohorts.items() if signs(frame)] == []


@pytest.mark.parametrize(
    ("name", "values", "sign"),
    [
        ("k", lambda f: f.index + 1, "row number"),
        ("k", lambda f: 10_000 + f.sample(frac=1, random_state=0).index * 3, "row number"),
        ("family_id", lambda f: f.index // 3, "row number"),
        ("k", lambda f: f["years"].round(), "length of follow-up"),
        ("k", lambda f: np.ceil(f["years"] * 12), "length of follow-up"),
        ("k", lambda f: pd.to_timedelta(f["years"] * 365, unit="D"), "length of follow-up"),
    ],
)
def test_a_doubtful_covariate_is_pointed_out(elderly, name, values, sign):
    frame = elderly[["entry", "exit"]].assign(**{name: values(elderly)})
    [found] = signs(frame, formula=None)
    assert f"{name!r} looks like" in found and sign in found and "formula=" in found
    # The outcome is no covariate, even if a formula names it.
    assert len(signs(frame, formula=name)) == (sign == "length of follow-up")


def test_ordinary_covariates_are_left_alone(elderly, rng):
    left_in_study = rng.uniform(5, 15, 600)
    event = rng.random(600) < 0.04
    frame = pd.DataFrame(
        {
            "entry": elderly["entry"],
            "exit": elderly["entry"] + left_in_study * np.where(event, rng.uniform(0.7, 1, 600), 1),
            "event": event,
            "left_in_study": left_in_study,
            "age": elderly["entry"].round(),
            "income": np.sort(rng.lognormal(12, 1, 600).round()),
            "lipid": rng.integers(100, 300, 600),
        }
    )
    assert not signs(frame, event="event", formula=None)


def test_entry_times_that_were_not_named_are_pointed_out(elderly):
    [sign] = signs(elderly, entry=None)
    assert 'entry_col="entry"' in sign
    assert not signs(elderly.drop(columns="entry"), entry=None)
