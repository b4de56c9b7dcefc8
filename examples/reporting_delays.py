"""Did reports get faster during an outbreak? Only the cases reported by day 60 are on file."""

import numpy as np
import pandas as pd
from scipy.stats import kendalltau

from qi_sklearn import DoubleTruncationTest

rng = np.random.default_rng(0)
onset = rng.integers(0, 60, 1500)
mean_delays = {"Steady reporting": 12, "Faster reporting": 18 - onset / 5}

for name, mean_delay in mean_delays.items():
    delay = rng.poisson(rng.gamma(3, mean_delay / 3, len(onset)))
    cases = pd.DataFrame({"onset": onset, "delay": delay, "longest": 60 - onset})
    cases = cases[cases["delay"] <= cases["longest"]]

    # Recent cases can only have short delays, so a plain correlation always finds a trend.
    naive = kendalltau(cases["onset"], cases["delay"])
    print(f"\n{name}. Ignoring the cutoff, p = {naive.pvalue:.1g}.\n")
    DoubleTruncationTest().fit(cases, "delay", cutoff_col="longest").print_summary()
