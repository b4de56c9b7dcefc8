"""Signs that a column is not what it was given as, from its name and its values.

References
----------
These rules of thumb, and the thresholds in them, are ours. They only warn or explain an error, and
change no result.
"""

import re
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from .._numerics.jit import Flags, Floats
from .._spelling import literal, option
from .columns import Column
from .messages import counted

_CENSORING = re.compile(r"(?<!li)(?<!un)(?<!no[nt])(?<!no[nt] )cens(?!us)|cnsr|alive|survived")
_BIRTH = re.compile("birth|born|dob|yob", re.IGNORECASE)
_AGE = re.compile(r"\bage|\b(entry|exit|start|end|base)age\b")
_LENGTH = re.compile(r"\b(fu|futime|fup|follow|followup|length|days|weeks|months)\b")
_ENTRY = re.compile(r"\b(entry|enter|start|tstart|t0)\b")
_IDENTIFIER = re.compile(r"\b(id|(pat|subj|usubj|study|[ep])id|seqn|rownames|unnamed)\b")

_SAMPLE_ROWS = 5_000  # This many rows show a gross pattern, at a cost that does not grow with n.
_FEWEST_ROWS = 10  # In fewer rows, any pattern may be chance.
OLDEST_AGE = 120  # An age in years is hardly ever larger.
_DAYS_PAST_ANY_PREGNANCY = 500  # Gestational ages in days must not be mistaken for ages in years.
_FEWEST_FOR_CORRELATION = 20  # With fewer events, a true predictor may correlate closely by chance.
_CLOSE_CORRELATION = 0.97  # A rounded copy of the follow-up reaches this; real predictors do not.


def is_named_for_censoring(name: object) -> bool:
    return bool(_CENSORING.search(_words(name)))


def is_named_for_birth(name: object) -> bool:
    return bool(_BIRTH.search(str(name)))


def is_named_for_age(name: object) -> bool:
    """Whether the name suggests an age in years."""
    words = _words(name)
    return bool(_AGE.search(words)) and "gest" not in words and not _LENGTH.search(words)


def reversed_event_sign(event: Column | None) -> str | None:
    if event is None or not is_named_for_censoring(event.name):
        return None
    if "read_cohort" in getattr(event.values, "attrs", {}):  # It has coded the column itself.
        return None
    return (
        f"In column {event.name!r}, 1 or True is read as the event, but the name suggests that it "
        f"means censored. If so, pass the opposite, df[{literal(event.name)}] == 0, as the event. "
        "If it does mean the event, rename the column to silence this warning."
    )


def unused_entry_sign(
    frame: pd.DataFrame | None, taken: list[Hashable], exit: Floats
) -> str | None:
    for name, values in _numeric_columns(frame):
        is_candidate = name not in taken and _ENTRY.search(_words(name))
        if is_candidate and (values > 0).any() and np.mean(values <= exit) > 0.9:
            return (
                f"Column {name!r} looks like entry times, but none were given. Ignoring delayed "
                f"entry biases the fit: if that is what it holds, pass {option('entry_col', name)}."
            )
    return None


def follow_up_sign(
    entry_column: Column, exit_column: Column, entry: Floats, exit: Floats
) -> str | None:
    """Whether the exit is a length of follow-up, and so not a time on the scale of entry."""
    entry, exit = _sample(entry), _sample(exit)
    is_known = np.isfinite(entry) & np.isfinite(exit)
    entry, exit = entry[is_known], exit[is_known]
    if len(entry) < _FEWEST_ROWS:
        return None
    if _are_beyond_ages(_words(entry_column.name), _words(exit_column.name), entry, exit):
        reason = f"entry looks like an age in years, while the exits run up to {exit.max():g}"
    elif _start_from_zero(entry, exit):
        share = np.mean(exit <= entry)
        reason = f"it starts near 0, and is no later than entry in {100 * share:.3g}% of rows"
    else:
        return None
    return (
        f"The exit ({exit_column.title}) looks like a length of follow-up, measured from entry "
        f"rather than from the origin of {entry_column.title}: {reason}. If so, any result is "
        f"wrong: {follow_up_remedy()}."
    )


def follow_up_remedy() -> str:
    return (
        "the exit must be entry + follow-up, in one unit, such as age + days / 365.25. To have "
        f"that computed, give the length as {option('follow_up', of='read_cohort')}, with "
        f"{option('follow_up_unit')} and {option('time_unit')} if the units differ"
    )


