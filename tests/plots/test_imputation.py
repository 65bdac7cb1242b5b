import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    ImputationClassBuilder,
    JointHotDeckImputer,
    RandomHotDeckImputer,
)
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.plots import ImputationDisplay
from tests.plots.helpers import GAPS, ITEMS, OPTIONS, ticks

FILLED = {"y": ["a", "b", "b", "a", "c"], "x": [1, 1, 2, 1, 2]}


def test_observed_beside_imputed(make_frame):
    display = ImputationDisplay.from_data(make_frame(GAPS), make_frame(FILLED), **OPTIONS)
    assert ticks(display.ax_.yaxis) == ["x", "1", "2", "y", "a", "b", "c"]
    np.testing.assert_allclose(display.observed_.datavalues, [3 / 8, 5 / 8, 4 / 11, 7 / 11, 0])
    np.testing.assert_allclose(display.imputed_.datavalues, [1 / 4, 3 / 4, 0, 0, 1])
    assert [round(bar.get_center()[1]) for bar in display.imputed_] == [1, 2, 4, 5, 6]


def test_a_pair_of_items():
    frames = pd.DataFrame(GAPS), pd.DataFrame(FILLED)
    display = ImputationDisplay.from_data(*frames, kind="pair", **OPTIONS)
    np.testing.assert_allclose(8 * display.observed_.get_array(), [[1, 2, 0], [0, 5, 0]])
    np.testing.assert_allclose(4 * display.imputed_.get_array(), [[1, 0, 0], [0, 0, 3]])
    assert display.observed_.get_clim() == display.imputed_.get_clim()
    assert (display.ax_.get_ylabel(), ticks(display.ax_.xaxis)) == ("x", ["a", "b", "c"] * 2)


@pytest.mark.parametrize(("kind", "note"), [("items", "nothing imputed"), ("pair", "no rows")])
def test_a_file_without_gaps_says_so(kind, note):
    display = ImputationDisplay.from_data([[0, 1]], [[0, 1]], kind=kind)
    assert any(note in text.get_text() for text in display.ax_.texts)


def test_from_a_pipeline_draws_the_published_completion(survey):
    common = {"items": ITEMS, "weight_column": "weight", "random_state": 0}
    pipeline = make_pipeline(
        ImputationClassBuilder(auxiliary="group", n_classes=2, **common),
        JointHotDeckImputer(imputation_classes="imputation_class", **common),
    )
    filled = pipeline.fit_transform(survey)[survey["item_1"].isna()]
    expected = filled.groupby("item_1")["weight"].sum() / filled["weight"].sum()
    display = ImputationDisplay.from_estimator(pipeline, survey, "item_1")
    np.testing.assert_allclose(display.imputed_.datavalues, expected)


@pytest.mark.parametrize(
    ("completed", "options", "message"),
    [
        ([[0, 0]], {}, "has 1 rows"),
        ([[0], [1]], {}, "fewer columns"),
        ([[0, 0], [1, None]], {}, "Item 1 is still missing in row 1"),
        ([[1, 0], [0, 0]], {}, "Item 0 has another answer in row 0"),
        ([[0, 0], [1, 0]], {"kind": "pair", "items": 0}, "two items, not 1"),
        ([[0, 0], [1, 0]], {"kind": "both"}, "unknown"),
    ],
)
def test_refuses_what_is_not_a_completion(completed, options, message):
    with pytest.raises(InputError, match=message):
        ImputationDisplay.from_data([[0, 0], [1, None]], completed, **options)


def test_the_two_sides_differ_in_greyscale():
    display = ImputationDisplay([[1]], [[1]], categories=[["a"]]).plot()
    colors = [to_rgb(bars[0].get_facecolor()) for bars in (display.observed_, display.imputed_)]
    assert np.ptp(np.dot(colors, [0.3, 0.59, 0.11])) > 0.4


ASKED = {"smoked": ["no", "yes", "yes", "yes", None, None], "now": [None, "a", "b", *[None] * 3]}
ROUTED = {"smoked": [*ASKED["smoked"][:4], "no", "yes"], "now": [None, "a", "b", "a", None, "a"]}
SKIPS = {"now": {"smoked": "no"}}


