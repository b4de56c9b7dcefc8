"""Draw the lymphoma cohort's survival at each pre-entry ratio, for the README.

Run: python examples/draw_sensitivity.py docs/lymphoma.png
"""

import sys

from matplotlib.figure import Figure

from qi_sklearn import SensitivityAnalysis, SurvivalCurve, datasets

patients = datasets.load_cns_lymphoma()
curve = SurvivalCurve(n_resamples=0, time_unit="months")
analysis = SensitivityAnalysis(curve, ratios=[0, 0.5, 1, 2])
analysis.fit(patients, "exit", "event", entry_col="entry")

figure = Figure(figsize=(7, 3.8), layout="constrained")
ax = analysis.plot(figure.subplots())
ax.axhline(0.5, color="grey", lw=0.8, ls=":")
ax.set(xlabel="Months since diagnosis", ylabel="Survival", xlim=(0, 180))
figure.savefig(sys.argv[1], dpi=90)
