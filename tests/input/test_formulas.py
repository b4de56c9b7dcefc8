import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from formulaic import Formula
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sklearn.model_selection import cross_val_score

from qi_sklearn import DelayedEntryCox
from qi_sklearn._input.covariates import Coding, source_columns
from qi_sklearn._input.formulas import quoted, text_of
from qi_sklearn.exceptions import InvalidDataError, ModelFitWarning
from tests.reference import fit

AGE, DAYS = np.array([41, 58, 63, 70]), np.array([15_000, 21_000, 23_000, 30_000])
A, B = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
FRAME = pd.DataFrame({"age": AGE, "days": DAYS, "a^2 b": AGE, "a": A, "b": B})


def coded(formula, frame=FRAME):
    coding, matrix = Coding.learn(frame[source_columns(frame, formula, [])], formula, len(frame))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(coding)).apply(frame[1:]), matrix[1:])
    return coding, matrix


@pytest.mark.parametrize("dtype", ["int64", "uint16", "Int64", "float64"])
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("I(age^2)", AGE**2),
        ("{age ^ 2 / 10 + 1}", AGE**2 / 10 + 1),
        ("I((age - 60)^2)", (AGE - 60) ** 2),
        ("I(-age^2)", -(AGE**2)),
        ("I(age^-1)", 1 / AGE),
        ("I(age^(1/2))", np.sqrt(AGE)),
        ("I(age^.5)", np.sqrt(AGE)),
        ("I(2^age)", 2.0**AGE),
        ("np.log(`a^2 b`^3)", 3 * np.log(AGE)),
        ("I(Q('a^2 b')^2)", AGE**2),
        ("(a + b)^2", A * B),
        ("I(days**5)", DAYS**5.0),
        ("I(days * days * days * days * days)", DAYS**5.0),
        ("np.power(days, 5)", DAYS**5.0),
        ("poly(days, 5, raw=True)", DAYS**5.0),
        ("I(days**4):days", DAYS**5.0),
        ("C(days // 20000) + I(days**5)", DAYS**5.0),
        ("I((age > 50) + (age > 60))", [0, 1, 2, 2]),
        ("I((age > 50) - (age > 60))", [0, 1, 0, 0]),
        ("I((age > 50) & (days < 25000))", [0, 1, 1, 0]),
        ("I((age & 2) > 0)", [0, 1, 1, 1]),
    ],
)
def test_arithmetic_gives_the_intended_value(formula, expected, dtype):
    np.testing.assert_allclose(coded(formula, FRAME.astype(dtype))[1][:, -1], expected)


@pytest.mark.parametrize("dtype", [bool, "boolean", int, float])
@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("a & b", [0, 0, 0, 1]),
        ("a | b", [0, 1, 1, 1]),
        ("a ^ b", [0, 1, 1, 0]),
        ("~a", [1, 1, 0, 0]),
        ("~a & b | a & ~b", [0, 1, 1, 0]),
        ("a & (age > 65)", [0, 0, 0, 1]),
        ("a + b", [0, 1, 1, 2]),
        ("(a & b) + (a | b)", [0, 1, 1, 2]),
    ],
)
def test_logic_works_however_truth_is_stored(code, expected, dtype):
    coding, matrix = coded(f"I({code})", FRAME.astype({"a": dtype, "b": dtype}))
    assert (coding.names, matrix[:, 0].tolist()) == ([f"I({code})"], expected)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("I(age^a)", r"`I\(age \^ a\)`.*not 41, 58.*\*\* for a power"),
        ("I(age & a)", "True and False"),
        ("I(age > 60 & a)", "each comparison in brackets"),
        ("I(a | b == 0)", "each comparison in brackets"),
        ("I(days^500)", r"'I\(days \*\* 500\)' is not finite"),
    ],
)
def test_doubtful_code_is_refused(formula, message):
    with pytest.raises(InvalidDataError, match=message):
        coded(formula)


@pytest.mark.parametrize("formula", ["age + age^2", "np.log(age) ** 2", "b + `a^2 b`^2"])
def test_a_power_that_does_nothing_is_pointed_out(formula):
    with pytest.warns(ModelFitWarning, match=r"I\(age\^2\)"):
        coded(formula)


@pytest.mark.parametrize("formula", ["np.bitwise_and(a, 1)", "I(np.arange(2)[a])", "C(a & a)"])
def test_integers_reach_what_needs_them(formula):
    coding, matrix = coded(formula)
    assert matrix[:, 0].tolist() == A.tolist()
    assert coding.names in ([formula], [f"{formula}[T.1]"])


def test_names_are_as_written_and_whole_levels_stay_whole():
    formula = "I(age^2) + C(a, Treatment(1)) + C(`a^2 b` // 60) + I(b.astype(str)) + b:I(a & b)"
    assert coded(formula)[0].names == [
        "I(age ** 2)",
        "C(a, Treatment(1))[T.0]",
        "C(`a^2 b` // 60)[T.1]",
        "I(b.astype(str))[T.1]",
        "b:I(a & b)",
    ]


