"""The comparison of groups with a reference group."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..._input.messages import listed
from ..._numerics.jit import Floats
from ..._spelling import option
from ..._warn import relayed
from ...exceptions import InvalidDataError
from ..curves.bootstrap import Bootstrap
from ..curves.competing import cause_code, causes_of
from ..curves.estimator import SurvivalCurve
from ..curves.incidence import CumulativeIncidence
from ..options import check_options
from ..pairs.comparison import index_in_order
from . import notes
from .measures import CONTRASTS, OWN_MEASURES
from .plan import ComparisonPlan, naming_the_curve, plan_comparison
from .risks import RISK_CONTRASTS, compare_risks
from .survival import FittedGroups

# Each group's own figures, the contrasts by other group and measure, and notes on the method.
Comparison = tuple[list[dict[str, float]], Floats, list[str]]


def compare_groups(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable | None = None,
    *,
    entry_col: Hashable | None = None,
    by: Any,
    horizon: float,
    curve: SurvivalCurve | CumulativeIncidence | None = None,
    reference: Any = None,
    cause: Any = None,
    population: Any = None,
    formula: str | None = None,
    strata: Any = None,
    weights_col: Hashable | None = None,
    id_col: Any = None,
    cluster_col: Any = None,
    sampling_weights_col: Any = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Compare each group's survival, or its risk of one cause, with that of a reference group.

    The groups are compared over one span: from the first time at which all of them are under
    observation, to the horizon. The results describe people who are event-free when it begins.

    Parameters
    ----------
    df : data frame
    duration_col, event_col, entry_col
        As in `SurvivalCurve.fit`.
    by : str, list of str or array
        The groups.
    horizon : float
        The time at which survival or risk is compared, and up to which the restricted mean and the
        hazard ratio are taken. It is measured from the origin, like the exit times.
    curve : SurvivalCurve or CumulativeIncidence, optional
        An unfitted estimator that says how each group's curve is estimated. All its settings
        apply, such as `start`, `alpha`, `n_resamples` and `random_state`. The default is
        Kaplan-Meier, or a Cox model in each group if `formula` or `population` is given.
    reference : optional
        The group that the others are compared with. By default, the first in sorted order.
    cause : optional
        The competing cause whose risk is compared. It implies a `CumulativeIncidence`.
    population : data frame, optional
        Covariates to standardise every group to. If `formula` is given without it, the groups are
        standardised to the whole cohort, unless `curve` is a `SurvivalCurve`. Each group then
        keeps its own covariates, as it does in that class.
    formula : str, optional
        The covariates. By default, a Cox model uses every column that has no other role.
    strata : str, list of str or array, optional
        Compare the groups within these strata. Each group's curves are averaged with the strata's
        shares of the whole cohort, or of `population` if it has their columns. The hazard ratio is
        a stratified one.
    weights_col, id_col, cluster_col, sampling_weights_col
        As in `SurvivalCurve.fit`.
    n_jobs : int, optional
        Workers for any resamples, in place of the curve's own setting.

    Returns
    -------
    pandas.DataFrame
        ``estimate``, ``lower``, ``upper`` and ``p``, indexed by (group, measure). The measures are
        ``survival_difference``, ``restricted_mean_difference``, ``median_difference`` and
        ``hazard_ratio``; or for a cause, ``risk_difference`` and ``risk_ratio``. Its ``attrs``
        hold the ``start``, the ``horizon``, the ``reference``, each group's own ``estimates``, and
        ``notes`` that say what was done.

    Notes
    -----
    Kaplan-Meier curves and risks get their limits from formulas, and other curves from resamples.
    The hazard ratio of Kaplan-Meier curves is Cox's estimate for the two groups, with Breslow's
    rule for ties. That of standardised curves is a marginal ratio, which is usually nearer to 1
    than the coefficient of a Cox model with the same covariates.

    References
    ----------
    Robins (1986). A new approach to causal inference in mortality studies with a sustained
    exposure period. Mathematical Modelling 7, 1393-1512.

    Hainmueller (2012). Entropy balancing for causal effects. Political Analysis 20, 25-46.

    Examples
    --------
    >>> from qi_sklearn import SurvivalCurve, compare_groups, datasets
    >>> df = datasets.load_channing_house()
    >>> table = compare_groups(
    ...     df, "exit", "event", entry_col="entry", by="sex", horizon=1020,
    ...     curve=SurvivalCurve(start=816),
    ... )
    >>> table.loc[("Male", "hazard_ratio")].round(2).to_dict()
    {'estimate': 1.28, 'lower': 0.82, 'upper': 1.99, 'p': 0.27}
    """
    if curve is None and cause is not None:
        curve = CumulativeIncidence()
    _check_arguments(curve, by, horizon, cause, n_jobs)
    with naming_the_curve(curve), relayed() as problems:
        plan = plan_comparison(
            curve, df, None, event_col, entry_col=entry_col, duration_col=duration_col, by=by,
            horizon=horizon, reference=reference, population=population, formula=formula,
            strata=strata, weights_col=weights_col, id_col=id_col, cluster_col=cluster_col,
            sampling_weights_col=sampling_weights_col,
        )  # fmt: skip
        if isinstance(curve, CumulativeIncidence):
            measures, (own, contrasts, how) = RISK_CONTRASTS, _of_risks(plan, cause)
        else:
            measures, (own, contrasts, how) = CONTRASTS, _of_survival(plan, n_jobs)
        notes.warn_of_missing_contrasts(plan.groups, measures, contrasts[None])
    groups, study = plan.groups, plan.study
    rows = [(groups.labels[group], measure) for group in groups.others for measure in measures]
    index = index_in_order(rows, ["group", "measure"])
    table = pd.DataFrame(np.concatenate(contrasts), index, ["estimate", "lower", "upper", "p"])
    said = [notes.span(plan), *notes.adjustment(plan), *how, *study.notes, *study.recorded.notes]
    table.attrs = {
        "start": groups.span.start,
        "horizon": groups.span.end,
        "reference": groups.labels[groups.reference],
        "estimates": dict(zip(groups.labels, own, strict=True)),
        "notes": list(dict.fromkeys(said + problems)),
    }
    return table


