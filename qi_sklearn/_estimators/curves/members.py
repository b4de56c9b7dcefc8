"""Subjects and strata among the rows of a cohort."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from ..._input.cohort import Cohort
from ..._numerics.jit import Flags, Floats, Integers

T = TypeVar("T")


def subject_weights(cohort: Cohort) -> Floats:
    """Each subject's weight on their first row, and 0 on their others."""
    index, subjects = cohort.index, cohort.subjects
    if subjects is None:
        return index.weight
    first_start = np.full(subjects.max() + 1, np.inf)
    np.minimum.at(first_start, subjects, index.entry)
    return np.where(index.entry == first_start[subjects], index.weight, 0.0)


def changes_within_subjects(
    cohort: Cohort, values: np.ndarray, rows: Flags | slice = slice(None)
) -> bool:
    """Whether the values differ, by more than round-off, among these rows of some subject."""
    if cohort.subjects is None:
        return False
    subjects, values = cohort.subjects[rows], values[rows]
    example = np.empty((cohort.subjects.max() + 1, *values.shape[1:]), values.dtype)
    example[subjects] = values
    return not np.allclose(example[subjects], values, rtol=1e-12, atol=0)


def unit_codes(cohort: Cohort) -> Integers | None:
    """Per row, the independent unit of a robust variance; None if the plain one is right."""
    if not cohort.needs_robust_variance:
        return None
    codes = cohort.units().codes
    return np.arange(cohort.index.n_rows) if codes is None else codes


def each_stratum(cohort: Cohort) -> list[Cohort]:
    index = cohort.index
    if index.n_strata == 1:
        return [cohort]
    parts = np.split(np.arange(index.n_rows), index.stratum_starts[1:-1])
    return [_subset(cohort, rows) for rows in parts]


def split_rows(cohort: Cohort, codes: Integers) -> list[Cohort]:
    """A cohort for each of the rows' codes, which count from 0. Each keeps its strata."""
    if not codes.any():
        return [cohort]
    return [_subset(cohort, np.flatnonzero(codes == code)) for code in range(codes.max() + 1)]


def _subset(cohort: Cohort, rows: Integers) -> Cohort:
    index = cohort.index
    spells = index.spells and index.spells.take(rows)
    return cohort.with_rows(rows, index.entry[rows], index.exit[rows], index.event[rows], spells)


def without_strata(cohort: Cohort) -> Cohort:
    index, plain = cohort.index, replace(cohort, stratum_labels=None)
    return plain if index.n_strata == 1 else _subset(plain, np.arange(index.n_rows))


def in_label_order(labels: pd.Index | None, items: list[T]) -> tuple[pd.Index | None, list[T]]:
    if labels is None:
        return None, items
    order = label_order(labels)
    return labels[order], [items[place] for place in order]


def label_order(labels: pd.Index) -> Integers:
    """Sorted, unless the labels are of kinds that cannot be compared."""
    try:
        return labels.argsort()
    except TypeError:
        return np.arange(len(labels))
