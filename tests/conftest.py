import json

import matplotlib
import pandas as pd
import pytest
from hypothesis import settings

from qi_sklearn.datasets import load_channing_house
from tests.reference import DATA

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def channing():
    return load_channing_house()


@pytest.fixture
def men(channing):
    return channing[channing["sex"] == "Male"].drop(columns="sex")


@pytest.fixture
def synthetic():
    return pd.read_csv(DATA / "synthetic.csv")


@pytest.fixture(scope="session")
def peers():
    return json.loads((DATA / "peers.json").read_text())