def _check_arguments(curve: Any, by: Any, horizon: Any, cause: Any, n_jobs: Any) -> None:
    if not isinstance(curve, SurvivalCurve | CumulativeIncidence | None):
        raise ValueError(
            "curve must be a SurvivalCurve or a CumulativeIncidence, such as "
            f'SurvivalCurve("cox"); got {curve!r}.'
        )
    if cause is not None and isinstance(curve, SurvivalCurve):
        raise ValueError("cause= is for competing causes, so pass curve=CumulativeIncidence().")
    if by is None or (isinstance(by, list) and not by):
        raise InvalidDataError("by= must name the groups to compare.")
    if horizon is None:
        raise InvalidDataError(
            f"Give {option('horizon')}, the time at which to compare the groups."
        )
    check_options({"n_jobs": n_jobs})


def _of_survival(plan: ComparisonPlan, n_jobs: int | None) -> Comparison:
    curve, study = plan.curve, plan.study
    bootstrap = Bootstrap(curve.n_resamples, curve.random_state, n_jobs or curve.n_jobs)
    fitted = FittedGroups.of(study.cohort, study.n_by, plan.strata, plan.groups, plan.recipe)
    notes.warn_of_shared_anchor(fitted)
    [result] = fitted.results(curve.alpha, bootstrap)
    own = [dict(zip(OWN_MEASURES, rows[:, 0].tolist(), strict=True)) for rows in result.own]
    how = notes.before_entry(fitted, 0) + notes.balance(fitted.strata, fitted.curves(0))
    return own, result.contrasts, [*how, notes.limits(fitted, curve)]


def _of_risks(plan: ComparisonPlan, cause: Any) -> Comparison:
    cohort = plan.study.cohort
    causes = causes_of(cohort).labels
    if cause is None and len(causes) != 1:
        raise InvalidDataError(
            f"The causes are {listed(causes)}. Give {option('cause')}, the one whose risk is to "
            "be compared."
        )
    code = 1 if cause is None else cause_code(cause, causes)
    risks, contrasts = compare_risks(
        cohort, plan.strata, plan.groups, code, plan.recipe.populations, plan.curve.alpha
    )
    how = (
        f"The risk is that of cause {listed([causes[code - 1]])}; any other cause competes with it."
    )
    return [{"risk": float(risk)} for risk in risks], contrasts, [how]
