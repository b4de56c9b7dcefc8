"""What R cannot vouch for: labels, refusals, prepared times, and calibration."""

import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from benchmarks import cox_calibration
from qi_sklearn import DelayedEntryCox, make_target
from qi_sklearn._estimators.cox.residuals import KINDS
from qi_sklearn._numerics.cox.misfit import RankCurves
from qi_sklearn._numerics.index import build_index
from qi_sklearn.exceptions import (
    DroppedRowsWarning,
    InvalidDataError,
    ModelFitWarning,
    StudyDesignWarning,
    UndefinedTestError,
)
from tests.lifelines.helpers import split_in_two
from tests.promises.test_releases import RELEASES, opened
from tests.reference import fit


@pytest.mark.parametrize("kind", KINDS)
def test_residuals_follow_the_labels_in_any_order(synthetic, kind):
    frame = synthetic.rename(lambda k: f"id{k}")
    model, shuffled = (
        fit(DelayedEntryCox(), frame, strata="site"),
        frame.sample(frac=1, random_state=0),
    )
    found = model.compute_residuals(shuffled, kind)
    pd.testing.assert_frame_equal(found, model.compute_residuals(frame, kind).loc[found.index])
    if "schoenfeld" in kind:
        assert list(found.index) == list(
            frame.query("event == 1").sort_values(["site", "exit"]).index
        )
    else:
        assert found.index.equals(shuffled.index)


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f[1:],
        lambda f: f.assign(entry=f.entry + 1, exit=f.exit + 1),
        lambda f: f.assign(z=f.z[::-1].to_numpy()),
        lambda f: f.assign(z=1e4 * f.z),
        lambda f: f.assign(site=f.site[::-1].to_numpy()),
    ],
)
def test_other_data_is_refused(synthetic, change):
    model, other = fit(DelayedEntryCox(), synthetic, strata="site"), change(synthetic)
    for call in (model.check_assumptions, model.plot_schoenfeld):
        with pytest.raises(InvalidDataError, match="not the model's"):
            call(other)
    with pytest.raises(InvalidDataError, match="not the model's"):
        model.compute_residuals(other, "martingale")


def test_what_the_fit_had_as_values_is_given_again(synthetic):
    X, y = (
        synthetic[["z"]].to_numpy(),
        make_target(synthetic.entry, synthetic.exit, synthetic.event),
    )
    model = DelayedEntryCox().fit(X, y, strata=synthetic.site)
    named = fit(DelayedEntryCox(), synthetic, strata="site", formula="z")
    np.testing.assert_allclose(
        model.compute_residuals(X, "score", y=y, strata=synthetic.site),
        named.compute_residuals(synthetic, "score"),
    )
    with pytest.raises(InvalidDataError, match="Pass strata="):
        model.check_assumptions(X, y=y)
    with pytest.raises(InvalidDataError, match="Pass y="):
        model.check_assumptions(X, strata=synthetic.site)
    with pytest.raises(TypeError, match="show_plots"):
        named.check_assumptions(synthetic, show_plots=True)
    with pytest.raises(ValueError, match='kind must be "martingale"'):
        named.compute_residuals(synthetic, "dfbeta")


def test_a_model_keeps_no_rows(synthetic):
    stored = pickle.dumps(fit(DelayedEntryCox(), synthetic))
    for column in ("entry", "z"):
        assert sum(value.tobytes() in stored for value in synthetic[column].to_numpy()) <= 4


