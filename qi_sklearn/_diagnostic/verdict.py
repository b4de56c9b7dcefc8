"""The test alone: from one reading of the times to its p-value."""

import math
from dataclasses import replace

import pandas as pd

from .._input.cohort import Cohort
from ..exceptions import UndefinedTestError
from .causes import for_cause
from .covariate_model import CovariateModel, fit_covariates
from .entry_effect import EntryEffect, examine_entry
from .options import Options
from .readings import Reading
from .result import Diagnosis


def verdict_of(p_value: float, alpha: float) -> str:
    if math.isnan(p_value):
        return "inconclusive"
    return "dependent" if p_value <= alpha else "consistent"


def tested_cohort(reading: Reading, options: Options) -> Cohort:
    return for_cause(reading.prepared.cohort, options.event_of_interest)


def fit_model(cohort: Cohort, reading: Reading, options: Options) -> CovariateModel:
    model = fit_covariates(cohort, options.tied_censoring, options.check_model)
    return replace(model, obstacle=reading.obstacle or model.obstacle)


def bare_result(model: CovariateModel, effect: EntryEffect, options: Options) -> Diagnosis:
    has_entry_term = bool(model.entry_columns) or options.is_entry_a_covariate
    return Diagnosis(
        verdict=verdict_of(math.exp(effect.log_p), options.alpha),
        log_p=effect.log_p,
        components=pd.DataFrame() if effect.deciding is None else effect.deciding.components,
        obstacle=effect.obstacle,
        warnings=model.warnings,
        model_holds_entry=effect.model_holds_entry or has_entry_term,
    )


def verdict_alone(reading: Reading, options: Options) -> Diagnosis:
    cohort = tested_cohort(reading, options)
    model = fit_model(cohort, reading, options)
    effect = examine_entry(cohort, model, options.tied_censoring, explain=False)
    return bare_result(model, effect, options)


def p_value_or_nan(reading: Reading, options: Options) -> float:
    """For a further reading or cause, which should not stop the fit if it cannot be tested."""
    try:
        return verdict_alone(reading, options).p_value
    except UndefinedTestError:
        return math.nan
