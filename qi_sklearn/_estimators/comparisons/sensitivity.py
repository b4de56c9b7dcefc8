"""How far the results move if the hazard before entry differs from the hazard after it."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..._display.page import Page
from ..._warn import relayed, warn
from ...exceptions import StudyDesignWarning
from ..base import CohortEstimator, extends_fit
from ..curves.bootstrap import Bootstrap
from ..curves.estimator import SurvivalCurve
from ..curves.pair_models import PAIR_MODELS
from ..curves.scenario import Scenario, is_ratio
from ..options import Rule, check_options
from ..pairs.comparison import index_in_order
from . import notes, sensitivity_wording
from .measures import CONTRASTS, OWN_MEASURES
from .plan import naming_the_curve, plan_comparison
from .sensitivity_plot import draw_sensitivity
from .sensitivity_result import SensitivityResult
from .sensitivity_wording import ANCHORED
from .survival import FittedGroups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Every ratio costs a curve in every resample. Tipping points are found between ratios anyway.
_MOST_RATIOS = 100


def _are_ratios(values: Any) -> bool:
    if not pd.api.types.is_list_like(values, allow_sets=False) or isinstance(values, dict):
        return False
    return 0 < len(values) <= _MOST_RATIOS and all(map(is_ratio, values))


class SensitivityAnalysis(CohortEstimator):
    """How wrong could survival, or a hazard ratio, be if delayed entry is informative?

    Nobody is observed before they enter, so no data shows their hazard then. Kaplan-Meier and Cox
    take it to equal the hazard of those who have entered. This analysis replaces that assumption
    with a *pre-entry ratio*, the hazard before entry over the hazard after it, and gives the
    results at each of several ratios. With `by`, it also compares the groups, and finds the ratio
    at which the comparison would change.

    Parameters
    ----------
    curve : SurvivalCurve, optional
        An unfitted curve, whose settings apply: its method, `start`, `n_resamples`, `random_state`
        and the rest. The default is Kaplan-Meier, or a Cox model if covariates are named. If the
        curve has an `anchor`, the anchored results follow those of the ratios.
    ratios : list of float, default=(0, 0.25, 0.5, 1, 2)
        At 0, nobody can die before entry, which is nearly so if people enter when their disease
        progresses. At 1, the results are the usual ones. Above 1, those who have not entered yet
        are the sicker ones.
    horizon : float, optional
        The time of the reported survival, and the end of the restricted mean and the hazard ratio.
        By default, a late round time at which enough subjects are still at risk.

    Attributes
    ----------
    summary : pandas.DataFrame
        ``estimate``, ``lower`` and ``upper``, indexed by (ratio, group, measure). The group is
        ``"all"`` without `by`. Each group has ``survival``, ``median`` and ``restricted_mean``, and
        each but the reference has the measures of `compare_groups` too. With an anchor, the ratio
        of the last rows is ``"anchored"``, and their ``pre_entry_hazard_ratio``, which has no
        limits, is the ratio that the anchor implies. The table's ``attrs`` hold the ``start`` and
        the ``horizon``.
    tipping_points_ : pandas.DataFrame
        For each group but the reference, the pre-entry ratio at which the ``estimate`` of its
        hazard ratio crosses 1, and the one at which its nearer ``limit`` does. A value is NaN if
        there is no such ratio between the smallest and the largest of `ratios`.
    n_samples_, n_events_, n_dropped_ : int
        Subjects, their events, and rows left out.

    References
    ----------
    Mackenzie (2012). Survival curve estimation with dependent left truncated data using Cox's
    model. International Journal of Biostatistics 8(1). That is the estimator at a ratio of 1; the
    manual's page on methods gives it for other ratios.

    Examples
    --------
    >>> from qi_sklearn import SensitivityAnalysis, SurvivalCurve, datasets
    >>> df = datasets.load_cns_lymphoma()
    >>> analysis = SensitivityAnalysis(SurvivalCurve(n_resamples=0), ratios=[0, 0.5, 1])
    >>> table = analysis.fit(df, "exit", "event", entry_col="entry").summary
    >>> table.xs("median", level="measure")["estimate"].round(1).tolist()
    [105.3, 81.7, 43.2]
    """

    _rules: ClassVar[dict[str, Rule]] = {
        "curve": (lambda v: isinstance(v, SurvivalCurve | None), "a SurvivalCurve, or None"),
        "ratios": (_are_ratios, f"a list of 1 to {_MOST_RATIOS} finite numbers, each 0 or more"),
    }

    def __init__(
        self,
        curve: SurvivalCurve | None = None,
        *,
        ratios: Any = (0, 0.25, 0.5, 1, 2),
        horizon: float | None = None,
    ) -> None:
        self.curve = curve
        self.ratios = ratios
        self.horizon = horizon

    @extends_fit
    def fit(
        self,
        *data: Any,
        by: Any = None,
        reference: Any = None,
        population: Any = None,
        **roles: Any,
    ) -> Self:
        """by : str, list of str or array, optional
            The groups to compare. Each ratio applies to all of them, but it cannot move a group
            that was followed from the origin.
        reference : optional
            The group that the others are compared with. By default, the first in sorted order.
        population : data frame, optional
            Covariates to standardise every group to, as in `compare_groups`.
        """
        self._begin_fit()
        _check_curve(self.curve)
        ratios = np.unique(np.array(list(self.ratios), float))
        with naming_the_curve(self.curve), relayed() as problems:
            plan = plan_comparison(
                self.curve, *data, by=by, horizon=self.horizon, reference=reference,
                population=population, **roles,
            )  # fmt: skip
            curve, study = plan.curve, plan.study
            scenarios = [Scenario(ratio) for ratio in ratios.tolist()]
            scenarios += [] if plan.recipe.is_usual else plan.recipe.scenarios
            recipe = replace(plan.recipe, scenarios=tuple(scenarios))
            fitted = FittedGroups.of(study.cohort, study.n_by, plan.strata, plan.groups, recipe)
            notes.warn_of_shared_anchor(fitted)
            bootstrap = Bootstrap(curve.n_resamples, curve.random_state, curve.n_jobs)
            result = SensitivityResult.of(
                plan, fitted, ratios, fitted.results(curve.alpha, bootstrap)
            )
            notes.warn_of_missing_contrasts(plan.groups, CONTRASTS, result.contrasts)
            if all(result.is_untouched):
                warn(
                    "Nobody enters after the first event, so the hazard before entry plays no "
                    "part, and every ratio gives the same results. Check the entry times.",
                    StudyDesignWarning,
                )
        self._stored = vars(replace(result, notes=result.notes + problems + study.notes))
        self._input_notes = study.recorded.notes
        self._record_input(study.X, study.roles, study.recorded)
        self._n_strata = study.n_strata
        return self

    @property
    def _result(self) -> SensitivityResult:
        check_is_fitted(self)
        return SensitivityResult(**self._stored)

    @property
    def tipping_points_(self) -> pd.DataFrame:
        result = self._result
        labels = [result.labels[group] for group in result.others]
        index = pd.Index(labels, name="group", tupleize_cols=False)
        return pd.DataFrame(result.tipping, index, ["estimate", "limit"], copy=True)

    def methods_paragraph(self) -> str:
        """A paragraph for a paper, which says what was done and what was found."""
        return sensitivity_wording.methods_paragraph(self._result)

    def plot(self, ax: Any = None) -> "Axes | np.ndarray":
        """Draw the curves at each ratio and, for groups, the hazard ratio against the ratio.

        `ax` may be one axes, which gets the curves alone, or a pair. The result is the one axes
        or the pair that was drawn on.
        """
        return draw_sensitivity(self._result, ax)

    def _table(self) -> pd.DataFrame:
        result = self._result
        rows: dict[tuple, np.ndarray] = {}
        for scenario, ratio in enumerate([*result.ratios.tolist(), ANCHORED][: len(result.own)]):
            for group, label in enumerate(result.labels):
                found = dict(zip(OWN_MEASURES, result.own[scenario, group], strict=True))
                if group != result.reference:
                    contrasts = result.contrasts[scenario, result.others.index(group)]
                    found |= dict(zip(CONTRASTS, contrasts, strict=True))
                if ratio == ANCHORED and (implied := result.anchored_ratios[group]) is not None:
                    found["pre_entry_hazard_ratio"] = np.array([implied, math.nan, math.nan])
                rows |= {(ratio, label, measure): row for measure, row in found.items()}
        index = index_in_order(list(rows), ["ratio", "group", "measure"])
        table = pd.DataFrame(list(rows.values()), index, ["estimate", "lower", "upper"])
        table.attrs = {"start": result.start, "horizon": result.horizon}
        return table

    def _describe(self, decimals: int = 3) -> Page:
        return sensitivity_wording.summary(self._result, self._sample_facts(), decimals)


def _check_curve(curve: SurvivalCurve | None) -> None:
    if curve is None:
        return
    check_options(vars(curve), curve._rules)
    if curve.method in PAIR_MODELS:
        raise ValueError(
            f'method="{curve.method}" makes its own assumption about the time before entry, so '
            'that cannot be varied. Use a curve with "kaplan-meier", "cox" or "cox-entry".'
        )
    if not Scenario(curve.pre_entry_hazard_ratio).is_usual:
        raise ValueError(
            "The analysis varies pre_entry_hazard_ratio itself, so leave it out of the curve, and "
            "give the values to try as ratios=."
        )