def test_a_lag_is_a_later_entry(synthetic, capsys):
    model = fit(DelayedEntryCox(lag=0.4, lag_only_after=1), synthetic)
    moved = synthetic.assign(entry=synthetic.entry + 0.4 * (synthetic.entry > 1))
    moved = moved.query("entry < exit")
    plain = fit(DelayedEntryCox(), moved)
    model.set_params(lag=9)
    pd.testing.assert_frame_equal(model.summary, plain.summary)
    pd.testing.assert_frame_equal(
        model.check_assumptions(synthetic), plain.check_assumptions(moved)
    )
    assert model.score(synthetic) == plain.score(moved)
    with pytest.warns(DroppedRowsWarning, match=f"NaN in {300 - len(moved)} rows"):
        found = model.compute_residuals(synthetic, "score")
    expected = plain.compute_residuals(moved, "score").reindex(synthetic.index)
    pd.testing.assert_frame_equal(found, expected)
    model.print_summary()
    assert f"leaves {len(moved)} of 300 subjects" in " ".join(capsys.readouterr().out.split())


@pytest.mark.filterwarnings("ignore::qi_sklearn.exceptions.DroppedRowsWarning")
@pytest.mark.parametrize(
    "options", [{"lag": 0.4}, {"resolution": 0.5}, {"resolution": {"entry": 0, "follow_up": 0.5}}]
)
def test_prepared_times_do_not_depend_on_how_rows_are_split(synthetic, options):
    split = split_in_two(synthetic).reset_index(drop=True)
    whole, parts = fit(DelayedEntryCox(**options), synthetic), DelayedEntryCox(**options)
    fit(parts, split, id_col="id")
    assert whole.n_events_ < synthetic.event.sum()
    by_subject = parts.compute_residuals(split, "score").groupby(split.id).sum(min_count=1)
    np.testing.assert_allclose(by_subject, whole.compute_residuals(synthetic, "score"), atol=1e-9)
    np.testing.assert_allclose(parts.check_assumptions(split), whole.check_assumptions(synthetic))
    assert parts.score(split) == pytest.approx(whole.score(synthetic))


def test_without_entry_times_everyone_is_at_risk_from_the_start(synthetic):
    frame = synthetic.drop(columns="entry")
    model = DelayedEntryCox().fit(frame, "exit", "event")
    from_zero = fit(DelayedEntryCox(), frame.assign(entry=0))
    pd.testing.assert_frame_equal(model.summary, from_zero.summary)
    assert model.score(frame) == from_zero.score(frame.assign(entry=0))
    with pytest.raises(InvalidDataError, match="no entry times"):
        DelayedEntryCox(lag=1).fit(frame, "exit", "event")


def test_a_penalty_plays_no_part_in_the_test(synthetic):
    plain, penalised = (fit(DelayedEntryCox(penalizer=p), synthetic) for p in (0, 0.5))
    pd.testing.assert_frame_equal(
        penalised.check_assumptions(synthetic), plain.check_assumptions(synthetic)
    )


def test_a_column_that_is_left_out_changes_nothing_else(synthetic):
    frame, plain = synthetic.assign(extra=2 * synthetic.z), fit(DelayedEntryCox(), synthetic)
    with pytest.warns(ModelFitWarning, match="collinear"):
        model = fit(DelayedEntryCox(), frame)
    with pytest.warns(ModelFitWarning, match="no test of 'extra'"):
        table = model.check_assumptions(frame)
    pd.testing.assert_frame_equal(table.drop("extra"), plain.check_assumptions(synthetic))
    changes = model.compute_residuals(frame, "delta_beta")
    assert changes.pop("extra").isna().all()
    pd.testing.assert_frame_equal(changes, plain.compute_residuals(synthetic, "delta_beta"))
    np.testing.assert_allclose(
        model.predict_survival_interval(frame[:2]), plain.predict_survival_interval(frame[:2])
    )


def test_an_infinite_coefficient_has_no_test_and_no_limits(synthetic):
    frame = synthetic.assign(extra=(synthetic.event == 0) & (synthetic.index < 9))
    with pytest.warns(ModelFitWarning, match="separation"):
        model = fit(DelayedEntryCox(), frame)
    with pytest.warns(ModelFitWarning, match="no test of 'extra'"):
        table = model.check_assumptions(frame)
    rest = synthetic[~frame.extra]
    expected = fit(DelayedEntryCox(), rest).check_assumptions(rest, "identity")
    assert table.loc["GLOBAL", "df"] == 3
    with pytest.warns(ModelFitWarning):
        found = model.check_assumptions(frame, "identity").drop("extra")
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4)
    with pytest.raises(UndefinedTestError, match="'extra' may be infinite"):
        model.predict_survival_interval(frame[:1])


