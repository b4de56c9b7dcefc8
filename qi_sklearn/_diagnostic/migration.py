"""Open the diagnostics that earlier releases stored."""

import math
from typing import Any

import pandas as pd

from .outcome import Findings


def additions_since_first_release(state: dict[str, Any]) -> dict[str, Any]:
    """Its results stay as they were stored. What 0.1.0 did not estimate is empty."""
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
    findings = Findings(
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
