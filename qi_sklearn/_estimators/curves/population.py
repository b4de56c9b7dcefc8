"""The common population that groups are standardised to, from a frame or from the cohort."""

from typing import Any

import numpy as np
import pandas as pd

from ..._input.cohort import Cohort
from ..._input.columns import Column, read_sampling_weights, read_weights
from ..._input.covariates import as_subjects, covariate_frame, is_missing
from ..._input.messages import listed, rows_phrase
from ..._numerics.curves.balancing import balanced_shares
from ..._numerics.curves.population_curve import Population
from ..._numerics.jit import Floats, Integers
from ..._spelling import option
from ..._warn import warn
from ...exceptions import (
    DroppedRowsWarning,
    InvalidDataError,
    ModelFitWarning,
    QiSklearnError,
    UndefinedTestError,
)
from .members import subject_weights
from .study import Study, strata_within_groups
from .wording import as_given

# By chance alone, 2 in n + 1 people lie outside the range of n others. This much more is a warning.
_SHARE_OUTSIDE_RANGE = 0.1
_ROUND_OFF = 1e-9  # in standard deviations


def read_population(given: Any, study: Study, on_invalid: str, *, by_stratum: bool) -> Population:
    """If the frame has the cohort's columns of weights or of subjects, they mean the same in it.

    With `by_stratum`, so do its columns of strata.
    """
    coding, names = study.cohort.coding, study.roles.names
    _require_covariates(study.cohort)
    if isinstance(given, str) or (np.ndim(given) == 0 and not isinstance(given, dict)):
        raise InvalidDataError(
            f"population= must be a data frame of the covariates {listed(coding.sources)}, such "
            f"as the cohort itself; got {given!r}."
        )
    try:
        frame = covariate_frame(as_subjects(given, coding.sources))
        lacking = [name for name in coding.sources if name not in frame.columns]
        if lacking and coding.formula is None:
            raise InvalidDataError(
                f"There is no column {listed(lacking)}. By default, every column of the cohort "
                f"that has no other role is a covariate; name fewer with {option('formula')}."
            )
        if names.get("id_col") in frame.columns:
            frame = frame.drop_duplicates(names["id_col"])
        if on_invalid == "drop":
            frame = _complete_rows(frame, coding.sources)
        weight = _weights(frame, names)
        if not weight.sum() > 0:
            raise InvalidDataError("It holds nobody. Give at least one row.")
        frame, weight = frame[weight > 0], weight[weight > 0]
        strata = _strata_of(frame, study) if by_stratum else None
        return Population(coding.apply(frame), weight / weight.sum(), strata)
    except QiSklearnError as error:
        raise type(error)(f"In the population: {error}") from None


def whole_cohort(study: Study) -> Population:
    cohort = study.cohort
    _require_covariates(cohort)
    weight, (_, stratum_of_cell) = subject_weights(cohort), strata_within_groups(study)
    rows = weight > 0
    strata = stratum_of_cell[cohort.index.stratum[rows]]
    return Population(cohort.covariates[rows], weight[rows] / weight.sum(), strata)


def check_overlap(cohort: Cohort, population: Population) -> None:
    """Refuse a population that these subjects cannot stand for, and warn of extrapolation."""
    names = np.array(cohort.covariate_names, dtype=object)
    departures = population.departures(cohort.covariates)
    low, high = departures.min(axis=0) - _ROUND_OFF, departures.max(axis=0) + _ROUND_OFF
    theirs = population.departures(population.covariates)
    outside = population.shares @ ((theirs < low) | (theirs > high))
    is_beyond = (low > 0) | (high < 0) | ((np.ptp(departures, axis=0) == 0) & (outside > 0))
    equal_shares = np.full(len(departures), 1 / len(departures))
    if is_beyond.any() or balanced_shares(equal_shares, departures) is None:
        culprits = listed(names[is_beyond]) if is_beyond.any() else f"{listed(names)} together"
        raise UndefinedTestError(
            f"The subjects do not cover the population in {culprits}: no weighting of them gives "
            "its means, so a curve for it would be a guess. Restrict the population and the cohort "
            "to the kinds of people who are found in every group, or use fewer covariates."
        )
    if outside.max() > _SHARE_OUTSIDE_RANGE + 2 / len(departures):
        warn(
            f"In {outside.max():.0%} of the population, {names[outside.argmax()]!r} lies outside "
            "the range of these subjects, so the model is extrapolated to them. Consider "
            "restricting the population to the range that all groups share.",
            ModelFitWarning,
        )


def _strata_of(frame: pd.DataFrame, study: Study) -> Integers | None:
    names = [column.name for column in study.roles.strata[study.n_by :]]
    if not names or not set(names) <= set(frame.columns):
        return None
    known, _ = strata_within_groups(study)
    given = pd.MultiIndex.from_frame(frame[names])
    codes = pd.MultiIndex.from_tuples(known).get_indexer(given)
    unmatched = given[codes < 0].unique().tolist()
    unmatched += [known[code] for code in np.setdiff1d(np.arange(len(known)), codes)]
    if unmatched:
        labels = listed(map(as_given, unmatched))
        raise InvalidDataError(
            f"The stratum {labels} is in only one of the population and the cohort. Leave its rows "
            "out, so that both have the same strata."
        )
    return codes


def _require_covariates(cohort: Cohort) -> None:
    if not cohort.covariates.shape[1]:
        raise InvalidDataError(
            "There are no covariates to standardise to the population. Name some with "
            f"{option('formula')}, or leave out population=."
        )


def _complete_rows(frame: pd.DataFrame, sources: list[Any]) -> pd.DataFrame:
    columns = [Column.from_frame(frame, name, "a covariate in the fit") for name in sources]
    is_incomplete = np.any([is_missing(column) for column in columns], axis=0)
    if is_incomplete.any():
        rows = rows_phrase(is_incomplete, frame.index)
        warn(f"Dropped {rows} of the population, for missing covariates.", DroppedRowsWarning)
    return frame[~is_incomplete]


def _weights(frame: pd.DataFrame, names: dict[str, Any]) -> Floats:
    readers = {"weights_col": read_weights, "sampling_weights_col": read_sampling_weights}
    for role, read in readers.items():
        if names.get(role) in frame.columns:
            weight = read(Column.from_frame(frame, names[role], role))
            if np.isnan(weight).any():
                raise InvalidDataError(
                    f"The weight {names[role]!r} is missing in "
                    f"{rows_phrase(np.isnan(weight), frame.index)}. Fill it in or drop these rows."
                )
            return weight
    return np.ones(len(frame))