def test_a_wild_value_that_carries_no_risk_is_as_good_as_no_row(synthetic):
    frame = synthetic.sort_values("exit", ignore_index=True)
    frame.loc[150, ["event", "z"]] = 0, -1e6 * np.sign(fit(DelayedEntryCox(), frame).coef_[0])
    with pytest.warns(ModelFitWarning, match="label 150"):
        model = fit(DelayedEntryCox(), frame)
    rest = frame.drop(150)
    plain = fit(DelayedEntryCox(), rest)
    for ask in (
        lambda m, f: m.compute_residuals(f, "score").loc[rest.index],
        lambda m, f: m.check_assumptions(f, "identity"),
        lambda m, f: m.predict_survival_interval(rest[:2], [2, 4]),
    ):
        np.testing.assert_allclose(ask(model, frame), ask(plain, rest), atol=1e-5)


def test_time_scales_that_cannot_serve_are_named(synthetic, men):
    shifted = synthetic.assign(entry=synthetic.entry - 3, exit=synthetic.exit - 3)
    with pytest.raises(InvalidDataError, match="above 0"):
        fit(DelayedEntryCox(), shifted).check_assumptions(shifted, "log")
    with pytest.raises(UndefinedTestError, match="no covariate"):
        fit(DelayedEntryCox(), synthetic, formula="1").check_assumptions(synthetic)
    men = men.assign(x=np.arange(len(men)) % 5)
    with pytest.warns(StudyDesignWarning, match="Kaplan-Meier curve is at 0"):
        fit(DelayedEntryCox(), men).check_assumptions(men)


@pytest.mark.parametrize("unit", [1e160, 1e-160])
def test_the_test_does_not_depend_on_the_unit_of_time(synthetic, unit):
    frames = synthetic, synthetic.assign(entry=synthetic.entry * unit, exit=synthetic.exit * unit)
    found = [fit(DelayedEntryCox(), f).check_assumptions(f, "identity") for f in frames]
    pd.testing.assert_frame_equal(*found)


def test_an_empty_risk_set_near_the_end_does_not_spoil_the_time_scale(synthetic):
    last = synthetic[:2].assign(entry=[20, 22], exit=[21, 23], event=1)
    frame = pd.concat([synthetic, last], ignore_index=True)
    assert fit(DelayedEntryCox(), frame).check_assumptions(frame).p.notna().all()


def test_only_the_robust_test_ignores_the_scale_of_sampling_weights(synthetic):
    frames = [synthetic.assign(weight=scale * (1 + synthetic.index % 3)) for scale in (0.5, 500)]
    small, large = (fit(DelayedEntryCox(), f, sampling_weights_col="weight") for f in frames)
    with pytest.warns(StudyDesignWarning, match="Report robust_p"):
        table = large.check_assumptions(frames[1])
    np.testing.assert_allclose(table.robust_p, small.check_assumptions(frames[0]).robust_p)
    np.testing.assert_allclose(
        *(model.predict_survival_interval(synthetic[:1], [2]) for model in (small, large))
    )


def test_limits_hold_the_curve_and_start_at_one(synthetic):
    model, rows = fit(DelayedEntryCox(), synthetic, strata="site"), synthetic[:8]
    curves = model.predict_survival_function(rows, entry=rows.entry)
    lower, upper = model.predict_survival_interval(rows, entry=rows.entry)
    assert ((lower <= curves) & (curves <= upper)).all(axis=None)
    assert ((lower == 1) == (curves == 1)).all(axis=None)
    alone = model.predict_survival_interval(rows[5:6], entry=rows.entry[5])
    np.testing.assert_allclose(lower[5], alone.lower[5])
    for role in ("entry", "strata"):
        with pytest.raises(InvalidDataError, match="different orders"):
            model.predict_survival_interval(rows, **{role: rows.site[::-1]})


