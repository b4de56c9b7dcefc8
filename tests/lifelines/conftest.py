import pytest


@pytest.fixture
def cohort(synthetic):
    return synthetic.assign(count=synthetic.index % 3 + 1).rename(lambda k: f"id{k}")
