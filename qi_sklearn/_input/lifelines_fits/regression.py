"""Recover the data and the roles of a fitted lifelines regression model."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._numerics.jit import Floats
from ..._warn import silenced, warn
from ...exceptions import InvalidDataError, ModelFitWarning, StudyDesignWarning
from ..columns import Column, read_numbers
from ..covariates import Coding
from ..formulas import columns_in, quoted
from .row_roles import are_same_groups, are_subjects, is_named, subject_note, with_weights
from .study import (
    GIVE_THE_SAME_DATA,
    ModelInputs,
    beside,
    column_of,
    no_entry,
    require_same_length,
    required_frame,
)

_NO_SUBJECTS = (
    "The model has no id_col, so each row is treated as a subject. If a subject has several rows, "
    "the result is wrong: pass id_col."
)


def regression_study(model: Any, data: Any, given: dict[str, Any]) -> ModelInputs:
    is_time_varying = _is_time_varying(model)
    if not is_time_varying and getattr(model, "entry_col", None) is None:
        raise no_entry(model, "entry_col")
    frame = required_frame(model, data)
    roles, notes = regression_roles(model, frame, given)
    if is_time_varying and "id_col" not in roles:
        warn(_NO_SUBJECTS, StudyDesignWarning)
        notes.insert(0, _NO_SUBJECTS)
    design = _design(model, frame)
    study = beside(design, frame, roles)
    if study.X is not None and set(study.X.columns) == set(frame.columns):
        return replace(study, notes=notes)
    formula = getattr(model, "formula", None) or " + ".join(map(quoted, design.columns)) or "1"
    sources = _sources_of(formula, design, frame)
    if sources is None:
        return replace(study, notes=notes, is_in_users_terms=False)
    study = beside(frame[sources], frame, roles)
    return replace(study, arguments=study.arguments | {"formula": formula}, notes=notes)


def _sources_of(formula: str, design: pd.DataFrame, frame: pd.DataFrame) -> list[Any] | None:
    """The formula's columns, or None if we would code them differently from lifelines."""
    try:
        with silenced():
            sources = columns_in(formula, frame.columns)
            coding, matrix = Coding.learn(frame[sources], formula, len(frame))
    except (ValueError, TypeError):
        return None
    if coding.names != list(design.columns):
        return None
    return sources if np.allclose(matrix, design.to_numpy(float), rtol=1e-12, atol=0) else None


def regression_roles(
    model: Any, frame: pd.DataFrame, given: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The arguments of a fit to the model's own rows, and notes on how they were chosen."""
    names, kept = _outcome_of(model)
    require_same_length(len(kept["duration_col"]), frame)
    columns = {r: Column.from_frame(frame, name, f"the model's {r}") for r, name in names.items()}
    found = {role: read_numbers(column) for role, column in columns.items()}
    if "event_col" in found:
        found["event_col"] = np.abs(np.sign(found["event_col"]))  # As lifelines reads events.
    _require_same_rows(found, kept, columns)

    roles, notes = _groups(model, frame, found, given)
    if "weights_col" in names:
        subject, own = (
            column_of(roles[role], frame, role) if role in roles else None
            for role in ("id_col", "sampling_weights_col")
        )
        name = names.pop("weights_col")
        weights, more = with_weights(model, columns["weights_col"], name, subject, own)
        roles, notes = roles | weights, notes + more
    strata = getattr(model, "strata", None)
    if strata is not None:
        roles["strata"] = strata if isinstance(strata, list) else [strata]
    return names | roles, notes


def _is_time_varying(model: Any) -> bool:
    return hasattr(model, "stop_col")


def _outcome_of(model: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """By role: the names of the model's columns, and its copies of them."""
    if _is_time_varying(model):
        names = {"duration_col": model.stop_col, "entry_col": model.start_col}
        exit, entry = (model.start_stop_and_events[name] for name in ("stop", "start"))
    else:
        names = {"duration_col": model.duration_col, "entry_col": model.entry_col}
        exit = model.durations
        entry = model.entries if hasattr(model, "entries") else getattr(model, "entry", None)
    names |= {"event_col": model.event_col, "weights_col": model.weights_col}
    kept = dict(zip(names, (exit, entry, model.event_observed, model.weights), strict=True))
    return {role: name for role, name in names.items() if name is not None}, kept


def _require_same_rows(
    found: dict[str, Floats], kept: dict[str, Any], columns: dict[str, Column]
) -> None:
    """lifelines sorts its copies, so the rows are compared in an order of their own."""

    def in_order(table: dict[str, Any]) -> Floats:
        rows = np.array([np.asarray(table[role], np.float64) for role in found])
        return rows[:, np.lexsort(rows[::-1])]

    for role, ours, theirs in zip(found, in_order(found), in_order(kept), strict=True):
        if not np.allclose(ours, theirs, rtol=1e-9, atol=0):
            raise InvalidDataError(
                f"The values in {columns[role].title} of this data frame are not the model's. "
                + GIVE_THE_SAME_DATA
            )


def _groups(
    model: Any, frame: pd.DataFrame, outcome: dict[str, Floats], given: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The caller's roles, and the model's subjects and clusters where the caller names none."""
    roles, notes = dict(given), list[str]()
    if _is_time_varying(model) and model.id_col is not None:
        roles.setdefault("id_col", model.id_col)
    name = getattr(model, "cluster_col", None)
    if name is None:
        return roles, notes
    cluster = Column.from_frame(frame, name, "the model's cluster_col")
    codes = pd.factorize(cluster.values)[0]
    if "id_col" in roles:
        if not are_same_groups(cluster, column_of(roles["id_col"], frame, "id_col")):
            roles.setdefault("cluster_col", name)
    elif codes.max() + 1 < len(codes):
        event = outcome.get("event_col", np.ones(len(frame))) == 1
        is_subject = "entry_col" in outcome and are_subjects(
            codes, outcome["entry_col"], outcome["duration_col"], event
        )
        if is_subject and not is_named(roles.get("cluster_col"), name):
            roles["id_col"] = name
            notes.append(subject_note(name))
        else:
            roles.setdefault("cluster_col", name)
    return roles, notes


def _design(model: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """The model's own design matrix, under lifelines' names."""
    try:
        design = model.regressors.transform_df(frame.reset_index(drop=True))
    except Exception as error:  # lifelines lets through whatever pandas or formulaic raised.
        raise InvalidDataError(
            f"Cannot build the model's covariates from this data frame ({error}). Pass the one "
            "that it was fitted to."
        ) from error
    if not isinstance(design, pd.DataFrame):  # It is a dict if there are no covariates.
        return pd.DataFrame(index=frame.index)
    design = design.reindex(range(len(frame)))
    terms = {term: design[parameter, term].to_numpy() for parameter, term in design.columns}
    terms.pop("Intercept", None)
    warn_of_exclusive_or(list(terms), frame)
    return pd.DataFrame(terms, frame.index)


def warn_of_exclusive_or(terms: list[Any], frame: pd.DataFrame) -> None:
    for term in set(terms) - set(frame.columns):
        if re.search(r" \^ \d", str(term)):
            warn(
                f"lifelines reads the ^ in {term!r} as exclusive or, and it is read in the "
                "same way here. For a power, write ** and fit the model again.",
                ModelFitWarning,
            )
