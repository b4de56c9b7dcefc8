"""Tune a Cox model by cross-validation, in a pipeline that stops if entry time is dependent."""

import numpy as np
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from qi_sklearn import DelayedEntryCox, QuasiIndependenceDiagnostic, datasets, make_target

cohort = datasets.make_left_truncated("confounding", 2000, random_state=0)
rng = np.random.default_rng(0)
X = cohort[["z"]].assign(bmi=rng.normal(26, 4, 2000), site=rng.choice(["north", "south"], 2000))
y = make_target(cohort["entry"], cohort["exit"], cohort["event"])

pipeline = make_pipeline(
    make_column_transformer(
        (OneHotEncoder(drop="first", sparse_output=False), ["site"]),
        remainder=StandardScaler(),
        verbose_feature_names_out=False,
    ),
    # Every fold is tested, so a strict level keeps chance alone from stopping the search.
    QuasiIndependenceDiagnostic(alpha=0.001, on_violation="raise"),
    DelayedEntryCox(),
).set_output(transform="pandas")

search = GridSearchCV(pipeline, {"delayedentrycox__penalizer": [0.0, 0.1, 1.0]}).fit(X, y)
print(f"Best: {search.best_params_}, with concordance {search.best_score_:.3f}")
print("Verdict on all the data:", search.best_estimator_[1].verdict_, "\n")
search.best_estimator_[-1].print_summary()
