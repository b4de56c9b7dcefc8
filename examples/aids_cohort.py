"""Test the multicenter AIDS cohort that ships with lifelines.

W is the years from AIDS diagnosis to entry, T the years to death or censoring, and D death.
"""

from lifelines.datasets import load_multicenter_aids_cohort_study

from qi_sklearn import QuasiIndependenceTest, compare_tests

cohort = load_multicenter_aids_cohort_study()

print(compare_tests(cohort, "T", "D", entry_col="W")[["test_statistic", "p", "needs_3b"]], "\n")

# With only 27 deaths, a permutation test is safer than a large-sample variance.
test = QuasiIndependenceTest(method="permutation", random_state=0)
test.fit(cohort, "T", "D", entry_col="W").print_summary()
