"""Each group's risk of one competing cause by the horizon, and its contrasts, with limits."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from ..._input.cohort import Cohort
from ..._input.messages import listed
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.newton import CoxFit, fit_cox
from ..._numerics.curves.aalen_johansen import AalenJohansen
from ..._numerics.curves.population_curve import Population
from ..._numerics.curves.standardised_risk import standardised_risk
from ..._numerics.jit import Floats
from ..._warn import warn
from ...exceptions import ModelFitWarning
from ..cox.fitting import fit_problems
from ..curves.competing import causes_of
from ..curves.hazard_models import refuse_changing_covariates
from ..curves.members import split_rows, unit_codes
from ..curves.population import check_overlap
from ..curves.strata import Stratum, naming
from ..curves.wording import in_group
from .groups import Groups
from .limits import ErrorTerms, Student, clusters_by_group

RISK_CONTRASTS = ["risk_difference", "risk_ratio"]
RiskWithError = tuple[float, Floats]  # the error as a vector of `ErrorTerms`


def compare_risks(
    cohort: Cohort,
    strata: list[Stratum],
    groups: Groups,
    cause: int,
    populations: tuple[Population, ...],
    alpha: float,
) -> tuple[list[float], Floats]:
    """Each group's risk; and by other group and contrast, the estimate, its limits and p."""
    refuse_changing_covariates(cohort)
    if not populations:
        found = [_own_risk(cohort, strata, groups, cells, cause) for cells in groups.cells.tolist()]
    else:
        found = list(_standardised_risks(cohort, strata, groups, cause, populations))
    n_clusters, rows = clusters_by_group(groups, strata), []
    reference, of_reference = found[groups.reference]
    for group in groups.others:
        risk, of_risk = found[group]
        rule = Student(alpha, min(n_clusters[group], n_clusters[groups.reference]))
        ratio = [math.nan] * 4
        if risk > 0 and reference > 0:
            error = float(np.linalg.norm(of_risk / risk - of_reference / reference))
            *logs, p = rule.row(math.log(risk / reference), error)
            ratio = [*np.exp(logs), p]
        rows.append(
            [rule.row(risk - reference, float(np.linalg.norm(of_risk - of_reference))), ratio]
        )
    return [risk for risk, _ in found], np.array(rows)


def _own_risk(
    cohort: Cohort, strata: list[Stratum], groups: Groups, cells: list[int], cause: int
) -> RiskWithError:
    """Aalen and Johansen's estimate, averaged over a group's strata."""
    terms, risk, error = ErrorTerms(cohort), 0.0, np.zeros(1)
    for cell, share in zip(cells, groups.stratum_shares, strict=True):
        part, table = strata[cell].cohort, strata[cell].table
        is_cause = part.index.event & (causes_of(part).codes == cause)
        estimator = AalenJohansen(table, table.event_lines(*groups.span), unit_codes(part))
        found = estimator.of_cause(is_cause)
        if not len(found.times):
            continue
        if terms.are_clustered:
            own = terms.of_influences(cell, part, estimator.influences(is_cause))
        else:
            own = terms.of_variance(cell, found.variance[-1])
        risk, error = risk + share * found.risk[-1], error + share * own
    return risk, error


def _standardised_risks(
    cohort: Cohort,
    strata: list[Stratum],
    groups: Groups,
    cause: int,
    populations: tuple[Population, ...],
) -> Iterator[RiskWithError]:
    """By group, from a Cox model for each cause. The strata of a group share its coefficients."""
    for stratum, population in zip(strata, populations, strict=True):
        with naming(stratum.place):
            check_overlap(stratum.cohort, population)
    group_of_cell = np.empty(groups.cells.size, np.intp)
    group_of_cell[groups.cells] = np.arange(len(groups.labels))[:, None]
    parts = split_rows(cohort, group_of_cell[cohort.index.stratum])
    for label, cells, part in zip(groups.labels, groups.cells, parts, strict=True):
        index, causes = part.index, causes_of(part)
        is_inside = index.event & (groups.span.start < index.exit) & (index.exit <= groups.span.end)
        seen = np.unique(causes.codes[is_inside]).tolist()
        if cause not in seen:
            yield 0.0, np.zeros(1)
            continue
        with naming(in_group(label)):
            order = [cause, *(code for code in seen if code != cause)]
            fits = [_fit_cause(part, code, causes.labels[code - 1]) for code in order]
        risk, influences = 0.0, np.zeros(index.n_rows)
        for cell, share in zip(cells, groups.stratum_shares, strict=True):
            place_in_part = np.count_nonzero(cells < cell)
            own, of_rows = standardised_risk(
                fits, part.covariates, int(place_in_part), groups.span, populations[cell]
            )
            risk, influences = risk + share * own, influences + share * of_rows
        yield risk, ErrorTerms(cohort).of_influences(cells[0], part, influences)


def _fit_cause(cohort: Cohort, code: int, label: Hashable) -> CoxFit:
    is_cause = cohort.index.event & (causes_of(cohort).codes == code)
    times = EventTimes.of(replace(cohort.index, event=is_cause), 1.0)
    fit = fit_cox(times, cohort.covariates, "efron")
    for problem in fit_problems(fit, cohort.covariate_names, cohort):
        warn(f"In the model for cause {listed([label])}: {problem}", ModelFitWarning)
    return fit
