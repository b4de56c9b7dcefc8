"""One seed gives one result, wherever the work runs."""

import os
import re
from pathlib import Path

import joblib
import pytest
from pandas.testing import assert_frame_equal

import qi_sklearn
from qi_sklearn import CutPointTest, QuasiIndependenceTest
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.power import rejection_rates


def simulate(n_jobs):
    tests = [
        QuasiIndependenceTest("linear"),
        QuasiIndependenceTest(method="permutation", n_resamples=19),
    ]
    return rejection_rates(
        "exponential-linear",
        tests,
        n_samples=[30, 100],
        censoring=0.2,
        alpha=0.3,
        n_simulations=40,
        random_state=0,
        n_jobs=n_jobs,
    )


@pytest.fixture(scope="module")
def dask_client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert os.getpid() not in client.run(os.getpid).values()
        yield client


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_local_workers_match_a_serial_run(backend):
    with joblib.parallel_config(backend=backend):
        parallel = simulate(n_jobs=2)
    assert_frame_equal(parallel, simulate(n_jobs=1), check_exact=True)


def test_simulations_on_dask_match_a_serial_run(dask_client):
    before = tasks_run(dask_client)
    with joblib.parallel_config(backend="dask"):
        on_cluster = simulate(n_jobs=None)
    assert tasks_run(dask_client) > before
    assert_frame_equal(on_cluster, simulate(n_jobs=1), check_exact=True)


@pytest.mark.parametrize("test", [QuasiIndependenceTest(method="permutation"), CutPointTest()])
def test_permutations_on_dask_match_a_serial_run(dask_client, test):
    cohort = make_left_truncated("exponential-null", 200, censoring=0.3, random_state=0)

    def p_value():
        test.set_params(n_resamples=4999, random_state=0)
        return test.fit(cohort, "exit", "event", entry_col="entry").p_value_

    before = tasks_run(dask_client)
    with joblib.parallel_config(backend="dask"):
        on_cluster = p_value()
    assert tasks_run(dask_client) > before
    assert 0.01 < on_cluster < 1
    assert on_cluster == p_value()


def test_the_manuals_cluster_example(dask_client):
    names = {"power": qi_sklearn.power, "scheduler_address": dask_client.scheduler.address}
    before = tasks_run(dask_client)
    page = (Path(__file__).parents[2] / "docs" / "power.md").read_text("utf-8")
    (script,) = re.findall(r"^```py\n(.*?)^```", page, re.M | re.S)
    exec(re.sub(r"(n_simulations\W+)[\d_]+", r"\g<1>2", script), names)
    assert len(names["rates"]) == 5
    assert tasks_run(dask_client) > before
