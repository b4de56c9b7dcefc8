"""The diagnostic's tables in plain words, cut to fit a page; the JSON has them whole."""

from typing import Any

import numpy as np
import pandas as pd

from ..._diagnostic.impact import RATIO_COLUMNS
from ..._diagnostic.model_advice import is_basis_column, plain_name
from ..._diagnostic.wording import MAX_COVARIATES_SHOWN, hazard_ratio_table
from ..._display.page import Notes, Page
from ..._display.tables import format_level
from ..._display.times import format_ratios, format_time, with_limits
from ..wording import with_flags

_CURVE_POINTS = 5
_ABOUT_KERNELS = (
    "These tests of Choi, Tsai and Paik ignore the covariates, and do not decide the verdict. Each "
    "compares pairs of subjects: g compares their entry times, and h their times of event or, for "
    "the censoring target, of censoring. Assumption 3B is that censoring is unrelated to entry."
)
_HEADINGS = {"test_statistic": "chi-square", "weight": "share of the level"}


def finding_tables(tables: dict[str, pd.DataFrame], alpha: float) -> list[str]:
    curve, bands, impact = (tables[k] for k in ("hazard_by_entry", "hazard_by_follow_up", "impact"))
    points = np.linspace(0, len(curve) - 1, min(len(curve), _CURVE_POINTS)).astype(int)
    curve = curve.iloc[np.unique(points)]
    spans = [f"{format_time(start)} to {format_time(end)}" for start, end in bands["until"].items()]
    is_cut = sum(not is_basis_column(name) for name in impact.index) > MAX_COVARIATES_SHOWN
    checks = tables["model_checks"].rename(index=plain_name, level="covariate")
    return _pages(
        {
            "Hazard by entry time, against the median entrant": [
                _ratios(curve, pd.Index(map(format_time, curve.index), name="entry"), alpha)
            ],
            "Hazard by time since entry, against the last period": [
                _ratios(bands, pd.Index(spans, name="time since entry"), alpha)
            ],
            "All hazard ratios": [hazard_ratio_table(impact if is_cut else impact[:0], alpha)],
            "Checks of the covariates": [
                checks[["p"]].assign(mend=[with_flags(m) or "none needed" for m in checks["mend"]])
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


def _ratios(table: pd.DataFrame, labels: pd.Index, alpha: float) -> pd.DataFrame:
    cells = [
        "1 (reference)" if (row == 1).all() else with_limits(format_ratios(row))
        for row in table[RATIO_COLUMNS].to_numpy()
    ]
    return pd.DataFrame({f"hazard ratio ({format_level(alpha)} CI)": cells}, labels)


def _pages(pages: dict[str, list[Any]]) -> list[str]:
    """Those whose table, which comes first, has any rows."""
    return [Page(title, blocks).to_html() for title, blocks in pages.items() if len(blocks[0])]
