"""Fit with lifelines as usual, then check the fit's assumption in one line.

Give a file name to save the panel of plots: python examples/lifelines_workflow.py panel.png
"""

import sys

from lifelines import CoxPHFitter, KaplanMeierFitter

from qi_sklearn import check_quasi_independence, datasets

residents = datasets.load_channing_house()

cox = CoxPHFitter().fit(residents, "exit", "event", entry_col="entry", formula="sex")
diagnostic = check_quasi_independence(cox, residents, time_unit="months")
diagnostic.print_summary()
if len(sys.argv) > 1:
    diagnostic.plot().savefig(sys.argv[1], dpi=90)

women = residents[residents["sex"] == "Female"]
curve = KaplanMeierFitter().fit(women["exit"], women["event"], entry=women["entry"])
print("\nKaplan-Meier curve for women:", check_quasi_independence(curve).verdict_)
