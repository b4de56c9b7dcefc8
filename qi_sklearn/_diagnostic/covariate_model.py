"""The Cox model of the covariates, and the terms that it needs before entry is tested.

A covariate that is related to entry, and is not linear or not proportional, would pass its misfit
on to entry.

References
----------
Grambsch and Therneau (1994), Biometrika 81, 515-526, for the test of proportional hazards. Adding
the flagged terms is ours: docs/methods.md, The covariates.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from .._estimators.cox.fitting import event_times, fit_problems
from .._estimators.variance import too_few_clusters, units_for_tests
from .._input.cohort import Cohort
from .._numerics.cox.misfit import (
    Misfit,
    RankCurves,
    event_periods,
    linearity_tests,
    proportionality_tests,
)
from .._numerics.cox.newton import CoxFit, fit_cox, refit
from .._numerics.cox.sandwich import Units
from .._numerics.cox.score import ChangingEffects
from .._numerics.kernels import dense_ranks
from .._numerics.products import side_by_side
from .._parallel import together
from .remedies import LINEARITY, PROPORTIONALITY, remedies
from .result import Finding, Note

# With fewer events or late entrants, the scores are too far from normal to keep the size.
MIN_EVENTS, MIN_EVENTS_PER_COVARIATE, MIN_OTHER_ENTRANTS = 10, 5, 10
# An added term costs power, so a sound model should get one in at most 5% of cohorts.
_FLAG_LEVEL, _LEVEL_OF_ALL_FLAGS = 0.01, 0.05
# Each period has a coefficient of its own, which needs events; eight can follow any smooth change.
_EVENTS_PER_PERIOD, _MOST_PERIODS = 40, 8
_AS_GOOD = 9.0  # twice the log likelihood that three more terms seldom gain by chance
_SAME_AS_ENTRY = 0.995  # a rank correlation that only entry itself, perhaps rounded, would reach
_SAMPLE_ROWS = 2000  # These give a correlation to within about 0.02, and a high one far better.
_SCRAMBLER, _ODD = np.pi, np.uint64(0x9E3779B97F4A7C15)  # for a multiplicative hash
_CHECK_COLUMNS = {"test_statistic": float, "df": int, "p": float, "flagged": bool, "mend": object}
_NO_CHECKS = pd.DataFrame(
    {name: np.empty(0, kind) for name, kind in _CHECK_COLUMNS.items()},
    pd.MultiIndex([[], []], [[], []], names=["covariate", "check"]),
)


@dataclass(frozen=True)
class CovariateModel:
    given: CoxFit
    extended: CoxFit  # with a curve for each covariate that needs one
    names: list[str]  # of the columns that the given model uses
    units: Units | None  # if the variance must be robust
    problems: list[str]  # of the fit
    warnings: tuple[Finding, ...]  # those of them that could hide dependence
    entry_columns: list[int]  # of `names`, those that are entry time in some form
    obstacle: Note = ""  # why nothing can be tested
    notes: tuple[Finding, ...] = ()
    changing: ChangingEffects | None = None
    checks: pd.DataFrame = field(default_factory=_NO_CHECKS.copy)
    formula: str = ""  # the user's own, with the terms that it needs

    @property
    def has_added_terms(self) -> bool:
        return self.extended is not self.given or self.changing is not None

    def as_given(self) -> "CovariateModel":
        return replace(self, extended=self.given, changing=None)


def fit_covariates(cohort: Cohort, tied_censoring: str, check_model: bool) -> CovariateModel:
    # Under "auto" the model is the one that the user will go on to fit.
    times = event_times(cohort, "include" if tied_censoring == "auto" else tied_censoring)
    fit = fit_cox(times, cohort.covariates, "efron")
    names = [
        name for name, is_used in zip(cohort.covariate_names, fit.is_used, strict=True) if is_used
    ]
    problems = fit_problems(fit, cohort.covariate_names, cohort)
    # A covariate that gives the outcome away can hide dependence, so a note is not enough.
    grave = problems[:1] if fit.wild_values else problems[-1:] if fit.is_diverging.any() else []
    model = CovariateModel(
        given=fit,
        extended=fit,
        names=names,
        units=units_for_tests(cohort, fit),
        problems=problems,
        warnings=tuple(Finding("unsound fit", {"note": note}) for note in grave),
        entry_columns=[
            k
            for k, place in enumerate(np.flatnonzero(fit.is_used).tolist())
            if _is_entry(cohort, place)
        ],
        obstacle=too_few_clusters(cohort) or _obstacle(fit),
    )
    return _checked(cohort, model) if check_model and names and not model.obstacle else model


def _obstacle(model: CoxFit) -> Note:
    times = model.risk_sets.times.counted
    n_informative = int(times.n_events[times.n_at_risk > times.n_events].sum())
    n_needed = MIN_EVENTS + MIN_EVENTS_PER_COVARIATE * len(model.coefficients)
    if n_informative < n_needed:
        return Finding("few events", {"n_events": n_informative, "n_needed": n_needed})
    index = times.index
    level = index.level if index.spells is None else dense_ranks(index.enrolment)
    n_others = index.n_subjects - np.bincount(level, index.subject_weight).max()
    if n_others < MIN_OTHER_ENTRANTS:
        return Finding("few late entrants", {"n_others": n_others})
    if not (model.has_converged or model.is_diverging.any()):
        return Finding("no convergence")
    return ""


def _checked(cohort: Cohort, model: CovariateModel) -> CovariateModel:
    fit, names, units, notes = model.given, model.names, model.units, model.notes
    places, index = np.flatnonzero(fit.is_used), cohort.index
    finite = np.flatnonzero(~fit.is_diverging).tolist()
    # A dummy, or a column of a spline, is named with a bracket, and has no form to get wrong.
    curves = RankCurves.of(
        index, cohort.covariates, {k: places[k] for k in finite if not names[k].endswith("]")}
    )
    bends, drifts = together(
        lambda: linearity_tests(fit, curves, units),
        lambda: proportionality_tests(fit, finite, units),
    )
    tests: dict[tuple[int, str], Misfit] = {
        (k, check): found[k]
        for k in finite
        for check, found in ((LINEARITY, bends), (PROPORTIONALITY, drifts))
        if k in found
    }
    if not tests:
        return model
    level = min(_FLAG_LEVEL, _LEVEL_OF_ALL_FLAGS / len(tests))
    # If a covariate is entry time itself, its misfit is the very dependence that is to be tested.
    flags = [
        key for key, test in tests.items() if test.p < level and key[0] not in model.entry_columns
    ]
    bent, drifting = ([k for k, c in flags if c == check] for check in (LINEARITY, PROPORTIONALITY))
    extended = refit(fit, columns=side_by_side(fit.columns, curves.columns(bent))) if bent else fit
    if (
        not (extended.has_converged or fit.is_diverging.any())
        or not extended.is_used[: len(names)].all()
    ):
        extended = fit
        notes = (Finding("curve not fitted"),)
    logged = [
        k for k in bent if extended is not fit and _log_will_do(cohort, extended, curves, bent, k)
    ]
    changing = None
    if drifting:
        n_periods = int(np.clip(cohort.n_events // _EVENTS_PER_PERIOD, 2, _MOST_PERIODS))
        changing = ChangingEffects(
            np.array(drifting), event_periods(fit.risk_sets.times, n_periods)
        )
    advice, formula = remedies(cohort, names, flags, logged)
    checks = pd.DataFrame(
        [(*test, key in flags, advice.get(key, "")) for key, test in tests.items()],
        pd.MultiIndex.from_tuples([(names[k], c) for k, c in tests], names=["covariate", "check"]),
        list(_CHECK_COLUMNS),
    )
    return replace(
        model, extended=extended, notes=notes, changing=changing, checks=checks, formula=formula
    )


def _is_entry(cohort: Cohort, place: int) -> bool:
    return abs(entry_correlation(cohort, place)) > _SAME_AS_ENTRY


def entry_correlation(cohort: Cohort, place: int) -> float:
    """Spearman's; in a large cohort, from a sample."""
    values, entry = cohort.covariates[:, place], cohort.index.enrolment
    if len(values) > _SAMPLE_ROWS:
        # Chosen by their values, so that the order of rows cannot matter.
        scrambled = (values * _SCRAMBLER + entry) * _SCRAMBLER + cohort.index.exit
        is_sampled = scrambled.view(np.uint64) * _ODD < 2**64 * _SAMPLE_ROWS // len(values)
        values, entry = values[is_sampled], entry[is_sampled]
    ranks = rankdata([values, entry], axis=1) - (len(values) + 1) / 2
    (of_values, product), (_, of_entry) = ranks @ ranks.T
    return float(product / np.sqrt(of_values * of_entry)) if product else 0.0


def _log_will_do(
    cohort: Cohort, extended: CoxFit, curves: RankCurves, bent: list[int], k: int
) -> bool:
    """Whether a skewed covariate's logarithm fits about as well as its curve."""
    values = cohort.covariates[:, curves.places[k]]
    if values.min() <= 0 or values.max() < 4 * values.min():
        return False
    n_given = len(extended.is_used) - curves.WIDTH * len(bent)
    columns = np.hstack(
        [extended.columns[:, :n_given], curves.columns([j for j in bent if j != k])]
    )
    columns[:, k] = np.log(values)
    logged = fit_cox(extended.risk_sets.times, columns, "efron")
    return 2 * (extended.risk_sets.log_likelihood - logged.risk_sets.log_likelihood) < _AS_GOOD