def test_without_covariates_the_limits_are_nelson_aalens():
    model = DelayedEntryCox().fit(None, make_target([0, 0, 0, 1.5], [1, 2, 3, 4], [1, 1, 0, 0]))
    hazard, error = 1 / 3 + 1 / 3, np.sqrt(1 / 9 + 1 / 9)
    lower, _ = model.predict_survival_interval(pd.DataFrame(index=[0]), [2.5])
    assert lower.iloc[0, 0] == pytest.approx(np.exp(-hazard * np.exp(1.959964 * error / hazard)))


def test_the_test_holds_its_level_and_the_limits_cover():
    for design in ("rounded", "families"):
        found = cox_calibration.rates(design, n_subjects=400, n_cohorts=120)
        assert found["false alarms"] < 0.1
        assert found["coverage"] > 0.9
    assert found["false alarms of R's test"] > 0.2


def test_the_summary_says_whose_limits_it_shows(channing, capsys):
    fit(DelayedEntryCox(), channing).print_summary()
    assert "hazard ratio HR lower 95% HR upper 95%" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_model_has_residuals_and_limits_or_asks_for_a_refit(release, synthetic):
    model = opened(release)["cox, formula"][0]
    fresh = fit(DelayedEntryCox(), synthetic, formula="bs(z, df=3) + C(w)", strata="site")
    for ask in (
        lambda m: m.compute_residuals(synthetic, "delta_beta"),
        lambda m: m.check_assumptions(synthetic),
    ):
        pd.testing.assert_frame_equal(ask(model), ask(fresh))
    if release not in ("0.1.0", "0.2.0"):
        limits = (m.predict_survival_interval(synthetic) for m in (model, fresh))
        for stored, expected in zip(*limits, strict=True):
            pd.testing.assert_frame_equal(stored, expected)
        return
    with pytest.raises(NotFittedError, match="Fit it again"):
        model.predict_survival_interval(synthetic)
    with pytest.raises(NotFittedError, match="Fit it again"):
        model.plot_effect("z")


def test_the_benchmark_runs_without_its_peers(capsys, monkeypatch):
    folder = Path(cox_calibration.__file__).parent
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "argv", ["cox_checks.py", "--rows", "300", "--no-peers"])
    runpy.run_path(str(folder / "cox_checks.py"), run_name="__main__")
    rows = capsys.readouterr().out.splitlines()[1:]
    assert [row.split()[0] for row in rows] == ["fit", *KINDS, "check_assumptions", "limits"]


def test_the_check_of_linearity_does_not_depend_on_the_order_of_many_rows():
    frame = cox_calibration.cohort("rounded", 45_000, np.random.default_rng(0))
    knots = []
    for rows in (frame, frame[::-1]):
        index = build_index(*(rows[name].to_numpy().copy() for name in ("entry", "exit", "event")))
        covariates = rows[["x"]].to_numpy()[index.order]
        knots.append(RankCurves.of(index, covariates, {0: 0}).knots[0])
    np.testing.assert_array_equal(*knots)


def test_clusters_may_be_renamed_but_not_regrouped(synthetic):
    frame = synthetic.assign(family=np.arange(len(synthetic)) % 20)
    model = fit(DelayedEntryCox(), frame, formula="z", cluster_col="family")
    renamed = frame.assign(family=50 - frame["family"])[::-1]
    np.testing.assert_allclose(model.check_assumptions(renamed), model.check_assumptions(frame))
    with pytest.raises(InvalidDataError, match="not the model's"):
        model.check_assumptions(frame.assign(family=np.sort(frame["family"])))
