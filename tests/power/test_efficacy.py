from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from qi_sklearn.power import efficacy, relative_efficiency

EXPONENTIAL = stats.expon(scale=0.5)
UNIFORM = stats.uniform()
CENSORING = [(0, 0), (0, 1), (1, 1)]


def model_m2(entry):
    return 1 / (entry**2 + np.sin(entry))


def across_censoring(g, **design):
    return [
        relative_efficiency(g, censoring_before_entry=before, censoring_after_entry=after, **design)
        for before, after in CENSORING
    ]


@pytest.mark.parametrize(
    ("entry", "g", "expected"),
    [
        (EXPONENTIAL, "linear", [1.511, 1.760, 1.704]),
        (EXPONENTIAL, "cdf", [1.091, 1.181, 1.288]),
        (EXPONENTIAL, "rank", [1.040, 1.122, 1.097]),
        (UNIFORM, "linear", [1.019, 1.078, 1.149]),
        (UNIFORM, "cdf", [1.019, 1.078, 1.149]),
        (UNIFORM, "rank", [1.016, 1.073, 1.088]),
    ],
)
def test_model_m1_matches_a_separate_quadrature(entry, g, expected):
    assert across_censoring(g, entry=entry, hazard=0.3) == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize(
    ("entry", "hazard", "g", "printed"),
    [
        (EXPONENTIAL, 1, "cdf", [1.162, 1.210, 1.325]),
        (UNIFORM, lambda t: 1.0 * (t < 1), "linear", [0.998, 1.047, 1.116]),
    ],
)
def test_the_printed_table_has_hazard_one_after_entry(entry, hazard, g, printed):
    computed = across_censoring(g, entry=entry, hazard=hazard, hazard_before_entry=0.3)
    assert computed == pytest.approx(printed, abs=0.0005)


@pytest.mark.parametrize("g", ["sign", "linear", "rank", "cdf"])
@pytest.mark.parametrize(("model", "scale"), [("relative", 1), ("excess", 0.3**-2)])
def test_two_entry_times_give_the_log_rank_closed_form(g, model, scale):
    # After time 1 the shares at risk are early and late, times exp(-0.8 (t - 1)).
    enrolled = np.array([0.6, 0.4 * np.exp(-0.5)])
    early, late = enrolled / enrolled.sum() * [np.exp(-0.8), 1]
    drift = 0.3 * early * late / (2 * 0.8)
    variance = 0.3 * early * late * (early + late) / (3 * 0.8)
    computed = efficacy(
        g,
        entry=stats.bernoulli(0.4),
        hazard=0.3,
        model=model,
        censoring_before_entry=0.2,
        censoring_after_entry=0.5,
    )
    assert computed == pytest.approx(scale * drift**2 / variance, rel=1e-9)


@pytest.mark.parametrize("model", ["relative", "excess"])
@pytest.mark.parametrize("g", ["sign", "linear"])
def test_changing_hazards_match_nested_quadrature(g, model):
    # Hazard t after entry and 0.2 before it; censoring 0.5 after entry; a(L) = L².
    @cache
    def risk_set(t):
        entry = np.linspace(0, min(t, 2), 401)
        weight = np.exp(-0.2 * entry - (t**2 - entry**2) / 2 - 0.5 * (t - entry)) / 2
        at_risk = integrate.simpson(weight, x=entry)
        rank = integrate.cumulative_simpson(weight, x=entry, initial=0) / at_risk
        score = rank if g == "sign" else entry
        score = score - integrate.simpson(weight * score, x=entry) / at_risk
        return at_risk, *integrate.simpson(weight * score * [entry**2, score], x=entry)

    def over_time(function):
        return integrate.quad(lambda t: function(t, *risk_set(t)), 0, 10, points=[2])[0]

    drift = over_time(lambda t, y, cov, var: y * cov * (t if model == "relative" else 1))
    variance = over_time(lambda t, y, cov, var: y**2 * var * t)
    enrolled = (1 - np.exp(-0.4)) / 0.4
    computed = efficacy(
        g,
        entry=stats.uniform(0, 2),
        hazard=lambda t: t,
        hazard_before_entry=0.2,
        censoring_after_entry=0.5,
        a=np.square,
        model=model,
    )
    assert computed == pytest.approx(drift**2 / variance / enrolled, rel=1e-4)


def test_without_truncation_the_classical_efficiencies_return():
    # Under a tiny hazard all have entered before the first event.
    design = {"entry": stats.norm(), "hazard": 1e-7}
    assert efficacy("linear", **design) == pytest.approx(3 / 4, rel=1e-4)
    assert relative_efficiency("sign", "linear", **design) == pytest.approx(3 / np.pi, rel=1e-4)
    assert relative_efficiency("rank", **design) == pytest.approx(1, rel=1e-4)


