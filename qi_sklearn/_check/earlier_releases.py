"""Open the diagnostics that earlier releases stored.

The results stay as they were stored, and what a release did not estimate is empty. Each function
takes the attributes of one release, and gives those that the next one added.
"""

import math
from dataclasses import fields
from types import SimpleNamespace
from typing import Any

import pandas as pd

from .._diagnostic.contrasts import contrast_table
from .._diagnostic.entry_effect import RECENT
from .._diagnostic.result import SURVIVAL_COLUMNS, Diagnosis, Finding, Note
from .._report.findings import in_words
from .._report.tables import worded_tables

Findings = SimpleNamespace  # Pickles of 0.2.0 and 0.3.0 name this record. It is read once.


def upgraded_results(state: dict[str, Any]) -> dict[str, Any]:
    if "lag_" not in state:
        state = state | _added_in_second_release(state)
    if "readings_" not in state:
        state = state | _added_in_third_release(state)
    result = _as_one_result(state)
    tables = worded_tables(result, state["_settings"].get("time_unit"))
    state = {f"{name}_": table for name, table in tables.items()} | state | {"_result": result}
    moved = ("_findings", "_curves", "_scatter", "_at_risk", "_birth_year_p")
    return {name: value for name, value in state.items() if name not in moved}


def _as_one_result(state: dict[str, Any]) -> Diagnosis:
    """The result gathers the former record, and the estimator's attributes."""
    old, stored = vars(state["_findings"]), {}
    for name in (field.name for field in fields(Diagnosis)):
        places = [(state, f"{name}_"), (state, f"_{name}"), (old, name)]
        for place, key in places:
            if key in place:
                stored[name] = place[key]
    stored |= {
        "is_explained": True,
        "shape": old["shape"][0],
        "bend_in": old["cause"],
        "artefacts": (old["artefact"],) if old.get("artefact") else (),
        "birth_year_p": math.nan,
        "is_sampled": "sampling weights" in old.get("robust_to", ""),
    }
    return Diagnosis(**stored)


def _added_in_third_release(state: dict[str, Any]) -> dict[str, Any]:
    old, unit = vars(state["_findings"]), state["_settings"].get("time_unit")
    contrasts: dict[Note, list[float]] = {}
    is_early, is_dependent = old["shape"][0] == RECENT, old["verdict"] == "dependent"
    if old.get("entry_contrast") and not (is_dependent and is_early):
        reference, other, *ratio = old["entry_contrast"]
        values = {"reference": reference, "other": other, "beyond_line": False, "given": ""}
        contrasts[in_words(Finding("two entries", values), unit)] = ratio
    if old.get("recent_contrast") and (is_early or not is_dependent):
        start, end, *ratio = old["recent_contrast"]
        values = {"start": state["lag_"], "end": state["lag_"] + end - start, "given": ""}
        contrasts[in_words(Finding("after entry", values), unit)] = ratio
    reading = {
        "p": state["p_value_"],
        "n_events": state["n_events_"],
        "decides": True,
        "verdict": state["verdict_"],
        "resolution": "auto",
        "lag": state["lag_"],
    }
    return {
        "_formula": old.get("formula", ""),
        "resolution_": "auto",
        "readings_": pd.DataFrame([reading], pd.Index(["as stored"], name="reading")),
        "contrasts_": contrast_table(contrasts),
    }


def _added_in_second_release(state: dict[str, Any]) -> dict[str, Any]:
    old = state["_findings"]
    test = max(old.tests.values(), key=lambda test: test.log_p, default=None)
    shape = ("trend", False) if test is None else test.leading
    ratio, contrast = old.curve["hazard_ratio"], None
    if len(ratio) and state["verdict_"] == "dependent":
        logs = ratio.clip(1e-300).apply(math.log)
        contrast = logs.abs().idxmin(), logs.abs().idxmax(), *old.curve.loc[logs.abs().idxmax()]
    rules = list(old.tests) if old.has_tied_censoring else []
    is_early = shape[0] == "just after entry" and state["verdict_"] == "dependent"
    findings = SimpleNamespace(
        verdict=state["verdict_"],
        covariates=old.covariates,
        obstacle=state["notes_"][0] if state["verdict_"] == "inconclusive" else "",
        version="0.1.0",
        tie_rule="largest" if len(rules) > 1 else "".join(rules),
        model_holds_entry=test is not None and test.model_holds_entry,
        cause="follow-up" if is_early else "entry",
        shape=shape,
        entry_contrast=contrast,
        suggested_lag=float(f"{old.recent_window:.2g}") if is_early else math.nan,
    )
    columns = {
        "model_checks_": ["test_statistic", "df", "p", "flagged", "mend"],
        "hazard_by_follow_up_": ["until", "hazard_ratio", "lower", "upper"],
        "survival_": SURVIVAL_COLUMNS,
        "_curves": [],
    }
    return {name: pd.DataFrame(columns=names) for name, names in columns.items()} | {
        "_findings": findings,
        "_settings": state["_settings"] | {"alpha": old.alpha},
        "_names": {},
        "lag_": 0.0,
        "suggested_lag_": findings.suggested_lag,
    }
