import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from sklearn_jointimpute import ProportionEstimator
from sklearn_jointimpute.exceptions import InputError, LimitError, PoolWideningWarning

METHODS = [
    "full",
    "complete_case",
    "adjusted_complete_case",
    "available_case",
    "adjusted_available_case",
]
SIZES = {"x": 3, "y": 2, "z": 2}


def survey(with_gaps):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({item: rng.integers(size, size=900) for item, size in SIZES.items()})
    group = rng.integers(3, size=900)
    data = data.mask(rng.random(data.shape) < with_gaps * 0.15 * (group[:, None] + 1))
    return data.assign(
        group=group,
        region=rng.choice(["south", "north"], 900),
        weight=rng.choice([50, 7, 1, 0], 900),
    )


def shares(data, items, required):
    """Give the weighted table of the rows that answered the required items."""
    data = data.dropna(subset=required)
    table = np.zeros([SIZES[item] for item in items])
    np.add.at(table, tuple(data[items].to_numpy(int).T), data["weight"])
    return table / table.sum()


def by_formula(data, items, tabulated, method, population_size):
    """Follow the paper's definitions of the full, CC, ACC, AC and AAC estimators."""
    required = tabulated if method.endswith("available_case") else items
    if method in ("complete_case", "available_case"):
        return shares(data, tabulated, required)
    totals = [
        rows["weight"].sum() * shares(rows, tabulated, required)
        for _, rows in data.groupby("group")
    ]
    return sum(totals) / (population_size or data["weight"].sum())


@pytest.mark.parametrize("by", [None, "region", "group"])
@pytest.mark.parametrize("population_size", [None, 20_000])
@pytest.mark.parametrize("items", [["x"], ["x", "y"], ["z", "x", "y"]])
@pytest.mark.parametrize("method", METHODS)
def test_estimates_follow_the_formulas(method, items, population_size, by):
    data = survey(method != "full")
    fitted = ProportionEstimator(
        items,
        method=method,
        imputation_classes="group",
        weight_column="weight",
        population_size=population_size,
        by=by,
    ).fit(data)
    domains = dict(list(data.groupby(by))) if by else {None: data}
    assert (fitted.domains_.tolist() if by else [fitted.domains_]) == list(domains)
    for index, rows in enumerate(domains.values()):
        at = index if by else ...
        joint = by_formula(rows, items, items, method, population_size)
        np.testing.assert_allclose(fitted.joint_[at], joint, strict=True)
        for item, margin in zip(items, fitted.marginals_, strict=True):
            np.testing.assert_allclose(
                margin[at], by_formula(rows, items, [item], method, population_size)
            )
        if len(items) == 2:
            odds = joint[:, 1:] / joint[:, :1]
            np.testing.assert_allclose(fitted.odds_ratios_[at], odds[1:] / odds[0], strict=True)
        else:
            assert fitted.odds_ratios_ is None


def test_summary_labels_each_estimate():
    data = survey(False)
    fitted = ProportionEstimator(["x", "y"], by=["region", "z"], weight_column="weight").fit(data)
    assert fitted.domains_.tolist() == [("north", 0), ("north", 1), ("south", 0), ("south", 1)]
    summary = fitted.summary()
    assert list(summary) == ["region", "z", "x", "y", "kind", "estimate"]
    assert summary["kind"].tolist() == (["joint"] * 6 + ["margin"] * 5 + ["odds_ratio"] * 2) * 4
    for region, z, x, y, kind, estimate in summary.itertuples(index=False):
        p = shares(data[(data["region"] == region) & (data["z"] == z)], ["x", "y"], ["x", "y"])
        if kind == "odds_ratio":
            assert estimate == pytest.approx(p[x, y] * p[0, 0] / (p[x, 0] * p[0, y]))
        else:
            cells = p[tuple(slice(None) if pd.isna(code) else code for code in (x, y))]
            assert estimate == pytest.approx(cells.sum())


