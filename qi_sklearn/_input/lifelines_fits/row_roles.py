"""Subjects, clusters and weights, as lifelines means them."""

from typing import Any

import numpy as np
import pandas as pd

from ..._numerics.jit import Flags, Floats, Integers
from ..columns import Column, read_numbers


def subject_note(name: Any) -> str:
    return (
        f"The model's cluster_col, {name!r}, is taken to name the subject, since the rows of each "
        f"cluster follow one another in time. If it does not, pass cluster_col={name!r}."
    )


def are_subjects(codes: Integers, entry: Floats, exit: Floats, event: Flags) -> bool:
    """Whether the rows of each cluster follow one another, as a subject's do."""
    order = np.lexsort((entry, codes))
    is_pair = codes[order[1:]] == codes[order[:-1]]
    earlier, later = order[:-1][is_pair], order[1:][is_pair]
    gap = entry[later] - exit[earlier]
    is_chained = np.abs(gap) <= 1e-12 * np.abs(exit).max()  # Any gap is only round-off.
    # Chained rows are a subject's even if some are faulty, which the diagnostic will then name.
    if 2 * is_chained.sum() > len(gap):
        return True
    return bool(len(gap) and (is_chained | (gap > 0)).all() and not event[earlier].any())


def is_named(given: Any, name: Any) -> bool:
    return np.ndim(given) == 0 and given == name


def are_same_groups(first: Column, second: Column) -> bool:
    return np.array_equal(pd.factorize(first.values)[0], pd.factorize(second.values)[0])


def why_sampled(model: Any, weights: Column, subject: Column | None) -> str | None:
    """The reason to think that a model's weights are not frequencies, if there is one."""
    values = read_numbers(weights)
    if (values == 1).all():
        return None
    if (values % 1 > 0).any():
        return "they are not whole numbers"
    if getattr(model, "robust", False) or getattr(model, "cluster_col", None) is not None:
        return "the model has robust errors"
    if subject is not None:
        by_subject = pd.Series(values).groupby(pd.factorize(subject.values)[0])
        if (by_subject.min() < by_subject.max()).any():
            return "they change within subjects"
    return None


def with_weights(
    model: Any, weights: Column, given: Any, subject: Column | None, own: Column | None
) -> tuple[dict[str, Any], list[str]]:
    """The argument that passes on the model's weights, and any note on it.

    `given` is how to refer to them, and `own` is the caller's sampling weights.
    """
    if own is not None:
        values = read_numbers(weights)
        if (values == 1).all() or np.allclose(values, read_numbers(own), rtol=1e-9, atol=0):
            return {}, []
        return {}, ["The given sampling weights are used instead of the model's weights."]
    reason = why_sampled(model, weights, subject)
    if reason:
        note = f"The model's weights are treated as sampling weights, since {reason}."
        return {"sampling_weights_col": given}, [note]
    return {"sample_weight" if given is weights.values else "weights_col": given}, []
