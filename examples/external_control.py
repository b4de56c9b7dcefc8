"""Compare a single-arm trial with external controls who entered late, from file to figure.

python examples/external_control.py figure.png

docs/external-control.md explains each step. The data is simulated, and the drug does nothing.
"""

import sys
from pathlib import Path

import qi_sklearn as qi

cohort = qi.read_cohort(
    Path(__file__).with_name("external_control.csv"),
    origin="treatment_start",
    entry="observed_from",
    exit="last_contact",
    event="died",
    covariates=["arm", "age"],
)
df, roles = cohort.frame, cohort.roles

# A published cohort like the trial's had a one-year survival of 76%, with a standard error of 1.5%.
curve = qi.SurvivalCurve(
    "cox", anchor={"control": (1, 0.76, 0.015)}, time_unit=cohort.time_unit, random_state=0
)
analysis = qi.SensitivityAnalysis(curve, ratios=[0, 0.25, 0.5, 0.75, 1], horizon=3)
analysis.fit(df, **roles, by="arm", formula="age", population=df[df["arm"] == "trial"])

analysis.print_summary()
print(f"\n{analysis.methods_paragraph()}")
if len(sys.argv) > 1:
    analysis.plot()[0].figure.savefig(sys.argv[1], dpi=90)
