"""The diagnostic's tables in plain words, cut to fit a page; the JSON has them whole."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from ..._diagnostic.impact import RATIO_COLUMNS
from ..._diagnostic.model_advice import plain_name
from ..._display.page import Notes, Page
from ..._display.tables import format_level
from ..._display.times import format_ratios, format_time, with_limits
from ..._files.request import Request
from ..flags import as_time
from ..group import frequencies, usable_rows

_CURVE_POINTS = 5
_MOST_TIMES = 10
_ABOUT_RISK_SETS = (
    "Subjects who had entered and not yet left, before any lag or rounding. With delayed entry "
    "the number can rise."
)
_ABOUT_KERNELS = (
    "These tests of Choi, Tsai and Paik ignore the covariates, and do not decide the verdict. Each "
    "compares pairs of subjects: g compares their entry times, and h their times of event or, for "
    "the censoring target, of censoring. Assumption 3B is that censoring is unrelated to entry."
)
_HEADINGS = {
    "test_statistic": "chi-square",
    "weight": "share of the level",
    "n_events": "events",
    "p_holm": "p (Holm)",
}


def numbers_at_risk(rows: pd.DataFrame, request: Request, unit: str | None) -> str:
    """At round times, by the times as recorded. At the first entry, those who enter then count."""
    rows = usable_rows(rows, request)
    counts = frequencies(rows, request).to_numpy()
    entry, exit = rows[request.entry].to_numpy(), rows[request.exit_name].to_numpy()
    first, last = entry.min(), exit.max()
    ticks = MaxNLocator(_MOST_TIMES, steps=[1, 2, 5, 10]).tick_values(first, last)
    at_risk = {}
    for time in ticks[(first <= ticks) & (ticks <= last)]:
        has_entered = entry == first if time == first else entry < time
        at_risk[f"{time:.10g}"] = int(counts[has_entered & (time <= exit)].sum())
    table = pd.Series(at_risk, name="at risk").rename_axis(unit or "time").to_frame()
    return Page("Numbers at risk", [table, _ABOUT_RISK_SETS]).to_html()


def finding_tables(tables: dict[str, pd.DataFrame], alpha: float) -> list[str]:
    curve, bands = tables["hazard_by_entry"], tables["hazard_by_follow_up"]
    points = np.linspace(0, len(curve) - 1, min(len(curve), _CURVE_POINTS)).astype(int)
    curve = curve.iloc[np.unique(points)]
    spans = [f"{format_time(start)} to {format_time(end)}" for start, end in bands["until"].items()]
    checks = tables["model_checks"].rename(index=plain_name, level="covariate")
    return _pages(
        {
            "Readings of the data": [_readings(tables["readings"])],
            "Tests by cause": [tables["by_cause"].rename(columns=_HEADINGS)],
            "Hazard by entry time, against the median entrant": [
                _ratios(curve, pd.Index(map(format_time, curve.index), name="entry"), alpha)
            ],
            "Hazard by time since entry, against the last period": [
                _ratios(bands, pd.Index(spans, name="time since entry"), alpha)
            ],
            "Checks of the covariates": [
                checks[["p"]].assign(remedy=[m or "none needed" for m in checks["mend"]])
            ],
        }
    )


def further_tables(tables: dict[str, pd.DataFrame]) -> list[str]:
    tests, tie_rules = tables["tests"], tables["tie_rules"].rename_axis("rule")
    remarks = [
        f"{target}, {g}/{h}: {note}" for (target, g, h), note in tests["note"].items() if note
    ]
    shown = tests[["test_statistic", "p", "correlation", "reliable"]]
    return _pages(
        {
            "Parts of the test": [tables["components"].rename(columns=_HEADINGS)],
            "Named rules for censorings tied with events": [
                tie_rules if len(tie_rules) > 1 else tie_rules[:0]
            ],
            "Unadjusted tests of association": [
                shown.rename(columns=_HEADINGS) if tests["p"].notna().any() else shown[:0],
                _ABOUT_KERNELS,
                Notes(remarks),
            ],
        }
    )


def _readings(readings: pd.DataFrame) -> pd.DataFrame:
    """No rows, if there is only one reading."""
    shown = pd.DataFrame(
        {
            "resolution": readings["resolution"].map(as_time),
            "events": readings["n_events"],
            "p": readings["p"],
            "decides": readings["decides"],
        }
    )
    return shown if len(shown) > 1 else shown[:0]


def _ratios(table: pd.DataFrame, labels: pd.Index, alpha: float) -> pd.DataFrame:
    cells = [
        "1 (reference)" if (row == 1).all() else with_limits(format_ratios(row))
        for row in table[RATIO_COLUMNS].to_numpy()
    ]
    return pd.DataFrame({f"hazard ratio ({format_level(alpha)} CI)": cells}, labels)


def _pages(pages: dict[str, list[Any]]) -> list[str]:
    """Those whose table, which comes first, has any rows."""
    return [Page(title, blocks).to_html() for title, blocks in pages.items() if len(blocks[0])]
