"""Open the diagnostics that earlier releases stored."""

import math
from dataclasses import fields
from types import SimpleNamespace
from typing import Any

import pandas as pd

from .causes import by_cause_table, empty_incidence
from .contrasts import Scale, contrast_table
from .entry_effect import RECENT
from .outcome import Findings


def upgraded_results(state: dict[str, Any]) -> dict[str, Any]:
    """The results stay as they were stored. What a release did not estimate is empty."""
    if "lag_" not in state:
        state = state | _added_in_second_release(state)
    if "readings_" not in state:
        state = state | _added_in_third_release(state)
    return state


def _added_in_third_release(state: dict[str, Any]) -> dict[str, Any]:
    old, unit = vars(state["_findings"]), state["_settings"].get("time_unit")
    scale, contrasts = Scale(unit, state["lag_"]), {}
    is_early, is_dependent = old["shape"][0] == RECENT, old["verdict"] == "dependent"
    if old.get("entry_contrast") and not (is_dependent and is_early):
        reference, other, *ratio = old["entry_contrast"]
        contrasts[scale.between(reference, other)] = ratio
    if old.get("recent_contrast") and (is_early or not is_dependent):
        start, end, *ratio = old["recent_contrast"]
        contrasts[scale.after_entry(end - start)] = ratio
    kept = {field.name: old[field.name] for field in fields(Findings) if field.name in old}
    reading = {
        "p": state["p_value_"],
        "n_events": state["n_events_"],
        "decides": True,
        "verdict": state["verdict_"],
        "resolution": "auto",
        "lag": state["lag_"],
    }
    return {
        "_findings": Findings(**kept),
        "_formula": old.get("formula", ""),
        "resolution_": "auto",
        "readings_": pd.DataFrame([reading], pd.Index(["as stored"], name="reading")),
        "contrasts_": contrast_table(contrasts),
        "by_cause_": by_cause_table(pd.Index([], object, name="cause"), [], []),
        "incidence_": empty_incidence(),
    }


def _added_in_second_release(state: dict[str, Any]) -> dict[str, Any]:
    old = state["_findings"]
    test = max(old.tests.values(), key=lambda test: test.log_p, default=None)
    shape = ("trend", False) if test is None else test.leading
    ratio, contrast = old.curve["hazard_ratio"], None
    if len(ratio) and state["verdict_"] == "dependent":
        logs = ratio.clip(1e-300).apply(math.log)
        contrast = logs.abs().idxmin(), logs.abs().idxmax(), *old.curve.loc[logs.abs().idxmax()]
        rise = logs.iloc[-1] - logs.iloc[0]
        if shape[0] in ("curve", "waves") and abs(rise) >= 0.6 * (logs.max() - logs.min()):
            shape = "bent trend", bool(rise > 0)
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
        "survival_": ["start", "time", "survival", "lower", "upper"],
        "_curves": [],
    }
    return {name: pd.DataFrame(columns=names) for name, names in columns.items()} | {
        "_findings": findings,
        "_settings": state["_settings"] | {"alpha": old.alpha},
        "_names": {},
        "lag_": 0.0,
        "suggested_lag_": findings.suggested_lag,
    }
