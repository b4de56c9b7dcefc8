"""Whether each effect is constant in time: the test, and the residuals with a smooth.

References
----------
Grambsch and Therneau (1994), Proportional hazards tests and diagnostics based on weighted
residuals, Biometrika 81.
"""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from ..._display.cox_plots import ChangingEffect
from ..._input.messages import listed
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.misfit import Misfit, changing_effect_score, group_tests
from ..._numerics.cox.newton import CoxFit, fit_cox
from ..._numerics.cox.sandwich import Units
from ..._numerics.cox.time_scales import TIME_TRANSFORMS, transformed_times
from ..._numerics.jit import Floats, Integers
from ..._numerics.tails import chi_square_log_p, normal_quantile
from ..._warn import warn
from ...exceptions import InvalidDataError, ModelFitWarning, StudyDesignWarning, UndefinedTestError
from ..options import check_choice
from ..variance import MIN_CLUSTERS, units_for_tests
from .record import CoxRecord
from .residuals import FittedRows
from .terms import term_columns

_MOST_PANELS = 24  # A figure with more cannot be read.
# A term that keeps less than this fraction of its variance, given the others, is only round-off.
_REDUNDANT = 1e-10
# The scale loses little if only the last few events come after the curve has reached 0.
_MAX_EVENTS_AFTER_ZERO = 0.05
_NO_TEST = Misfit(np.nan, 0, np.nan)
_N_KNOTS = 4  # The smooth has four degrees of freedom, as in R's plot of cox.zph.
_N_GRID_POINTS, _N_TICKS = 100, 5  # These make a smooth line, and labels that fit a small panel.


def proportionality_table(rows: FittedRows, time_transform: str) -> pd.DataFrame:
    model, cohort = rows.model, rows.cohort
    g = _time_scale(rows.sets.times, time_transform)
    # The score test is made at the maximum without a penalty, which is usually known already.
    is_maximum = not model.settings["penalizer"] and np.isfinite(model.standard_errors).all()
    start = model.coef if is_maximum and not model.has_outliers else None
    fit = fit_cox(rows.sets.times, cohort.covariates, model.settings["ties"], start=start)
    terms = term_columns(model.data.coding)
    labels = pd.Index([*terms, "GLOBAL"], name="term")
    groups = _testable_columns(fit, [*terms.values(), np.arange(len(model.coef))])
    score = changing_effect_score(fit, g / np.abs(g).max())  # Its squares must not overflow.

    def tests(units: Units | None) -> list[Misfit]:
        found = group_tests(score, groups, units, _REDUNDANT)
        return [found.get(k, _NO_TEST) for k in range(len(labels))]

    plain = tests(None)
    statistic = cohort.weight_unit * np.array([test.statistic for test in plain])
    degrees = np.array([test.degrees_of_freedom for test in plain])
    p = np.exp(list(map(chi_square_log_p, statistic, degrees)))
    table = pd.DataFrame({"test_statistic": statistic, "df": degrees, "p": p}, labels)
    if (degrees == 0).any():
        warn(
            f"There is no test of {listed(labels[degrees == 0])}: the model has no finite "
            "estimate of it, or it varies in the risk sets of one time alone.",
            ModelFitWarning,
        )
    if not model.is_robust:
        return table
    units = units_for_tests(cohort, fit) or cohort.units()
    if units.count < max(MIN_CLUSTERS, len(fit.coefficients) + 1):
        warn(
            f"With only {units.count:g} independent clusters there is no robust test, and p "
            "assumes that the rows are independent.",
            StudyDesignWarning,
        )
        return table.assign(robust_statistic=np.nan, robust_p=np.nan)
    robust = tests(units)
    table["robust_statistic"] = [test.statistic for test in robust]
    table["robust_p"] = [test.p for test in robust]
    differs = (table["p"] <= model.alpha) != (table["robust_p"] <= model.alpha)
    if model.needs_robust_variance and differs.any():
        warn(
            f"For {listed(labels[differs])}, p and robust_p lead to different conclusions. Report "
            "robust_p, because p, like R's cox.zph, assumes that the rows are independent and that "
            "weights are frequencies.",
            StudyDesignWarning,
        )
    return table


def _testable_columns(fit: CoxFit, groups: list[Integers]) -> dict[int, Integers]:
    """For each group, the positions in the fit of its columns that have finite coefficients."""
    place = np.cumsum(fit.is_used) - 1
    is_finite = fit.is_used.copy()
    is_finite[fit.is_used] = ~fit.is_diverging
    if not is_finite.any():
        raise UndefinedTestError("The model has no covariate whose effect could be checked.")
    return {k: place[columns[is_finite[columns]]] for k, columns in enumerate(groups)}


