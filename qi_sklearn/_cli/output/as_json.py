"""The results as strict JSON. This is a stored format: docs/command.md is its contract."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from ..._report.document.pages import notes_of
from ..._version import __version__
from ..analysis import Analysis
from ..comparison import CurveResults
from ..group import TABLES, Group

SCHEMA_VERSION = 1
_ROLES = (
    "entry", "exit", "event", "origin", "covariates", "strata", "by", "weights", "id", "cluster",
    "sampling_weights", "cutoff", "follow_up", "event_date", "formula",
)  # fmt: skip
_ESTIMATED_TABLES = ("comparison", "compared_groups", "sensitivity_analysis", "tipping_points")


def to_json(analysis: Analysis) -> str:
    groups, request = analysis.groups, analysis.cohort.request
    tables: dict[str, list[dict[str, Any]]] = {name: [] for name in TABLES}
    for group in groups:
        for name, table in group.tables.items():
            tables.setdefault(name, []).extend({"group": group.label} | r for r in _records(table))
    tables |= {name: [] for name in _ESTIMATED_TABLES}
    for results in analysis.curve_results:
        for name, table in _tables_of(results).items():
            rows = _records(table.rename_axis(index={"group": "compared"}))
            tables[name] += [{"group": results.label} | row for row in rows]
    for name, table in analysis.preface_tables.items():
        tables[name] = _records(table.rename_axis(index={request.by: "group"}))
    cause = analysis.settings["event_of_interest"]
    document = {
        "schema_version": SCHEMA_VERSION,
        "package_version": __version__,
        "verdict": analysis.verdict,
        "p_value": _plain(analysis.p_value),
        "adjusted_p_value": _plain(analysis.adjusted_p_value),
        "n_samples": sum(group.n_samples for group in groups),
        "n_events": sum(group.n_events for group in groups),
        "n_dropped": sum(group.n_dropped for group in groups) + analysis.n_ungrouped,
        "alpha": analysis.settings["alpha"],
        "tied_censoring": analysis.settings["tied_censoring"],
        "columns": {role: getattr(request, role) for role in _ROLES}
        | {"compare": analysis.estimands.compare},
        "time_unit": analysis.settings["time_unit"],
        "notes": analysis.notes,
        "groups": list(map(_summarise, groups, analysis.adjusted_p_values)),
        "tables": tables,
        "lag_only_after": analysis.settings["lag_only_after"],
        "event_of_interest": None if cause is None else str(cause),
        "horizon": analysis.estimands.horizon,
        "anchors": [_anchor(group, *figure) for group, figure in analysis.estimands.anchors],
        "estimates": list(map(_describe, analysis.curve_results)),
    }
    return json.dumps(document, indent=2, allow_nan=False, default=_plain)


def _summarise(group: Group, adjusted_p_value: float) -> dict[str, Any]:
    return {
        "group": group.label,
        "verdict": group.verdict,
        "p_value": _plain(group.p_value),
        "adjusted_p_value": _plain(adjusted_p_value),
        "lag": _plain(getattr(group.diagnostic, "lag_", None)),
        "suggested_lag": _plain(getattr(group.diagnostic, "suggested_lag_", None)),
        "n_samples": group.n_samples,
        "n_events": group.n_events,
        "n_dropped": group.n_dropped,
        "notes": group.notes,
        "resolution": _plain(getattr(group.diagnostic, "resolution_", None)),
        "question": group.report and (group.report.question() or None),
        "birth_year_p": group.report and _plain(group.report.birth_year_p),
    }


def _anchor(group: str | None, time: float, survival: float, se: float = 0.0) -> dict[str, Any]:
    return {"group": group, "time": time, "survival": survival, "se": se}


def _describe(results: CurveResults) -> dict[str, Any]:
    return {
        "group": results.label,
        "reference": None if results.comparison is None else results.comparison.attrs["reference"],
        "start": results.span[0],
        "horizon": results.span[1],
        "notes": notes_of(*results.pages),
    }


def _tables_of(results: CurveResults) -> dict[str, pd.DataFrame]:
    tables = {}
    if results.comparison is not None:
        own = pd.DataFrame(results.comparison.attrs["estimates"]).T.stack()
        tables["comparison"] = results.comparison
        tables["compared_groups"] = own.rename_axis(["group", "measure"]).to_frame("estimate")
    if results.sensitivity is not None:
        tables["sensitivity_analysis"] = results.sensitivity.summary
        tables["tipping_points"] = results.sensitivity.tipping_points_
    return tables


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    is_unlabelled = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    table = table.reset_index(drop=is_unlabelled)
    if "cause" in table:
        table["cause"] = table["cause"].astype(str)
    rows = table.to_dict("records")
    return [{str(key): _plain(value) for key, value in row.items()} for row in rows]


def _plain(value: Any) -> Any:
    """The value as JSON can hold it, which has no NaN or infinity."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, bool | int | float) else str(value)
