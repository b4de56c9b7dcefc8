"""scikit-survival's Brier score and AUC on follow-up time, for the cohort in synthetic.csv.

Run in this folder: python write_cox_scores.py. It needs scikit-survival.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from sksurv.metrics import brier_score, cumulative_dynamic_auc
from sksurv.util import Surv

from qi_sklearn import DelayedEntryCox

exact = pd.read_csv("synthetic.csv")
coarse = exact.assign(entry=np.floor(4 * exact.entry), exit=np.ceil(4 * exact.exit))
found = {}
for name, frame, horizon in [("exact", exact, 1.5), ("coarse", coarse, 6)]:
    train, test = frame[:180], frame[180:]
    model = DelayedEntryCox().fit(train, "exit", "event", entry_col="entry", strata="site")
    ends = test.entry + horizon
    curves = model.predict_survival_function(test, ends, entry=test.entry)
    survival = curves.to_numpy().diagonal()
    y = Surv.from_arrays(test.event == 1, test.exit - test.entry)
    found[name] = {
        "horizon": horizon,
        "brier": -brier_score(y, y, survival, horizon)[1][0],
        "auc": cumulative_dynamic_auc(y, y, 1 - survival, horizon)[0][0],
    }
Path("cox_scores.json").write_text(json.dumps(found) + "\n")
