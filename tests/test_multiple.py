import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    JointHotDeckImputer,
    RandomHotDeckImputer,
    TableEstimator,
)
from sklearn_jointimpute.exceptions import (
    ConvergenceWarning,
    DesignError,
    InputError,
    PoolWideningWarning,
    VarianceWarning,
)
from sklearn_jointimpute.multiple import impute, pool

ESTIMATES, VARIANCES = [1.3, 0.9, 1.6, 1.1, 1.25], [0.09, 0.11, 0.1, 0.12, 0.08]


def survey(n_rows=120):
    rng, at = np.random.default_rng(0), np.arange(n_rows)
    gate = rng.integers(2, size=n_rows)
    X = pd.DataFrame(
        {
            "gate": pd.Categorical.from_codes(gate, ["no", "yes"]),
            "follow": pd.Series(rng.integers(3, size=n_rows), dtype="Int8").where(gate == 1),
            "tenure": rng.integers(2, size=n_rows // 2).repeat(2).astype(np.float32),
        }
    ).mask(rng.random((n_rows, 3)) < 0.2)
    return X.assign(w=1 + at % 3, home=at // 2, area=at // 60).set_axis(at[::-1])


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("kind", [RandomHotDeckImputer, BalancedHotDeckImputer])
def test_copies_vary_by_the_replicate_and_by_an_independent_draw(kind, clustered):
    # 40 donors, in 10 PSUs that each agree, and 40 recipients.
    rows = np.column_stack([np.r_[np.arange(40) % 2, [np.nan] * 40], np.arange(80) % 10])
    count, psu = 100, 1 if clustered else None
    copies = impute(kind(0), rows, n_imputations=count, psu=psu, random_state=0)
    learned = 0.25 / (9 if clustered else 40)
    expected = learned + (0.25 - learned) / 40
    found = np.var([copy[40:, 0].mean() for copy in copies], ddof=1)
    assert found / expected == pytest.approx(1, abs=3 * np.sqrt(2 / count))


@pytest.mark.parametrize("kind", [BalancedHotDeckImputer, ChainedImputer])
def test_copies_keep_the_file_and_its_skips(kind):
    X = survey().assign(sex=np.arange(120) % 2)
    imputer = kind(weight_column="w", balance_by="sex", skips={"follow": {"gate": "no"}})
    if kind is ChainedImputer:
        imputer.set_params(shared_items={"home": "tenure"}, n_sweeps=2)
    copies = impute(imputer, X, n_imputations=2, strata="area", psu="home", random_state=0)
    assert imputer.items is None
    assert not copies[0].equals(copies[1])
    for copy in copies:
        pd.testing.assert_frame_equal(copy.mask(X.isna()), X)
        assert copy["follow"].isna().equals(copy["gate"] == "no")
        assert (copy.groupby("home")["tenure"].nunique() == 1).all() == (kind is ChainedImputer)


@pytest.mark.parametrize("kind", [JointHotDeckImputer, ChainedImputer])
def test_a_replicate_cannot_lose_the_only_donor(kind):
    rows = [["a", 0]] + [[None, 1]] * 5
    copies = impute(kind(0), rows, n_imputations=6, psu=1, random_state=0)
    assert copies == [[["a", 0]] + [["a", 1]] * 5] * 6


def test_the_weights_count_and_the_design_may_be_blank_without_them():
    rows = [["a", 1], ["a", 2], ["b", None], [None, 1], [None, 2]]
    copies = impute(JointHotDeckImputer(), rows, psu=1, sample_weight=[1, 1, 0, 1, 1])
    assert {row[0] for copy in copies for row in copy[3:]} == {"a"}


def test_a_pipeline_with_ids_and_seeds_gives_different_copies_that_repeat():
    X = survey().assign(id=np.arange(120))
    pipeline = make_pipeline(
        FunctionTransformer(lambda frame: frame.assign(early=1)),
        JointHotDeckImputer("gate", id_column="id", random_state=0, fallback="raise"),
        FunctionTransformer(lambda frame: frame.assign(yes=frame["gate"] == "yes")),
        JointHotDeckImputer("tenure", imputation_classes="yes", id_column="id", random_state=0),
    )
    copies = impute(pipeline, X, n_imputations=2, random_state=1)
    assert (copies[0] != copies[1])[["gate", "tenure"]].sum().min() > 5
    assert all(copy["yes"].equals(copy["gate"] == "yes") and "early" in copy for copy in copies)
    assert impute(pipeline, X, n_imputations=2, random_state=1)[1].equals(copies[1])


def test_set_output_is_kept():
    imputer = BalancedHotDeckImputer().set_output(transform="pandas")
    assert impute(imputer, [["a"], [None]], n_imputations=2)[0]["x0"].tolist() == ["a", "a"]


def test_warnings_come_once():
    with pytest.warns(PoolWideningWarning) as caught:
        impute(JointHotDeckImputer(0, imputation_classes=1), [["a", 0], [None, 1]])
    assert len(caught) == 1
    slow = JointHotDeckImputer(["gate", "tenure"], probabilities="em", max_iter=1)
    with pytest.warns(ConvergenceWarning) as caught:
        impute(slow, survey(), n_imputations=3)
    assert [str(each.message)[:16] for each in caught[1:]] == ["In 3 of 3 copies"]
    shared = ChainedImputer("tenure", shared_items={"home": "tenure"}, n_sweeps=1)
    with pytest.warns(VarianceWarning, match="Give psu"):
        impute(shared, survey(), n_imputations=2, random_state=0)


@pytest.mark.parametrize(
    ("imputer", "options", "message"),
    [
        (JointHotDeckImputer, {}, "must be an imputer"),
        (make_pipeline(JointHotDeckImputer(), TableEstimator()), {}, "Leave it out"),
        (
            make_pipeline(ChainedImputer(), make_column_transformer((ChainedImputer(), [0]))),
            {},
            "An imputer inside",
        ),
        (JointHotDeckImputer(), {"n_imputations": 1}, "at least 2"),
        (JointHotDeckImputer(), {"strata": "area", "psu": "area"}, "only one PSU"),
    ],
)
def test_impute_refuses(imputer, options, message):
    with pytest.raises((InputError, DesignError), match=message):
        impute(imputer, survey(), **options)


# From mice 3.15: pool.scalar(ESTIMATES, VARIANCES, n = complete + 1, k = 1), then qt and pt.
@pytest.mark.parametrize(
    ("complete", "expected"),
    [
        (None, [20.13821440063, 0.4935904065588, 0.4976952560403, 0.008892801170409]),
        (30, [8.797416191002, 0.5396500258203, 0.4493661715428, 0.01812939368835]),
        (5, [1.884220306609, 0.6726618285263, -0.06378709454702, 0.1086108471462]),
    ],
)
def test_pool_agrees_with_mice(complete, expected):
    pooled = pool(ESTIMATES, VARIANCES, degrees_of_freedom=complete, confidence_level=0.9)
    names = ["degrees_of_freedom", "missing_information", "lower", "p_value", "estimate"]
    names += ["within_variance", "between_variance", "standard_error", "upper"]
    expected = [*expected, 1.23, 0.1, 0.067, 0.1804**0.5, 2.46 - expected[2]]
    assert [pooled[name][0] for name in names] == pytest.approx(expected, rel=1e-8)


def test_labels_are_matched():
    estimates = [pd.Series({"a": 1.0, "b": 10}), {"b": 12, "a": 2}, {"b": 14, "a": 3}]
    matrix = pd.DataFrame([[0, 4], [1, 0]], index=["b", "a"], columns=["a", "b"])
    pooled = pool(
        estimates, [matrix, {"a": 1, "b": 4}, [4, 1]], degrees_of_freedom={"b": 5, "a": 9}
    )
    plain = pool([[1, 10], [2, 12], [3, 14]], [np.diag([1, 4])] * 3, degrees_of_freedom=[9, 5])
    pd.testing.assert_frame_equal(pooled, pd.DataFrame(plain).assign(statistic=["a", "b"]))


def test_variances_of_zero():
    pooled = pool([[0.1, 0.1, 1], [0.1, 0.1, 2]], [[1, 0, 0]] * 2, degrees_of_freedom=7)
    assert pooled["degrees_of_freedom"] == pytest.approx([5.6, 5.6, 0])
    assert pooled["upper"][1:].tolist() == [0.1, np.inf]


@pytest.mark.parametrize(
    ("estimates", "variances", "df", "message"),
    [
        ([1], [1], None, "at least two"),
        (pd.Series([1, 2]), [1, 1], None, "not a Series"),
        ([1, np.nan], [1, 1], None, r"estimates\[1\] is nan"),
        ([1, np.ma.masked_equal([9], 9)], [1, 1], None, r"estimates\[1\] is nan"),
        ([1, 2], [1, -1], None, r"variances\[1\] is -1"),
        ([1, 2], [1, 1], 0, "degrees_of_freedom is 0"),
        ([[1, 2]] * 2, [1, 1], None, "has 1 number"),
        ([np.eye(2)] * 2, [1, 1], None, "has shape"),
        ([{"a": 1}, {"b": 1}], [1, 1], None, "has 'a', 'b'"),
        ([{"a": 1}, 1], [1, 1], None, "Only some copies"),
        ([pd.Series([1, 2], ["a", "a"])] * 2, [1, 1], None, "repeats a label"),
        ([1, 2], [pd.DataFrame({"a": [1]})] * 2, None, "different labels"),
    ],
)
def test_pool_refuses(estimates, variances, df, message):
    with pytest.raises(InputError, match=message):
        pool(estimates, variances, degrees_of_freedom=df)


def test_a_covariance_matrix_without_an_index_goes_by_its_columns():
    matrix = pl.DataFrame({"b": [4.0, 0.0], "a": [0.0, 0.01]})
    pooled = pool([{"a": 1.0, "b": 2.0}] * 2, [matrix] * 2)
    np.testing.assert_allclose(pooled["standard_error"], [0.1, 2])