def test_the_sample_rank_follows_the_enrolled_entries():
    design = {"entry": EXPONENTIAL, "hazard": 0.3, "censoring_before_entry": 1}
    enrolled = stats.expon(scale=1 / 3.3)
    by_formula = efficacy(lambda s, t: enrolled.cdf(s) - enrolled.cdf(t), **design)
    assert efficacy("rank", **design) == pytest.approx(by_formula, rel=1e-5)
    assert efficacy("cdf", **design) > 1.1 * by_formula


def test_efficacy_ignores_the_origin_and_unit_of_time():
    in_years = efficacy("linear", entry=stats.gamma(0.5), hazard=0.3)
    in_days = efficacy("linear", entry=stats.gamma(0.5, loc=-900, scale=365), hazard=0.3 / 365)
    assert in_days / 365**2 == pytest.approx(in_years, rel=1e-4)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_both_scipy_interfaces_agree():
    classic = efficacy("rank", entry=stats.norm(3, 2), hazard=0.3)
    assert efficacy("rank", entry=stats.Normal(mu=3, sigma=2), hazard=0.3) == pytest.approx(classic)


@pytest.mark.parametrize(
    ("entry", "a", "message"),
    [
        (EXPONENTIAL, model_m2, "diverges at the earliest.*lower_cut"),
        (UNIFORM, model_m2, "diverges at the earliest.*lower_cut"),
        (UNIFORM, lambda entry: 1 / (1 - entry), "diverges at the latest.*upper_cut"),
        (EXPONENTIAL, lambda entry: np.exp(4 * entry), "diverges at the latest.*upper_cut"),
        (UNIFORM, lambda entry: 1 / (entry - 0.5), "does not settle"),
    ],
)
def test_a_divergent_integral_is_refused(entry, a, message):
    with pytest.raises(ValueError, match=message):
        efficacy("sign", entry=entry, hazard=0.3, a=a)


@pytest.mark.parametrize("a", [np.log, lambda entry: entry**-0.5, lambda entry: entry > 0.3])
def test_an_integrable_singularity_or_jump_is_accepted(a):
    whole = efficacy("sign", entry=UNIFORM, hazard=0.3, a=a)
    assert whole == pytest.approx(
        efficacy("sign", entry=UNIFORM, hazard=0.3, a=a, lower_cut=1e-9), rel=1e-3
    )


def test_model_m2_grows_with_the_log_of_the_cut():
    cuts = [1e-6, 1e-8, 1e-10]
    roots = [efficacy("sign", entry=UNIFORM, hazard=0.3, a=model_m2, lower_cut=c) for c in cuts]
    first, second = np.diff(np.sqrt(roots))
    assert first > 1
    assert second == pytest.approx(first, rel=1e-3)


@pytest.mark.parametrize(
    ("whole", "part"),
    [(stats.uniform(0, 10), stats.uniform(2, 3)), (stats.randint(0, 10), stats.randint(3, 6))],
)
def test_cuts_condition_the_entry_distribution(whole, part):
    cut = efficacy("rank", entry=whole, hazard=0.3, lower_cut=2, upper_cut=5)
    assert cut == pytest.approx(efficacy("rank", entry=part, hazard=0.3), rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"g": "kendall"}, ValueError, "g must be"),
        ({"g": lambda s, t: np.tanh(s - t)}, ValueError, "rejection_rates"),
        ({"g": lambda s: s}, TypeError, r"Difference\(b\)"),
        ({"g": np.log}, TypeError, r"Difference\(b\)"),
        ({"a": "rank"}, ValueError, "a must be"),
        ({"a": lambda entry: np.log(entry - 0.5)}, ValueError, "a is not finite"),
        ({"a": lambda entry: 2}, ValueError, "ratio is undefined"),
        ({"model": "additive"}, ValueError, "'relative' or 'excess'"),
        ({"entry": [1, 2]}, TypeError, "SciPy distribution"),
        ({"entry": stats.gamma}, TypeError, "parameters set"),
        ({"entry": stats.norm(0, -1)}, ValueError, "Check its parameters"),
        ({"entry": stats.randint(2, 3)}, ValueError, "same time"),
        ({"entry": stats.cauchy()}, ValueError, "lower_cut"),
        ({"hazard": 0}, ValueError, "no variance"),
        ({"hazard": -1}, ValueError, "from 0 up"),
        ({"hazard": lambda t: 1 - t}, ValueError, "hazard is negative"),
        ({"hazard": lambda t: np.exp(-t), "model": "excess"}, ValueError, "at risk for ever"),
        ({"lower_cut": 2}, ValueError, "Widen the range"),
    ],
)
def test_bad_arguments_are_explained(changes, error, message):
    with pytest.raises(error, match=message):
        relative_efficiency(**{"g": "linear", "entry": UNIFORM, "hazard": 0.3} | changes)
