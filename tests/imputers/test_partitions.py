"""Dask DataFrames and joblib's Dask backend, on a cluster of two worker processes."""

import os

import dask
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream
from sklearn.base import clone

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    JointHotDeckImputer,
    RandomHotDeckImputer,
    SurveyBootstrap,
)
from sklearn_jointimpute.datasets import make_survey
from sklearn_jointimpute.exceptions import (
    InputError,
    NoDonorError,
    PoolWideningWarning,
    WeightWarning,
)
from tests.helpers import assert_frequencies

ITEMS = ["item_0", "item_1"]
OPTIONS = {"items": ITEMS, "imputation_classes": "group", "weight_column": "weight"}


@pytest.fixture(scope="module", autouse=True)
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
        yield client


@pytest.fixture(scope="module")
def data():
    """Sorted, so that the partitions differ in their classes and categories."""
    data = make_survey(1200, random_state=0).data
    data = data.sort_values(["item_0", "group"], ascending=False, ignore_index=True)
    labels = data["item_1"].map({0: "yes", 1: "no"}).astype("string[pyarrow]")
    return data.assign(item_1=labels, id=range(1200))


@pytest.mark.parametrize(
    "imputer",
    [RandomHotDeckImputer(**OPTIONS), BalancedHotDeckImputer(**OPTIONS, probabilities="em")],
)
def test_fit_equals_one_process(data, imputer):
    spread, alone = clone(imputer).fit(dd.from_pandas(data, npartitions=5)), imputer.fit(data)
    assert spread.feature_names_in_.tolist() == list(data)
    pd.testing.assert_frame_equal(spread.cell_probabilities(), alone.cell_probabilities())
    pd.testing.assert_frame_equal(
        spread.transform_fractional(data), alone.transform_fractional(data)
    )


@pytest.mark.parametrize("scheduler", ["distributed", "synchronous"])
def test_ids_indicators_and_empty_partitions_equal_one_process(data, scheduler):
    imputer = JointHotDeckImputer(**OPTIONS, id_column="id", add_indicator=True, random_state=0)
    kept = "(id >= 300 and id < 500) or id >= 600"
    expected = imputer.fit_transform(data.query(kept))
    with dask.config.set(scheduler=scheduler):
        lazy = clone(imputer).fit_transform(dd.from_pandas(data, npartitions=12).query(kept))
        pd.testing.assert_frame_equal(lazy.compute(), expected)
    assert lazy.dtypes.equals(expected.dtypes)


@pytest.mark.parametrize("balance", [False, True])
def test_a_chained_imputer_fitted_on_a_sample_fills_each_partition(data, balance):
    data = data.assign(pay=(data["id"] * 37 % 101 / 4).mask(data["id"] % 5 == 0))
    items, options = [*ITEMS, "pay"], {"weight_column": "weight", "id_column": "id"}
    imputer = ChainedImputer(
        items, covariates="group", balance=balance, add_indicator=True, **options
    )
    expected = imputer.fit(data[::2]).transform(data[300:])
    lazy = imputer.transform(dd.from_pandas(data, npartitions=4).query("id >= 300"))
    found = lazy.compute()
    assert lazy.dtypes.equals(expected.dtypes)
    assert found.notna().all(axis=None)
    pd.testing.assert_frame_equal(found.drop(columns=items), expected.drop(columns=items))
    assert found.equals(expected) == (not balance)


def test_unknown_categoricals_gain_the_labels_of_other_partitions(data):
    data = data.sort_values("item_1", ignore_index=True)
    imputer = JointHotDeckImputer(**OPTIONS, id_column="id", random_state=0)
    frame = dd.from_pandas(data, npartitions=8).astype({"item_1": "category", "group": "category"})
    assert not frame["item_1"].cat.known
    found, expected = clone(imputer).fit_transform(frame).compute(), imputer.fit_transform(data)
    assert found["item_1"].dtype == "category"
    assert found[ITEMS].to_numpy().tolist() == expected[ITEMS].to_numpy().tolist()


def test_known_categories_stay_true_when_a_new_one_is_imputed():
    imputer = JointHotDeckImputer().fit(pd.DataFrame({"x": ["b"]}))
    frame = dd.from_pandas(
        pd.DataFrame({"x": pd.Categorical(["a", "a", None, "a"])}), npartitions=2
    )
    lazy = imputer.transform(frame)
    assert sorted(lazy["x"].cat.as_known().cat.categories) == ["a", "b"]
    assert lazy.compute()["x"].tolist() == ["a", "a", "b", "a"]


