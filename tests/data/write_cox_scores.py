"""scikit-survival's Brier score and AUC on follow-up time, for the cohort in synthetic.csv.

Run in this folder: python write_cox_scores.py. It needs scikit-survival.
"""

import json
from pathlib import Path

import pandas as pd
from sksurv.metrics import brier_score, cumulative_dynamic_auc
from sksurv.util import Surv

from qi_sklearn import DelayedEntryCox

frame, horizon = pd.read_csv("synthetic.csv"), 1.5
train, test = frame[:180], frame[180:]
model = DelayedEntryCox().fit(train, "exit", "event", entry_col="entry", strata="site")
curves = model.predict_survival_function(test, test.entry + horizon, entry=test.entry)
survival = curves.to_numpy().diagonal()
y = Surv.from_arrays(test.event == 1, test.exit - test.entry)
found = {
    "horizon": horizon,
    "brier": -brier_score(y, y, survival, horizon)[1][0],
    "auc": cumulative_dynamic_auc(y, y, 1 - survival, horizon)[0][0],
}
Path("cox_scores.json").write_text(json.dumps(found) + "\n")