def changing_effects(
    rows: FittedRows, time_transform: str, columns: str | list[str] | None
) -> list[ChangingEffect]:
    """Each column's scaled Schoenfeld residuals, whose mean at a time estimates its effect then.

    The smooth is a natural spline, by least squares. Its band assumes that the residuals' variance
    is constant, and such that their overall mean has the coefficient's own standard error.
    """
    model, index, events = rows.model, rows.cohort.index, rows.events()
    chosen = _chosen_columns(model, columns)
    g = _time_scale(rows.sets.times, time_transform)[rows.sets.times.own[events]]
    weight = index.weight[events] * rows.cohort.weight_unit
    scaled = model.coef + weight.sum() * rows.over_information(rows.schoenfeld(events))
    knots = np.quantile(np.unique(g), np.linspace(0, 1, _N_KNOTS), method="nearest")
    knots = np.unique(knots)
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    grid = np.linspace(knots[0], knots[-1], _N_GRID_POINTS)
    basis, on_grid = spline(g), spline(grid)
    weighted = basis.T * (weight / weight.sum())
    smoother = on_grid @ np.linalg.inv(weighted @ basis)
    margin = normal_quantile(model.alpha) * np.sqrt((smoother * on_grid).sum(axis=1))
    ticks = _ticks(g, index.exit[events])
    effects = []
    for k in chosen:
        smooth = smoother @ (weighted @ scaled[:, k])
        half_width = margin * model.standard_errors[k]
        band = {"estimate": smooth, "lower": smooth - half_width, "upper": smooth + half_width}
        residuals = pd.Series(scaled[:, k], g, name=model.names[k])
        effects.append(ChangingEffect(residuals, pd.DataFrame(band, grid), model.coef[k], ticks))
    return effects


def _chosen_columns(model: CoxRecord, columns: str | list[str] | None) -> list[int]:
    known = {name: [k] for k, name in enumerate(model.names)}
    names = list(known) if columns is None else columns
    names = [names] if isinstance(names, str) else names
    known |= {term: places.tolist() for term, places in term_columns(model.data.coding).items()}
    unknown = [name for name in names if name not in known]
    if unknown:
        raise InvalidDataError(f"The model has no {listed(unknown)}; it has {listed(known, 20)}.")
    chosen = [k for name in names for k in known[name] if np.isfinite(model.standard_errors[k])]
    if not 0 < len(chosen) <= _MOST_PANELS:
        raise InvalidDataError(
            f"There are {len(chosen)} estimated effects to draw, and a figure takes 1 to "
            f"{_MOST_PANELS}. Choose some with columns=."
        )
    return chosen


def _ticks(g: Floats, event_times: Floats) -> dict[float, float]:
    """Round times for the axis, each under its position on the transformed scale."""
    times, first = np.unique(event_times, return_index=True)
    places = np.linspace(g.min(), g.max(), 2 * _N_TICKS + 1)[1::2]
    chosen = np.interp(places, g[first], times)
    decimals = -int(np.floor(np.log10(np.diff(chosen).min() / 2)))
    rounded = np.unique(chosen.round(decimals))
    rounded = rounded[(times[0] <= rounded) & (rounded <= times[-1])]
    return dict(zip(np.interp(rounded, times, g[first]), rounded, strict=True))


def _time_scale(times: EventTimes, time_transform: str) -> Floats:
    check_choice("time_transform", time_transform, TIME_TRANSFORMS)
    event_times = times.index.exit[times.rows]
    if time_transform == "log" and event_times.min() <= 0:
        raise InvalidDataError(
            f'time_transform="log" needs event times above 0, but one is {event_times.min():g}. '
            'Use "km", "rank" or "identity".'
        )
    if event_times.min() == event_times.max():
        raise UndefinedTestError("All the events are at one time, so no effect can change.")
    g = transformed_times(times, time_transform)
    is_after_zero = g == 1
    n_late = times.n_events[is_after_zero].sum()
    if time_transform == "km" and n_late > _MAX_EVENTS_AFTER_ZERO * times.n_events.sum():
        warn(
            f"The Kaplan-Meier curve is at 0 by time {event_times[is_after_zero].min():g}, because "
            "everyone in an earlier risk set had the event. On that scale "
            f"{n_late / times.n_events.sum():.0%} of the events are at one point, so a change "
            'among them cannot show. Use time_transform="rank".',
            StudyDesignWarning,
        )
    return g
