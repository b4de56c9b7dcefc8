"""From a lifelines fit with delayed entry to its checks, its residuals and a figure.

Give a file name to save the figure: python examples/cox_analysis.py figure.png
"""

import sys

import pandas as pd
from lifelines import CoxPHFitter
from matplotlib import pyplot

from qi_sklearn import DelayedEntryCox, check_quasi_independence, datasets

residents = datasets.load_channing_house()
residents[["entry", "exit"]] /= 12
cox = CoxPHFitter().fit(residents, "exit", "event", entry_col="entry", formula="sex")
print("Entry and death, given sex:", check_quasi_independence(cox, residents).verdict_, "\n")

model = DelayedEntryCox.from_lifelines(cox, residents)
print(model.check_assumptions(residents).round(3), "\n")
change = model.compute_residuals(residents, "delta_beta")["sex[T.Male]"]
print("Most influential residents:")
print(residents.assign(change=change).loc[change.abs().nlargest(3).index].round(3))

figure = pyplot.figure(figsize=(11, 4.5), layout="constrained")
left, right = figure.subfigures(1, 2)
model.plot_schoenfeld(residents, figure=left)

# Few are at risk before 70, so the curves are for those who are alive then.
subjects = pd.DataFrame({"sex": ["Female", "Male"]}, index=["Female", "Male"])
curves = model.predict_survival_function(subjects, entry=70).loc[70:]
lower, upper = model.predict_survival_interval(subjects, curves.index, entry=70)
ax = right.subplots()
for sex, curve in curves.items():
    ax.step(curve.index, curve, where="post", label=sex)
    ax.fill_between(curve.index, lower[sex], upper[sex], step="post", alpha=0.2)
ax.set(xlabel="Age (years)", ylabel="Predicted survival from 70, with 95% limits")
ax.legend(frameon=False)
if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=90)
