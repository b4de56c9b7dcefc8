"""On an age scale, a hazard that changes over the calendar looks like dependence on entry."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._input.cohort import Cohort
from .._numerics.jit import Floats
from ..exceptions import QiSklearnError
from .readings import GIVEN_BIRTH_YEAR
from .result import Diagnosis, Finding

# Beyond this correlation, adjusting for birth leaves under a fifth of the variance of entry.
_LIKE_ENTRY = 0.9


@dataclass(frozen=True)
class BirthYears:
    name: str
    values: Floats  # per row of the cohort


def with_birth_year_tried(
    result: Diagnosis, cohort: Cohort, years: BirthYears, diagnose: Callable[[Cohort], Diagnosis]
) -> Diagnosis:
    """Run the diagnostic again, with the year of birth as one more covariate."""
    if years.name in cohort.coding.sources or not np.ptp(years.values):
        return result
    coding = replace(cohort.coding, names=[*cohort.coding.names, years.name])
    covariates = np.column_stack([cohort.covariates, years.values])
    try:
        adjusted = diagnose(replace(cohort, coding=coding, covariates=covariates))
    except QiSklearnError:
        adjusted = None
    if adjusted is None or adjusted.verdict == "inconclusive":
        return replace(
            result, notes=(*result.notes, Finding("no birth test", {"name": years.name}))
        )
    is_like_entry = (
        adjusted.verdict == "consistent"
        and abs(float(np.corrcoef(years.values, cohort.index.enrolment)[0, 1])) > _LIKE_ENTRY
        and not _rules_out(adjusted.contrasts, result.contrasts)
    )
    values = {"name": years.name, "p": adjusted.p_value, "is_like_entry": is_like_entry}
    row = adjusted.readings.iloc[:1].assign(decides=False).set_axis([GIVEN_BIRTH_YEAR])
    return replace(
        result,
        birth_year_p=adjusted.p_value,
        is_birth_year_like_entry=is_like_entry,
        readings=pd.concat([result.readings, row]).rename_axis("reading"),
        notes=(*result.notes, Finding("birth test", values)),
    )


def _rules_out(adjusted: pd.DataFrame, first: pd.DataFrame) -> bool:
    """Whether an interval of the adjusted fit misses the ratio that the first fit found."""
    found = first["hazard_ratio"].reindex(adjusted.index)
    return bool(((found < adjusted["lower"]) | (found > adjusted["upper"])).any())