@pytest.mark.parametrize("formula", ["`a^2 b` * C(a) + {age + 1}", "0 + C(a)", "1"])
def test_a_parsed_formula_can_be_written_out(formula):
    assert list(Formula(text_of(Formula(formula)))) == list(Formula(formula))


def test_a_spline_goes_on_past_its_range_as_in_r(synthetic):
    # predict(coxph(Surv(entry, exit, event) ~ bs(z, df = 4)), ...), in R's survival.
    model = fit(DelayedEntryCox(), synthetic, formula="bs(z, df=4)")
    risk = model.predict(pd.DataFrame({"z": [0, -3.6, 2.8]}))
    np.testing.assert_allclose(risk[1:] - risk[0], [0.7414623935, 2.1962391636], rtol=1e-6)
    with pytest.warns(ModelFitWarning, match="as far as 9"):
        model.predict(pd.DataFrame({"z": [9.0]}))


def test_a_spline_can_be_held_flat(synthetic):
    model = fit(DelayedEntryCox(), synthetic, formula="bs(z, df=4, extrapolation='clip')")
    far, end = model.predict(pd.DataFrame({"z": [9.0, synthetic.z.max()]}))
    assert far == end


def test_every_fold_of_a_spline_has_a_score(synthetic):
    y, roles = synthetic[["entry", "exit", "event"]], {"formula": "bs(z, df=4)"}
    assert (cross_val_score(DelayedEntryCox(), synthetic, y, params=roles) > 0.5).all()


@pytest.mark.parametrize(
    "names",
    [
        ("CD4+", "CD4-"),
        ("a b", "a_b"),
        ("a b c", "a b"),
        ("lambda", "class"),
        ("a", "µg"),
        ("(", "}"),
    ],
)
@pytest.mark.parametrize(
    "formula",
    ["scale({0}) + scale({1})", "I({0} * {1} / {0}^2)", "({0} + {1}):center({1})", "{{{0} - {1}}}"],
)
def test_any_names_give_the_numbers_of_plain_ones(names, formula):
    expected = coded(formula.format("age", "days"))
    frame = FRAME[["age", "days"]].set_axis(names, axis="columns")
    coding, matrix = coded(formula.format(*(f"`{name}`" for name in names)), frame)
    np.testing.assert_array_equal(matrix, expected[1])
    assert f"`{names[1]}`" in coding.names[-1]


def test_a_column_may_be_named_as_a_keyword_of_python():
    frame = FRAME.rename(columns={"age": "lambda", "a": "class"})
    coding, matrix = coded("lambda + np.log(lambda) + C(class)", frame)
    assert coding.names == ["lambda", "np.log(`lambda`)", "C(`class`)[T.1]"]
    np.testing.assert_allclose(matrix, np.column_stack([AGE, np.log(AGE), A]))


@pytest.mark.parametrize("formula", ["C(a)", "I(a.astype(str))", "age:C(a, Treatment(1))"])
def test_an_unseen_level_is_refused_without_the_warning_filters(formula, monkeypatch):
    coding, _ = coded(formula)
    # They are shared by all threads, so another could restore them at any moment.
    monkeypatch.setattr(warnings, "simplefilter", lambda *args, **kwargs: None)
    new = FRAME.assign(a=[0, 1, 9, 1]).set_axis(list("pqrs"))
    with pytest.raises(InvalidDataError, match=r"term [CI]\(a.* is '?9'? in 1 row \(label 'r'\)"):
        coding.apply(new)


@pytest.mark.parametrize("formula", ["C(a, levels=[0, 2])", "C(np.sqrt(a - 1))"])
def test_a_value_that_is_no_level_is_not_taken_for_the_reference(formula):
    with pytest.raises(InvalidDataError, match="level"):
        coded(formula)


