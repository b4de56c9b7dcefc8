"""The paper's analysis of Channing House, a retirement centre: its two tables, and what follows.

Residents entered at different ages, so the cohort is left-truncated. Ages are in months.
"""

from qi_sklearn import compare_tests, datasets

residents = datasets.load_channing_house()
deaths, censoring = (
    compare_tests(residents, "exit", "event", entry_col="entry", by="sex", target=target)
    for target in ("event", "censoring")
)

for title, table in (
    ("Entry age against age at death", deaths),
    ("Entry age against age at censoring (Assumption 3B)", censoring),
):
    print(
        title, table[["test_statistic", "p"]].to_string(float_format="{:.3f}".format), "", sep="\n"
    )

for sex in ("Male", "Female"):
    tests = deaths.loc[sex]
    if (censoring.loc[sex, "p"] < 0.05).any():
        print(f"{sex}: Assumption 3B is rejected, so only the tests with h = sign can be trusted.")
        tests = tests[~tests["needs_3b"]]
    p = tests["p"]
    if (p < 0.05).all():
        finding = "Quasi-independence is rejected"
    elif (p < 0.1).any():
        finding = "The evidence against quasi-independence is marginal"
    else:
        finding = "Quasi-independence is not rejected"
    print(f"  {finding} (p from {p.min():.3f} to {p.max():.3f}).")
