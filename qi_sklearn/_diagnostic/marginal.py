"""The paper's protocol: five marginal tests, and three of the assumption that two of them need.

References
----------
Choi, Tsai and Paik (2017), arXiv:1709.03555.
"""

import pandas as pd

from .._estimators.pairs.analysis import PairAnalysis
from .._estimators.pairs.comparison import Row, index_in_order, paper_tests
from .._estimators.pairs.wording import PAPER_TESTS
from .._input.cohort import Cohort
from .._warn import silenced
from ..exceptions import TiedCensoringWarning
from .result import Finding, Note


def marginal_tests(cohort: Cohort, tied_censoring: str, alpha: float) -> pd.DataFrame:
    index = cohort.with_one_row_each().index
    if cohort.needs_robust_variance:
        return _not_made(not index.event.all())
    rules = {"event": "exclude" if tied_censoring == "auto" else tied_censoring}
    if not index.event.all():
        # If a tied censoring comes after the event, the event cannot come after the censoring.
        rules["censoring"] = "half" if tied_censoring == "half" else "exclude"
    rows: dict[tuple, Row] = {}
    is_swayed_by_ties = False
    for target, rule in rules.items():
        with silenced() as messages:
            tests = paper_tests(PairAnalysis(index, target, rule))
        rows |= {(target, *kernels): row for kernels, row in tests.items()}
        if target == "event" and tied_censoring == "auto":
            is_swayed_by_ties = any(kind is TiedCensoringWarning for _, kind in messages)
    is_3b_rejected = any(row["p"] <= alpha for key, row in rows.items() if key[0] == "censoring")
    for (target, _, h), row in rows.items():
        note: Note = ""
        if pd.isna(row["p"]):
            note = Finding("few pairs")
        elif row["needs_3b"] and is_3b_rejected:
            note = Finding("3B rejected")
        elif h == "sign" and target == "event" and is_swayed_by_ties:
            note = Finding("swayed by ties")
        row |= {"reliable": not note, "note": note}
    labels = index_in_order(list(rows), ["target", "g", "h"])
    return pd.DataFrame(list(rows.values()), labels)


def _not_made(is_censored: bool) -> pd.DataFrame:
    labels = [("event", g, h) for g, h in PAPER_TESTS]
    labels += [("censoring", g, h) for g, h in PAPER_TESTS if h == "sign" and is_censored]
    figures = ["test_statistic", "p", "-log2(p)", "z", "estimate", "se", "correlation", "n_pairs"]
    return pd.DataFrame([], index_in_order(labels, ["target", "g", "h"]), figures, float).assign(
        needs_3b=[h != "sign" and is_censored for _, _, h in labels],
        reliable=False,
        note=Finding("not robust"),
    )
