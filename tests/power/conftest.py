import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from sklearn.base import BaseEstimator


class MeanTest(BaseEstimator):
    """The two-sided z-test of the column `x`, whose power is known in closed form."""

    def __init__(self, alpha=0.05, on_violation="ignore"):
        self.alpha = alpha
        self.on_violation = on_violation

    def fit(self, cohort, duration_col, event_col, *, entry_col):
        self.p_value_ = 2 * ndtr(-abs(cohort["x"].to_numpy().sum()) / np.sqrt(len(cohort)))
        return self


def draw_shifted_normal(n_samples, random_state, shift):
    values = np.ones((n_samples, 4))
    values[:, 0] = 0
    values[:, 3] = random_state.normal(shift, 1, n_samples)
    return pd.DataFrame(values, columns=COLUMNS)


COLUMNS = pd.Index(["entry", "exit", "event", "x"])


@pytest.fixture
def mean_test():
    return MeanTest()


@pytest.fixture
def shifted_normal():
    return draw_shifted_normal
