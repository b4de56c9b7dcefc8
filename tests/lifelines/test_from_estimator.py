import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import RFE
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from qi_sklearn import DelayedEntryCox, LifelinesRegressor, QuasiIndependenceDiagnostic, make_target
from qi_sklearn.exceptions import DroppedRowsWarning, InvalidDataError
from tests.lifelines.helpers import check, expected_p, split_in_two
from tests.promises import record
from tests.promises.test_releases import opened
from tests.reference import fit


@pytest.mark.parametrize("model", [DelayedEntryCox(), LifelinesRegressor(CoxPHFitter())])
@pytest.mark.parametrize(
    "roles",
    [{}, {"formula": "1"}, {"formula": "I(z^2) + C(w)", "strata": "site", "weights_col": "count"}],
)
def test_takes_the_roles_of_the_fit(cohort, model, roles):
    found = check(fit(model, cohort, **roles), cohort.assign(later="added")[::-1])
    assert found.p_value_ == pytest.approx(expected_p(cohort, **roles))


@pytest.mark.parametrize("name", ["entry", "exit", "event"])
def test_other_times_or_events_are_refused(synthetic, name):
    changed = synthetic.copy()
    first, second = (synthetic.event == 0).idxmax(), (synthetic.event == 1).idxmax()
    if name == "event":
        changed.loc[[first, second], name] = [1, 0]
    else:
        changed.loc[first, name] += 1e-3
    with pytest.raises(InvalidDataError, match="not the model's"):
        check(fit(DelayedEntryCox(), synthetic), changed)


def test_rows_that_the_model_dropped_are_dropped(synthetic):
    frame = synthetic.assign(z=synthetic.z.mask(synthetic.index < 5))
    with pytest.warns(DroppedRowsWarning):
        model = fit(DelayedEntryCox(on_invalid="drop"), frame)
    with pytest.warns(DroppedRowsWarning, match="5 rows"):
        assert check(model, frame).p_value_ == pytest.approx(expected_p(frame[5:]))


@pytest.mark.parametrize(
    "role", ["strata", "sample_weight", "id_col", "cluster_col", "sampling_weights_col"]
)
def test_a_role_given_as_values_is_not_ignored(synthetic, role):
    values = np.arange(300) if role == "id_col" else np.arange(300) % 20 + 1
    values = values % 2 + 1 if "weight" in role else values
    with pytest.raises(InvalidDataError, match=f"{role} as values"):
        check(fit(DelayedEntryCox(), synthetic, **{role: values}), synthetic)


def test_a_role_given_as_values_can_be_given_again(synthetic):
    rows = split_in_two(synthetic)
    subject = rows.pop("id")
    found = check(fit(DelayedEntryCox(), rows, id_col=subject), rows, id_col=subject)
    assert found.p_value_ == pytest.approx(expected_p(synthetic))


def test_a_fit_to_x_and_y(synthetic):
    X, y = synthetic[["z", "entry"]], synthetic[["entry", "exit", "event"]]
    model = DelayedEntryCox().fit(X, y)
    expected = expected_p(synthetic, formula="z + entry")
    assert check(model, synthetic).p_value_ == pytest.approx(expected)
    for fitted, frame in [(model, X), (DelayedEntryCox().fit(X.to_numpy(), y), synthetic)]:
        with pytest.raises(InvalidDataError, match="fitted to X and y"):
            check(fitted, frame)
    with pytest.raises(NotFittedError):
        check(DelayedEntryCox(), synthetic)


@pytest.mark.parametrize("name", ["cox", "cox, formula", "lifelines"])
def test_takes_the_stored_models_of_the_first_release(name):
    model, (_, frame, roles) = opened("0.1.0")[name][0], record.cases()[name]
    assert check(model, frame).p_value_ == pytest.approx(expected_p(frame, **roles))
    with pytest.raises(InvalidDataError, match="not the model's"):
        check(model, frame.assign(exit=frame.exit + 0.5))


@pytest.mark.parametrize("options", [{"lag": 0.4, "lag_only_after": 1}, {"resolution": 0.5}])
def test_the_times_are_prepared_as_the_models_were(synthetic, options):
    found = check(fit(DelayedEntryCox(**options), synthetic), synthetic)
    expected = fit(QuasiIndependenceDiagnostic(on_violation="ignore", **options), synthetic)
    assert found.p_value_ == expected.p_value_ != expected_p(synthetic)