def test_summary_is_in_the_library_of_the_data(make_frame):
    frame = make_frame({"x": ["b", "a", "b", "b"]})
    summary = ProportionEstimator().fit(frame).summary()
    assert type(summary) is type(frame)
    assert np.asarray(summary["estimate"]).tolist() == [0.25, 0.75] * 2
    with pytest.raises(NotFittedError):
        ProportionEstimator().summary()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [(["aa", "ab", "ba"], 0), (["aa", "ab", "bb"], np.inf), (["aa", "ba", "bb"], np.inf)],
)
def test_an_empty_cell_is_kept(rows, expected):
    fitted = ProportionEstimator().fit([list(row) for row in rows])
    assert sorted(fitted.joint_.ravel()) == [0, 1 / 3, 1 / 3, 1 / 3]
    assert fitted.odds_ratios_.tolist() == [[expected]]


def test_declared_categories_keep_their_order_and_missing_codes_are_none_of_them():
    x = pd.Categorical(["low", "refused", "low", "high"], ["low", "mid", "high", "refused"])
    fitted = ProportionEstimator(method="complete_case", missing_values="refused")
    assert fitted.fit(pd.DataFrame({"x": x})).categories_[0].tolist() == ["low", "mid", "high"]
    np.testing.assert_allclose(fitted.joint_, [2 / 3, 0, 1 / 3])


def test_a_class_without_respondents_takes_the_next_wider_one():
    rows = [["n", 1, "a"], ["n", 2, None], ["n", 2, None], ["s", 1, "b"], ["w", 1, None]]
    estimator = ProportionEstimator(2, method="adjusted_complete_case", imputation_classes=[0, 1])
    with pytest.warns(PoolWideningWarning, match="3 rows are in a class without a complete case"):
        np.testing.assert_allclose(estimator.fit(rows).joint_, [3.5 / 5, 1.5 / 5])


@pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.PoolWideningWarning")
@pytest.mark.parametrize("population_size", [None, 2])
@pytest.mark.parametrize("method", METHODS[1:])
def test_a_domain_without_respondents_is_unknown(method, population_size):
    estimator = ProportionEstimator(1, method=method, by=0, population_size=population_size)
    fitted = estimator.fit([["n", "a"], ["n", "b"], [None, None]])
    assert fitted.domains_.tolist() == [None, "n"]
    np.testing.assert_array_equal(fitted.joint_, [[np.nan, np.nan], [0.5, 0.5]])


def test_available_cases_give_margins_without_any_complete_case():
    fitted = ProportionEstimator(method="available_case").fit([["a", None], [None, "b"]])
    assert np.isnan(fitted.joint_).all()
    assert np.concatenate(fitted.marginals_).tolist() == [1, 1]


def test_rows_of_other_domains_are_left_out_of_a_replicate():
    fitted = ProportionEstimator(1, by=0).fit([["n", "a"], ["n", "b"]])
    result, _ = fitted._estimate(np.array([[-1, 0], [0, 0], [0, 1]]), np.c_[[9.0, 1, 3]])
    assert result.joint.ravel().tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("options", "rows", "weights", "message"),
    [
        ({}, [["a"], [None]], None, "in 1 rows, and method='full' allows no gaps"),
        ({"method": "complete_case"}, [["a", None], [None, "b"]], None, "no complete case"),
        ({"method": "available_case"}, [["a"], [None]], [0, 1], "Nobody of positive weight"),
        ({"method": "cc"}, [["a"]], None, "method='cc' is unknown"),
        ({"population_size": 0}, [["a"]], None, "population_size"),
        ({}, [["a"], ["b"]], [1e308, 1e308], "add up to infinity"),
    ],
)
def test_errors_name_the_cause(options, rows, weights, message):
    with pytest.raises(InputError, match=message):
        ProportionEstimator(**options).fit(rows, sample_weight=weights)


@pytest.mark.parametrize(("X", "what"), [(np.eye(24), "cells"), (np.ones((2, 70)), "axes")])
def test_a_table_past_the_limits_is_refused(X, what):
    with pytest.raises(LimitError, match=f"{what} in joint_"):
        ProportionEstimator().fit(X)


@pytest.mark.parametrize("method", ["complete_case", "available_case"])
def test_a_method_without_totals_says_so(method):
    with pytest.warns(UserWarning, match=f"asks for totals.*'adjusted_{method}'"):
        ProportionEstimator(method=method, population_size=1).fit([["a"], ["b"], [None]])