def test_a_skipped_cell_counts_on_neither_side(make_frame):
    frames = make_frame(ASKED), make_frame(ROUTED)
    display = ImputationDisplay.from_data(*frames, "now", skips=SKIPS)
    np.testing.assert_allclose([*display.observed, *display.imputed], [[0.5, 0.5], [1, 0]])
    assert [text.get_text() for text in display.ax_.texts] == ["2 imputed"]
    pair = ImputationDisplay.from_data(*frames, kind="pair", skips=SKIPS)
    np.testing.assert_allclose(pair.observed[0], [[0, 0], [0.5, 0.5]])
    np.testing.assert_allclose(pair.imputed[0], [[0, 0], [1, 0]])


@pytest.mark.parametrize(("skips", "row"), [(None, 0), (SKIPS, 5)])
def test_a_blank_that_no_skip_explains_is_refused(skips, row):
    completed = pd.DataFrame(ROUTED | {"now": [*ROUTED["now"][:5], None]})
    with pytest.raises(InputError, match=f"'now' is still missing in row {row}.*skips"):
        ImputationDisplay.from_data(pd.DataFrame(ASKED), completed, skips=skips)


@pytest.mark.parametrize("imputer", [ChainedImputer, BalancedHotDeckImputer, RandomHotDeckImputer])
def test_an_imputer_brings_its_nested_skips_and_missing_codes(imputer):
    rows = [[0, -9, -9], [1, 0, -9], [1, 1, 5], [1, 1, 7], [1, 1, -9], [-9, -9, -9]] * 10
    fitted = imputer(skips={1: {0: 0}, 2: {1: 0}}, missing_values=-9, random_state=0).fit(rows)
    filled = np.array(fitted.transform(rows))[np.array(rows)[:, 2] == -9, 2]
    display = ImputationDisplay.from_estimator(fitted, rows, 2)
    np.testing.assert_allclose(display.observed[0], [0.5, 0.5])
    np.testing.assert_allclose(display.imputed[0][0], np.mean(filled[filled > 0] == 5))


def test_a_numeric_item_is_cut_at_its_observed_quantiles(make_frame):
    given = [0.0] * 30 + [1000.0 + k for k in range(30)]
    frames = make_frame({"pay": [*given, None, None]}), make_frame({"pay": [*given, 0.0, 5000.0]})
    display = ImputationDisplay.from_data(*frames)
    assert display.categories == [["0", "1000 to 1009", "1010 to 1019", "1020 to 5000"]]
    np.testing.assert_allclose(6 * display.observed[0], [3, 1, 1, 1])
    np.testing.assert_allclose(display.imputed[0], [0.5, 0, 0, 0.5])
    assert len(ImputationDisplay.from_data(*frames, categorical="pay").categories[0]) == 32


def test_a_changed_number_is_refused_even_within_its_bin():
    values = np.arange(150_000.0)[:, None]  # more than an item may have categories
    with pytest.raises(InputError, match="another answer in row 7"):
        ImputationDisplay.from_data(values, values + 0.5 * (values == 7))


@pytest.mark.parametrize(("categorical", "n_lines"), [(None, 6), (0, 24)])
def test_a_chained_imputer_decides_the_kinds(categorical, n_lines):
    X = np.append(np.arange(240.0) % 24, [np.nan] * 5)[:, None]
    imputer = ChainedImputer(categorical=categorical, random_state=0).fit(X)
    assert len(ImputationDisplay.from_estimator(imputer, X).categories[0]) == n_lines


def test_of_a_whole_questionnaire_the_most_imputed_items_are_drawn():
    X = np.random.default_rng(0).integers(9, size=(100, 6)).astype(float)
    X[np.arange(100)[:, None] < np.arange(6)] = np.nan
    imputer = ChainedImputer(random_state=0).fit(X)
    display = ImputationDisplay.from_estimator(imputer, X)
    assert display.item_names == [2, 3, 4, 5]
    assert "4 of the 5 imputed items" in display.ax_.get_xlabel()
    assert len(ImputationDisplay.from_estimator(imputer, X, range(5)).item_names) == 5
