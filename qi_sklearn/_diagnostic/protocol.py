"""The paper's protocol: five marginal tests, and three of the assumption that two of them need."""

import pandas as pd

from .._estimators.comparison import index_in_order, paper_tests
from .._estimators.pair_analysis import PairAnalysis
from .._numerics.index import RiskSetIndex
from .._warn import silenced


def marginal_tests(index: RiskSetIndex, tied_censoring: str, alpha: float) -> pd.DataFrame:
    rules = {"event": "exclude" if tied_censoring == "auto" else tied_censoring}
    if not index.event.all():
        # If a tied censoring comes after the event, the event cannot come after the censoring.
        rules["censoring"] = "half" if tied_censoring == "half" else "exclude"
    with silenced():
        rows = {
            (target, *kernels): row
            for target, rule in rules.items()
            for kernels, row in paper_tests(PairAnalysis(index, target, rule)).items()
        }
    is_3b_rejected = any(row["p"] <= alpha for key, row in rows.items() if key[0] == "censoring")
    for row in rows.values():
        note = (
            "needs Assumption 3B, which is rejected" if row["needs_3b"] and is_3b_rejected else ""
        )
        if pd.isna(row["p"]):
            note = "too few comparable pairs"
        row |= {"reliable": not note, "note": note}
    labels = index_in_order(list(rows), ["target", "g", "h"])
    return pd.DataFrame(list(rows.values()), labels)