def test_a_model_without_entry_times_has_nothing_to_check(synthetic):
    frame = synthetic.drop(columns="entry")
    with pytest.raises(InvalidDataError, match="without entry times"):
        check(DelayedEntryCox().fit(frame, "exit", "event"), frame)


def encoder():
    return make_column_transformer(
        (OneHotEncoder(drop="first"), ["site"]), remainder=StandardScaler()
    )


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: make_pipeline(encoder(), model),
        lambda model: make_pipeline(encoder(), make_pipeline("passthrough", model)),
        lambda model: GridSearchCV(make_pipeline(encoder(), model), {}, cv=2),
        lambda model: make_pipeline(encoder(), GridSearchCV(model, {}, cv=2)),
        lambda model: GridSearchCV(model, {}, cv=2),
    ],
)
@pytest.mark.parametrize("model", [DelayedEntryCox(), LifelinesRegressor(CoxPHFitter())])
def test_a_pipeline_or_search_is_checked_on_the_columns_of_its_model(synthetic, wrap, model):
    frame = synthetic.assign(site=synthetic.site.map(dict(enumerate("abc")))).rename(str)
    X, y = frame[["z", "w", "site"]], make_target(frame.entry, frame.exit, frame.event)
    fitted = wrap(model).fit(X, y)
    dummies = pd.get_dummies(frame, drop_first=True)
    is_coded = not isinstance(getattr(fitted, "estimator", None), type(model))
    expected = expected_p(dummies if is_coded else frame)
    for data in ((X, y), (frame,), (frame[::-1],)):
        assert check(fitted, *data).p_value_ == pytest.approx(expected)
    with pytest.raises(InvalidDataError, match="fitted to X and y"):
        check(fitted, X)
    with pytest.raises(InvalidDataError, match="not the model's"):
        check(fitted, X[:200], y[:200])


def test_a_pipeline_keeps_its_names_its_imputations_and_its_selection(synthetic):
    X, y = synthetic[["w", "z"]].mask(synthetic.z > 1.5), synthetic[["entry", "exit", "event"]]
    selector = RFE(DelayedEntryCox(), n_features_to_select=1)
    pipeline = make_pipeline(SimpleImputer(), StandardScaler(), selector).fit(X, y)
    found = check(pipeline, X.assign(family=X.index % 50), y, cluster_col="family")
    imputed = y.assign(z=X.z.fillna(X.z.mean()))
    assert found.p_value_ == pytest.approx(expected_p(imputed, cluster_col=X.index % 50))
    assert list(found.impact_.index) == ["z"]
    from_array = clone(pipeline).fit(X.to_numpy(), y)
    for data in ((X.to_numpy(), y), (X.join(y),)):
        assert check(from_array, *data).p_value_ == pytest.approx(expected_p(imputed))


def test_a_pipeline_that_was_given_the_names_of_columns(synthetic):
    scaler = make_column_transformer(
        (StandardScaler(), ["z"]), remainder="passthrough", verbose_feature_names_out=False
    )
    roles = {"event_col": "event", "entry_col": "entry", "strata": "site"}
    pipeline = make_pipeline(scaler.set_output(transform="pandas"), DelayedEntryCox())
    with pytest.raises(NotFittedError):
        check(pipeline, synthetic)
    roles["duration_col"] = "exit"
    pipeline.fit(synthetic, **{f"delayedentrycox__{k}": v for k, v in roles.items()})
    assert check(pipeline, synthetic).p_value_ == pytest.approx(
        expected_p(synthetic, strata="site")
    )


def test_the_advice_for_a_stratified_pipeline_can_be_followed(synthetic):
    X, guard = synthetic[["z", "w"]], QuasiIndependenceDiagnostic(on_violation="ignore")
    pipeline = make_pipeline(StandardScaler(), guard, DelayedEntryCox())
    pipeline.fit(
        X, synthetic, **{f"{name}__strata": synthetic.site for name, _ in pipeline.steps[1:]}
    )
    with pytest.raises(InvalidDataError, match="the step before the model"):
        check(pipeline, X, synthetic)
    assert guard.p_value_ == pytest.approx(expected_p(synthetic, strata="site"))
