"""The three methods that estimate a hazard: fit it, check the weights, and refit to a resample.

References
----------
Mackenzie (2012), International Journal of Biostatistics 8(1). The terms of entry time and the
trimming of weights are our own; see "Survival curves" in docs/methods.md.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._input.cohort import Cohort
from ..._input.screening import refuse_extreme_times
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.newton import CoxFit, fit_cox
from ..._numerics.cox.terms import entry_shapes
from ..._numerics.curves.curve import Span
from ..._numerics.curves.life_table import LifeTable
from ..._numerics.curves.population_curve import (
    Population,
    PopulationCurve,
    PreEntry,
    Standardisation,
)
from ..._numerics.curves.pre_entry import (
    cox_hazard,
    entrant_rows,
    product_limit_hazard,
    with_censoring_before_entry,
)
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Flags, Floats, Integers
from ..._warn import warn
from ...exceptions import InvalidDataError, ModelFitWarning, UndefinedTestError
from ..cox.fitting import event_times, fit_problems
from .bootstrap import Refit
from .members import changes_within_subjects, subject_weights
from .strata import Stratum, naming
from .weight_checks import HUGE_WEIGHTS, REMEDY, least_chance


@dataclass(frozen=True)
class _KaplanMeierRefit:
    span: Span
    is_entrant: Flags
    is_lost: Flags | None  # the final censorings, if they are allowed for

    def __call__(self, index: RiskSetIndex, rows: Integers) -> dict[int, PopulationCurve]:
        hazard = product_limit_hazard(LifeTable.of(index), self.span, self.is_entrant[rows])
        if self.is_lost is not None:
            hazard = with_censoring_before_entry(hazard, index, self.is_lost[rows], self.span.start)
        return {0: PopulationCurve(hazard)}


def fit_kaplan_meier(
    stratum: Stratum, censoring_before_entry: bool
) -> tuple[list[PopulationCurve], Refit]:
    cohort, index = stratum.cohort, stratum.cohort.index
    is_entrant = entrant_rows(index, cohort.subjects, stratum.span.start)
    is_lost = _final_censorings(index) if censoring_before_entry else None
    refit = _KaplanMeierRefit(stratum.span, is_entrant, is_lost)
    with naming(stratum.place):
        return [refit(index, np.arange(index.n_rows))[0]], refit


@dataclass(frozen=True)
class _CoxRefit:
    design: Floats  # the covariates, and then any terms of entry time
    coefficients: Floats  # of the fit to the cohort itself
    is_entrant: Flags
    is_lost: Flags | None
    stratum: Integers
    spans: list[Span]
    least_chances: list[float]
    populations: tuple[Population, ...]  # by stratum; empty if the curves are not standardised

    def __call__(self, index: RiskSetIndex, rows: Integers) -> dict[int, PopulationCurve]:
        if not index.event.any():
            return {}
        design = self.design.take(rows, axis=0)
        fit = fit_cox(EventTimes.of(index, 1.0), design, "efron", start=self.coefficients)
        strata = self.stratum[rows[index.stratum_starts[:-1]]].tolist()
        return {old: self.model(fit, design, rows, new, old) for new, old in enumerate(strata)}

    def model(
        self, fit: CoxFit, design: Floats, rows: Integers, new: int, old: int
    ) -> PopulationCurve:
        """Of one stratum, which is number `new` in the fit and number `old` in the cohort."""
        coefficients, span = fit.for_all_columns()[0], self.spans[old]
        hazard = cox_hazard(fit.risk_sets, design @ coefficients, new, span, self.is_entrant[rows])
        if self.is_lost is not None:
            index = fit.risk_sets.times.index
            hazard = with_censoring_before_entry(hazard, index, self.is_lost[rows], span.start)
        if not self.populations:
            return PopulationCurve(hazard, self.least_chances[old])
        population = self.populations[old]
        of_covariates, of_entry = np.split(coefficients, [len(population.means)])
        covariates = design[hazard.rows, : len(of_covariates)]
        centre = None if of_entry.any() else hazard.centre
        standardisation = Standardisation.of(population, covariates, of_covariates, centre)
        return PopulationCurve(hazard, self.least_chances[old], standardisation)


def fit_cox_models(
    cohort: Cohort,
    place: str,
    strata: list[Stratum],
    assumed: list[list[PreEntry]],
    *,
    with_entry: bool,
    censoring_before_entry: bool,
    populations: tuple[Population, ...],
) -> tuple[list[PopulationCurve], Refit]:
    """One for each stratum. Its weights are checked under all that will be `assumed` of it.

    `place` begins a message about the group that the strata share.
    """
    index, design = cohort.index, cohort.covariates
    refuse_changing_covariates(cohort)
    if with_entry:
        refuse_extreme_times(cohort, exit=False)
        design = np.hstack([design, entry_shapes(index)])
    with naming(place):
        fit = fit_cox(event_times(cohort, "include"), design, "efron")
        for problem in _problems_of_covariates(fit, cohort):
            warn(problem, ModelFitWarning)
    refit = _CoxRefit(
        design, fit.for_all_columns()[0], subject_weights(cohort) > 0,
        _final_censorings(index) if censoring_before_entry else None, index.stratum,
        [stratum.span for stratum in strata], [0.0] * len(strata), populations,
    )  # fmt: skip
    models = []
    for number, (stratum, own) in enumerate(zip(strata, assumed, strict=True)):
        with naming(stratum.place):
            model = refit.model(fit, design, np.arange(index.n_rows), number, number)
            if not np.isfinite(model.hazard.hazard).all():
                raise UndefinedTestError(f"{HUGE_WEIGHTS}. {REMEDY}")
            chance = least_chance(model, index, stratum.span, list(map(model.ratio_under, own)))
        models.append(replace(model, least_chance=chance))
    return models, replace(refit, least_chances=[model.least_chance for model in models])


def refuse_changing_covariates(cohort: Cohort) -> None:
    strata = cohort.index.stratum
    if changes_within_subjects(cohort, cohort.covariates) or changes_within_subjects(
        cohort, strata
    ):
        raise InvalidDataError(
            "Covariates or strata change during some subjects' follow-up, so their values before "
            "entry are unknown, and a model gives no curve for the population. Keep only strata "
            'and covariates that are fixed from the origin, with formula= ("1" for none).'
        )


def _final_censorings(index: RiskSetIndex) -> Flags:
    return ~index.event if index.spells is None else ~index.event & index.spells.is_last


def _problems_of_covariates(fit: CoxFit, cohort: Cohort) -> list[str]:
    """The terms of entry come last, and may be left out without a word: they are our own."""
    names = cohort.covariate_names
    is_used = fit.is_used[: len(names)]
    is_constant, is_diverging = fit.is_constant[: len(names)], fit.is_diverging[: is_used.sum()]
    wild_values = tuple(wild for wild in fit.wild_values if wild.column < len(names))
    own = replace(
        fit, is_used=is_used, is_constant=is_constant, is_diverging=is_diverging,
        wild_values=wild_values,
    )  # fmt: skip
    return fit_problems(own, names, cohort)