@pytest.mark.parametrize(
    ("formula", "n_columns"),
    [
        ("C(a) * C(b)", "89,999"),
        ("C(id)", "2,999"),
        ("bs(id, df=5):C(a)", "1,500"),
        ("C(a) + C(b) + id:C(a) + id:C(b)", "1,197"),
    ],
)
def test_too_many_columns_are_refused_before_any_is_built(formula, n_columns, monkeypatch):
    monkeypatch.setattr(pd, "get_dummies", None)
    ids = np.arange(3000)
    with pytest.raises(InvalidDataError, match=f"make {n_columns} columns"):
        coded(formula, pd.DataFrame({"id": ids, "a": ids % 300, "b": ids // 10}))


def test_the_limit_itself_is_allowed():
    assert coded("C(id)", pd.DataFrame({"id": np.arange(1001)}))[1].shape[1] == 1000


def test_a_covariate_called_intercept_is_not_lost():
    with pytest.raises(InvalidDataError, match="Rename that column"):
        coded("Intercept + a", FRAME.assign(Intercept=AGE))


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("factor(a)", r"C\(a\)"),
        ("strata(a)", "strata="),
        ("ns(age, knots=c(50, 60))", "square brackets"),
        ("ns(a, 3)", r"Write I\(a\)"),
        ("ns(age.clip(58, 63), 4)", "fewer knots"),
        ("I(agee + 1)", "'agee' is neither a column"),
        (".", "give no formula"),
        ("(age + a", "bracket has no partner"),
    ],
)
def test_terms_from_r_are_told_their_counterparts(formula, remedy):
    with pytest.raises(InvalidDataError, match=remedy):
        coded(formula)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sqrt(age)", np.sqrt([40, 41, 60, 61])[:, None]),
        ("cut(age, 3)", [[0, 0], [1, 0], [1, 0], [0, 1]]),  # R's intervals hold their right ends.
        ("relevel(town, 'level')", [[1], [0], [1], [0]]),
    ],
)
def test_the_advised_counterpart_codes_as_r_does(formula, expected):
    frame = pd.DataFrame({"age": [40, 41, 60, 61], "town": ["a", "level"] * 2})
    with pytest.raises(InvalidDataError) as error:
        coded(formula, frame)
    np.testing.assert_allclose(
        coded(re.search(r"rite (.*)\.$", str(error.value))[1], frame)[1], expected
    )


# The log likelihood of R's coxph, and its log hazard ratios at the second and third new row.
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("ns(z, 3)", [-758.23620976789, 0.44546140116, 0.55753352230]),
        ("ns(age, df=3)", [-759.7546414663, 0.6081497429, 1.2631890446]),
        ("ns(age, df=4)", [-759.08913204548, 0.42169145555, 3.52816711241]),
        ("ns(np.log(age), 3)", [-759.3935273915, 0.5408280442, 1.0063350088]),
        ("ns(z)", [-759.22154174935, 0.52963500967, 2.11854003868]),
        ("ns(z, knots=[-1, 0.5])", [-758.30198787835, 0.47313862543, 0.45213829582]),
        ("as.factor(site)", [-771.95838501150, 0.44562165976, 0.56058746395]),
    ],
)
def test_the_advised_counterpart_gives_the_fit_of_r(synthetic, formula, expected):
    frame = synthetic.assign(age=(5 * np.exp(synthetic.z / 2)).round())
    with pytest.raises(InvalidDataError) as error:
        fit(DelayedEntryCox(), frame, formula=formula)
    advised = re.search(r"rite (\w+\(.*?\))(:|, which|, because)", str(error.value))[1]
    model = fit(DelayedEntryCox(), frame, formula=advised)
    risk = model.predict(pd.DataFrame({"z": [0, 1, 4], "age": [5, 9, 30], "site": [0, 1, 2]}))
    np.testing.assert_allclose([model.log_likelihood_, *(risk[1:] - risk[0])], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "message"),
    [("age/5", r"I\(age/5\)"), ("age + (", "Cannot read"), ("age + 5", "Cannot read")],
)
def test_a_syntax_error_is_one_plain_line(formula, message):
    with pytest.raises(InvalidDataError, match=message) as error:
        coded(formula)
    assert str(error.value).isascii()
    assert str(error.value).isprintable()


@pytest.mark.parametrize(
    "formula",
    [
        "bs(age, df=10**9)",
        "bs(age, 10**9)",
        "bs(age, degree=10**9)",
        "cr(age, df=10**9)",
        "cc(age, knots=np.linspace(42, 69, 5000))",
        "poly(age, 10**9, raw=True)",
        "hashed(a, levels=10**9)",
        "C(a, levels=range(10**12))",
    ],
)
def test_a_huge_spline_is_refused_before_it_is_built(formula):
    with pytest.raises(InvalidDataError, match="the limits are 1,000 columns"):
        coded(formula)


@given(st.text("ab1 `'\"\\:+(){}^&|>~\n_Qé", min_size=1, max_size=8))
@example("age`:`days")
@example("pt`s age")
@example("1")
@settings(max_examples=60)
def test_any_name_stays_a_name(name):
    frame = FRAME[["age", "days"]].assign(**{name: [3.0, 1, 4, 2]})
    coding, matrix = coded(f"days + {quoted(name)} + I(2 * {quoted(name)})", frame)
    assert coding.names[1] == (name if name != "1" else "`1`")
    np.testing.assert_array_equal(matrix[:, 1:], np.outer(frame[name], [1, 2]))


def test_a_column_named_like_a_term_is_not_lost():
    with pytest.raises(InvalidDataError, match="Rename that column"):
        coded("`a:b` + a:b", FRAME.assign(**{"a:b": AGE}))
