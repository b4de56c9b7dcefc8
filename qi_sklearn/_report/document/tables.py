"""The diagnostic's tables in plain words, cut to fit a page; the JSON has them whole."""

from typing import Any

import numpy as np
import pandas as pd

from ..._diagnostic.result import RATIO_COLUMNS
from ..._diagnostic.term_names import plain_name
from ..._display.page import Notes, Page
from ..._display.tables import format_level
from ..._display.times import format_ratios, format_time, with_limits
from ..._spelling import option

# The plot has the whole curve; the table gives its ends, its middle and two points between.
_CURVE_POINTS = 5
# No reader would act on a difference of a tenth between two p-values.
_SAME_P_WITHIN = 1.1
_ABOUT_PARTS = (
    "Each part is a score test for one shape of dependence: linear or polynomial terms in entry "
    "time, or an indicator of early follow-up. The verdict combines them, and gives each the "
    "fraction of the significance level that is shown. Its p-value is the one to report."
)
_ABOUT_KERNELS = (
    "These tests of Choi, Tsai and Paik ignore the covariates, and do not decide the verdict. Each "
    "compares pairs of subjects: g compares their entry times, and h their times of event or, for "
    "the censoring target, of censoring. Assumption 3B is that censoring is unrelated to entry."
)
_HEADINGS = {
    "test_statistic": "chi-square",
    "weight": "fraction of alpha",
    "n_events": "events",
    "p_holm": "p (Holm)",
}


def finding_tables(tables: dict[str, pd.DataFrame], alpha: float) -> list[Page]:
    curve, bands = tables["hazard_by_entry"], tables["hazard_by_follow_up"]
    points = np.linspace(0, len(curve) - 1, min(len(curve), _CURVE_POINTS)).astype(int)
    curve = curve.iloc[np.unique(points)]
    spans = [f"{format_time(start)} to {format_time(end)}" for start, end in bands["until"].items()]
    checks = tables["model_checks"].rename(index=plain_name, level="covariate")
    remedies = [remedy or "none needed" for remedy in checks["mend"]]
    return _pages(
        {
            "The test under each interpretation of the data": [
                _if_p_values_differ(_readings(tables["readings"]), alpha)
            ],
            "Tests by cause": [tables["by_cause"].rename(columns=_HEADINGS)],
            "Hazard by entry time, against the median entrant": [
                _ratios(curve, pd.Index(map(format_time, curve.index), name="entry"), alpha)
            ],
            "Hazard by time since entry, against the last period": [
                _ratios(bands, pd.Index(spans, name="time since entry"), alpha)
            ],
            "Checks of the covariates": [
                checks[["p"]].assign(remedy=remedies) if checks["flagged"].any() else checks[["p"]]
            ],
        }
    )


def further_tables(tables: dict[str, pd.DataFrame], alpha: float) -> list[Page]:
    tests, tie_rules = tables["tests"], tables["tie_rules"].rename_axis("rule")
    remarks = [
        f"{target}, {g}/{h}: {note}" for (target, g, h), note in tests["note"].items() if note
    ]
    shown = tests[["test_statistic", "p", "correlation", "reliable"]]
    return _pages(
        {
            "Parts of the test": [tables["components"].rename(columns=_HEADINGS), _ABOUT_PARTS],
            "The test under each rule for censorings tied with events": [
                _if_p_values_differ(tie_rules, alpha)
            ],
            "Unadjusted tests of association": [
                shown.rename(columns=_HEADINGS) if tests["p"].notna().any() else shown[:0],
                _ABOUT_KERNELS,
                Notes(remarks),
            ],
        }
    )


def _readings(readings: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "resolution": readings["resolution"].map(lambda steps: option("resolution", steps)),
            "events": readings["n_events"],
            "p": readings["p"],
            "decides": readings["decides"],
        }
    )


def _if_p_values_differ(table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Alternatives that all give much the same p-value, and the same verdict, add nothing."""
    least, most = table["p"].min(), table["p"].max()
    is_telling = most > _SAME_P_WITHIN * least or least <= alpha < most or table["p"].hasnans
    return table if is_telling and len(table) > 1 else table[:0]


def _ratios(table: pd.DataFrame, labels: pd.Index, alpha: float) -> pd.DataFrame:
    """No rows, unless there is an estimate besides the reference."""
    if not (table["lower"] < table["upper"]).any():
        return pd.DataFrame()
    cells = [
        "1 (reference)" if (row == 1).all() else with_limits(format_ratios(row))
        for row in table[RATIO_COLUMNS].to_numpy()
    ]
    return pd.DataFrame({f"hazard ratio ({format_level(alpha)} CI)": cells}, labels)


def _pages(pages: dict[str, list[Any]]) -> list[Page]:
    """Those whose table, which comes first, has any rows."""
    return [Page(title, blocks) for title, blocks in pages.items() if len(blocks[0])]