@pytest.mark.parametrize("imputer_class", [JointHotDeckImputer, BalancedHotDeckImputer])
def test_equal_partitions_get_independent_draws(imputer_class):
    imputer = imputer_class(random_state=0).fit(pd.DataFrame({"x": [0.0, 1.0]}))
    frame = dd.from_pandas(pd.DataFrame({"x": np.full(3000, np.nan)}), npartitions=3)
    lazy = imputer.transform(frame)
    imputer.fit(pd.DataFrame({"x": [5.0]}))  # a lazy result keeps the fit that it was made from
    drawn = lazy.compute()
    assert drawn.equals(lazy.compute(scheduler="synchronous"))
    drawn = drawn["x"].to_numpy(int).reshape(3, 1000)
    assert_frequencies(np.bincount([4, 2, 1] @ drawn, minlength=8), 1000, 1 / 8)
    assert (drawn.sum(axis=1) == 500).all() == (imputer_class is BalancedHotDeckImputer)


def test_widening_is_reported_before_anything_is_imputed():
    rows = pd.DataFrame({"group": [0, 0, 1, 1], "x": [1, 1, None, None]})
    frame, imputer = (
        dd.from_pandas(rows, npartitions=2),
        JointHotDeckImputer("x", imputation_classes="group"),
    )
    with pytest.warns(PoolWideningWarning, match="2 of 2 recipients"):
        imputer.fit_transform(frame)
    with pytest.raises(NoDonorError, match="group=1"):
        imputer.set_params(fallback="raise").fit_transform(frame)


def test_wrong_input_is_refused(data):
    frame, imputer = dd.from_pandas(data, npartitions=2), JointHotDeckImputer(ITEMS).fit(data)
    with pytest.raises(InputError, match="Use weight_column"):
        imputer.fit(frame, sample_weight=data["weight"])
    with pytest.raises(InputError, match="no rows"):
        imputer.fit(frame.query("id < 0"))
    with pytest.raises(InputError, match="item_0"):
        imputer.transform(frame.drop(columns="item_0"))
    with pytest.warns(WeightWarning, match="got none to transform"):
        BalancedHotDeckImputer(ITEMS).fit(data, sample_weight=data["weight"]).transform(frame)


def test_selecting_from_a_lazy_result_changes_no_draw(data):
    imputer = BalancedHotDeckImputer(**OPTIONS, random_state=0).fit(data)
    lazy = imputer.transform(dd.from_pandas(data, npartitions=4))
    whole = lazy.compute()
    assert lazy["item_1"].compute().equals(whole["item_1"])
    assert lazy.partitions[3].compute().equals(whole[900:])
    assert lazy.tail(50).equals(whole.tail(50))
    assert lazy.divisions == (0, 300, 600, 900, 1199)


def test_parquet_in_and_out(data, tmp_path):
    dd.from_pandas(data, npartitions=6).to_parquet(tmp_path / "in")
    columns = [*ITEMS, "group", "weight", "id"]
    imputer = JointHotDeckImputer(**OPTIONS, id_column="id", random_state=0)
    imputer.fit_transform(dd.read_parquet(tmp_path / "in")[columns]).to_parquet(tmp_path / "out")
    found, expected = pd.read_parquet(tmp_path / "out"), imputer.fit_transform(data[columns])
    assert found.to_numpy().tolist() == expected.to_numpy().tolist()


@pytest.mark.parametrize("probabilities", ["complete_case", "em"])
def test_replicates_on_the_cluster_equal_one_process(data, client, probabilities):
    imputer = BalancedHotDeckImputer(**OPTIONS, probabilities=probabilities, random_state=0)
    alone = SurveyBootstrap(imputer, strata="stratum", psu="psu", n_replicates=2000, random_state=0)
    with joblib.parallel_config(backend="dask"), get_task_stream(client) as stream:
        spread = clone(alone).set_params(n_jobs=-1).fit(data)
    assert len(stream.data) > 1
    np.testing.assert_array_equal(spread.replicates_, alone.fit(data).replicates_)
    np.testing.assert_array_equal(spread.standard_error_, alone.standard_error_)


def test_chained_replicates_on_the_cluster_equal_one_process(data, client):
    imputer = ChainedImputer(ITEMS, covariates="group", weight_column="weight")
    design = {"strata": "stratum", "psu": "psu", "random_state": 0}
    alone = SurveyBootstrap(imputer, n_replicates=600, n_draws=2, **design)
    with joblib.parallel_config(backend="dask"), get_task_stream(client) as stream:
        spread = clone(alone).set_params(n_jobs=-1).fit(data)
    assert len(stream.data) > 1
    np.testing.assert_allclose(spread.replicates_, alone.fit(data).replicates_, rtol=1e-6)
