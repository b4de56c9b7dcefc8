"""Check on Channing House that the weighted Cox score equals the paper's U-statistic."""

import numpy as np

from qi_sklearn import CoxScoreAdapter, datasets

for sex, residents in datasets.load_channing_house().groupby("sex"):
    for a in ("linear", np.log, "rank", "risk-set-rank"):
        check = CoxScoreAdapter(a).fit(residents, "exit", "event", entry_col="entry")
        print(
            f"{sex:<7}{check.summary.index[0]:<14} score {check.cox_score_:>9.6g} = "
            f"pairs {check.u_statistic_:>9.6g} + ties {check.tie_correction_:>8.6g}  "
            f"{'holds' if check.matches_ else 'FAILS'}"
        )