def _are_beyond_ages(entry_name: str, exit_name: str, entry: Floats, exit: Floats) -> bool:
    """Whether entry is an age in years while the exit is a length in days or months."""
    if np.mean(exit > OLDEST_AGE) < 0.1 or np.mean(entry > OLDEST_AGE) > 0.01:
        return False
    if _AGE.search(exit_name) or _LENGTH.search(entry_name):  # Such as age_in_days.
        return False
    is_named_age = is_named_for_age(entry_name)
    is_named_length = bool(_LENGTH.search(exit_name))
    is_long = np.quantile(exit, 0.9) > _DAYS_PAST_ANY_PREGNANCY
    if np.quantile(entry, 0.01) >= 15 and np.median(entry) >= 30:  # Adults.
        has_early_exits = np.sum(exit < entry) >= 3
        return bool(is_named_age or is_named_length or is_long or has_early_exits)
    return is_named_age and is_named_length


def _start_from_zero(entry: Floats, exit: Floats) -> bool:
    """Whether the exits spread upwards from 0, as lengths do and a few typing errors do not."""
    is_early = exit < entry
    if not is_early.any():
        return False
    middle = np.median(exit)
    if np.mean(exit < 0) > 0.01 or middle <= 0:
        return False
    if is_early.sum() >= max(_FEWEST_ROWS, 0.1 * len(exit)) and exit.min() < middle / 4:
        return True
    long_before = np.quantile(entry, 0.01) / 2
    if middle < long_before:
        return True
    earliest = exit[is_early & (exit < long_before)]
    if_spread_evenly = len(exit) / 2 * long_before / middle
    return bool(len(np.unique(earliest)) >= 3 and len(earliest) >= if_spread_evenly / 10)


def covariate_signs(
    frame: pd.DataFrame, lengths: Floats, event: Flags, are_named: bool
) -> list[str]:
    """Covariates that look like the outcome, or, unless a formula named them, like identifiers."""
    remedy = (
        "Leave it out of the formula."
        if are_named
        else f"Leave it out, or name only the covariates that you want with {option('formula')}."
    )
    # Censored rows may rightly share their length with a covariate: the time left in the study.
    has_enough_events = event.sum() >= _FEWEST_FOR_CORRELATION
    rows = _sample(np.flatnonzero(event) if has_enough_events else np.arange(len(event)))
    signs = []
    for name, values in _numeric_columns(frame):
        if _is_proportional(values[rows], lengths[rows]):
            signs.append(
                f"The covariate {name!r} looks like the length of follow-up. That is the outcome, "
                f"and adjusting for it makes any result wrong. {remedy}"
            )
        elif not are_named and _is_identifier(name, values):
            signs.append(f"The covariate {name!r} looks like a row number or an id. {remedy}")
    return signs


def _is_proportional(values: Floats, lengths: Floats) -> bool:
    """Whether the values are the lengths in some unit, apart from rounding."""
    if len(values) < _FEWEST_FOR_CORRELATION or values.min() < 0:
        return False
    with np.errstate(all="ignore"):
        if not np.corrcoef(values, lengths)[0, 1] > _CLOSE_CORRELATION:
            return False
        # One huge value in both would give that correlation too, but not this.
        misfit = np.abs(values - lengths * values.sum() / lengths.sum())
    return bool(np.median(misfit) <= 0.25 * np.median(np.abs(values - values.mean())))


def _is_identifier(name: object, values: Floats) -> bool:
    sample = _sample(values)
    n_distinct = 0 if (sample % 1).any() else len(np.unique(sample))
    if _IDENTIFIER.search(_words(name)):
        return n_distinct >= _FEWEST_ROWS
    if n_distinct < max(len(sample), 3 * _FEWEST_ROWS):
        return False
    # Measurements this close together would repeat.
    return bool(np.ptp(values) < max(2 * len(values), len(sample) ** 2 / 50))


def rounded_labels_sign(column: Column) -> str | None:
    """Whether long ids have been rounded, as when pandas reads a column with gaps as floats."""
    dtype = column.values.dtype
    if not (isinstance(dtype, np.dtype) and dtype.kind == "f"):
        return None
    largest_exact = 2.0 ** (np.finfo(dtype).nmant + 1)
    n_rows = int((np.abs(column.floats()) > largest_exact).sum())
    if not n_rows:
        return None
    return (
        f"The labels in {column.title} are floats too large to hold every digit, in "
        f"{counted(n_rows, 'row')}, so different labels may have become one. Read them as text "
        'or as "Int64".'
    )


def _numeric_columns(frame: pd.DataFrame | None) -> Iterator[tuple[object, Floats]]:
    for name, values in () if frame is None else frame.items():
        if values.dtype.kind in "iufm":
            yield name, Column(str(name), values).floats()


def _sample(values: np.ndarray) -> np.ndarray:
    return values[:: max(len(values) // _SAMPLE_ROWS, 1)]


def _words(name: object) -> str:
    """Split a name into words: ageAtEntry and AGE_AT_ENTRY both give "age at entry"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", "" if name is None else str(name))
    return spaced.lower()
