import numpy as np
import pytest
from lifelines import CoxPHFitter
from sklearn.exceptions import NotFittedError

from qi_sklearn import DelayedEntryCox, LifelinesRegressor, QuasiIndependenceDiagnostic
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
