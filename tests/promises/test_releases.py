"""Programs written against a release keep working, and what they stored still opens."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone

import qi_sklearn as qi
from tests.promises import record

RELEASES = sorted(path.name for path in record.RECORDS.iterdir())
each_release = pytest.mark.parametrize("release", RELEASES)


def recorded(release, name):
    return json.loads((record.RECORDS / release / f"{name}.json").read_text())


def opened(release):
    return pickle.loads((record.RECORDS / release / "fitted.pickle").read_bytes())


def assert_holds(found, expected, where, tolerance=1e-9):
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{where}/{key}", tolerance)
    elif np.asarray(expected).dtype.kind == "f":
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-300, err_msg=where)
    else:
        assert found == expected, where


@pytest.fixture(scope="module")
def fresh():
    return {name: (record.fitted(*case), case[1]) for name, case in record.cases().items()}


@each_release
def test_names_and_arguments_remain(release):
    today = record.public_names()
    for name, before in recorded(release, "names").items():
        assert name in today
        if before is None:
            continue
        positional = [p for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(positional)] == positional, name
        required = [p[:2] for p in before if p[2] is None]  # These may gain a default.
        kept = [[*p[:2], None] if p[:2] in required else p for p in today[name]]
        assert all(parameter in kept for parameter in before), name
        added = [p for p in kept if p not in before and not p[1].startswith("VAR")]
        assert all(default is not None for *_, default in added), name


@each_release
def test_flags_and_json_keys_remain(release):
    assert set(recorded(release, "flags")) <= set(record.flags())
    documents = record.documents()
    for name, keys in recorded(release, "keys").items():
        assert set(keys) <= record.key_paths(documents[name])
        assert documents[name]["schema_version"] == 1


@each_release
def test_fitted_attributes_and_their_columns_remain(release, fresh):
    for name, before in recorded(release, "results").items():
        today = record.results(*fresh[name])
        assert before.keys() <= today.keys(), name
        for attribute, value in before.items():
            if isinstance(value, dict):
                assert value.keys() <= today[attribute].keys(), (name, attribute)


@each_release
def test_stored_estimators_give_the_results_that_they_were_stored_with(release):
    expected = recorded(release, "results")
    stored_again = pickle.loads(pickle.dumps(opened(release)))
    for estimators in (opened(release), stored_again):
        for name, (estimator, rows) in estimators.items():
            assert_holds(record.results(estimator, pd.DataFrame(rows)), expected[name], name)


@each_release
def test_stored_estimators_are_whole(release, fresh, capsys):
    for name, (estimator, _) in opened(release).items():
        assert vars(fresh[name][0]).keys() <= vars(estimator).keys(), name
        assert clone(estimator).get_params().keys() == fresh[name][0].get_params().keys()
        for style in ("text", "html", "latex"):
            estimator.print_summary(style=style)
            assert f"{estimator.n_samples_:,}" in capsys.readouterr().out
        if isinstance(estimator, qi.QuasiIndependenceDiagnostic):
            assert len(estimator.plot(Figure()).axes) >= 4
            assert release in estimator.methods_paragraph()
            assert estimator.verdict_.upper() in estimator._repr_html_()


@pytest.mark.parametrize("case", ["formula", "dependent", "early risk"])
def test_on_exact_times_a_fresh_diagnostic_gives_the_first_releases_results(case, fresh):
    name = f"diagnostic, {case}"
    before, today = recorded("0.1.0", "results")[name], record.results(*fresh[name])
    for attribute in ("tests_", "impact_", "hazard_by_entry_"):
        assert_holds(today[attribute], before[attribute], f"{name}/{attribute}", 1e-6)
    # The verdict has gained components since; those that it had are the same.
    n_before = len(before["components_"]["p"])
    assert_holds(today["components_"]["p"][:n_before], before["components_"]["p"], name, 1e-6)


def test_a_stored_result_of_the_function_form_opens():
    stored = b"cqi_sklearn._estimators.pair_function\n_Result\n."
    result = qi.quasi_independence_test([3, 4, 6, 5, 8, 9], entry=[0, 2, 1, 0.5, 2.5, 1.5])
    assert pickle.loads(stored) is type(result)
    assert pickle.loads(pickle.dumps(result)).summary.equals(result.summary)


def test_new_pickles_name_no_private_module(fresh):
    stored = pickle.dumps([estimator for estimator, _ in fresh.values()])
    assert set(re.findall(rb"qi_sklearn[\w.]*", stored)) == {b"qi_sklearn"}
