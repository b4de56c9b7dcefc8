"""A covariate that delays entry and raises the hazard fools the marginal tests.

Here entry has no effect of its own, so a Cox model on z is valid, with hazard ratio e^0.7 = 2.01.
"""

from qi_sklearn import QuasiIndependenceDiagnostic, QuasiIndependenceTest, datasets

cohort = datasets.make_left_truncated("confounding", 5000, random_state=0)

marginal = QuasiIndependenceTest().fit(cohort, "exit", "event", entry_col="entry")
print(f"Ignoring z, conditional Kendall's tau gives p = {marginal.p_value_:.2g}. Given z:\n")

QuasiIndependenceDiagnostic().fit(cohort, "exit", "event", entry_col="entry").print_summary()
