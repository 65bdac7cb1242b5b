"""Reading ``skips``, and what every hot deck promises about skipped questions."""

import pickle
from functools import partial

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    JointHotDeckImputer,
    RandomHotDeckImputer,
)
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._imputers.skips import inherits, read_skips
from sklearn_jointimpute.exceptions import ForbiddenWarning, InputError, LimitError, NoDonorError

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_jointimpute.exceptions.PoolWideningWarning",
    "ignore::sklearn_jointimpute.exceptions.FewCompleteCasesWarning",
)

SMOKING = {"now": {"ever": "no"}}
ITEMS = ["daily", "now", "ever", "job", "help"]
SKIPS = {
    "daily": {"now": "no"},
    "now": {"ever": "no"},
    "job": {"age": [0, 4]},
    "help": [{"ever": "no", "age": [1, 2]}, {"now": "yes", "job": "no"}],
}
IMPUTERS = {
    "random": RandomHotDeckImputer,
    "item by item": partial(RandomHotDeckImputer, common_donor=False, id_column="id"),
    "joint": partial(JointHotDeckImputer, id_column="id"),
    "em": partial(JointHotDeckImputer, probabilities="em", tol=1e-4),
    "available": partial(BalancedHotDeckImputer, probabilities="available_case", min_donors=20),
    "shrunk": partial(BalancedHotDeckImputer, shrinkage=3, balance_by="age", min_donors=4),
    "rules": partial(JointHotDeckImputer, forbidden={"extra_0": "maybe", "daily": "yes"}),
}


def unasked(frame):
    """Work out from a file without missing gates who was not asked what."""
    now, job = frame["ever"].eq("no"), frame["age"].isin([0, 4])
    daily = now | frame["now"].eq("no")
    nested = (now | frame["now"].eq("yes")) & (job | frame["job"].eq("no"))
    help_ = now & frame["age"].isin([1, 2]) | nested
    return pd.DataFrame({"now": now, "job": job, "daily": daily, "help": help_})


def questionnaire(n_rows, n_extra=1, *, missing=0.25, complete_cases=True, seed=0):
    rng = np.random.default_rng(seed)
    items = ITEMS + [f"extra_{at}" for at in range(n_extra)]
    frame = pd.DataFrame(rng.choice(["no", "yes"], (n_rows, len(items))), columns=items)
    frame["extra_0"] = frame["extra_0"].mask(frame["daily"].eq("no") & (frame.index < 50), "maybe")
    frame["age"], frame["region"] = rng.integers(5, size=n_rows), rng.integers(4, size=n_rows)
    frame = frame.mask(unasked(frame).reindex(columns=frame.columns, fill_value=False))
    gaps = rng.random((n_rows, len(items))) < missing
    if not complete_cases:
        gaps[np.arange(n_rows), rng.choice([2, 5], n_rows)] = True
    frame[items] = frame[items].mask(gaps)
    return frame.assign(id=frame.index, weight=rng.uniform(1, 3, n_rows)), items


def make(name, items, **options):
    common = {"imputation_classes": "region", "weight_column": "weight", "random_state": 0}
    return IMPUTERS[name](items, skips=SKIPS, **common, **options)


def assert_routed(completed, given, items):
    blank = unasked(completed).reindex(columns=items, fill_value=False)
    assert_frame_equal(completed[items].isna(), blank)
    assert (completed[items].eq(given[items]) | given[items].isna()).all(axis=None)
    flags = completed[[f"{item}_imputed" for item in items]].set_axis(items, axis=1)
    assert_frame_equal(flags, given[items].isna() & ~blank)


def smoking(*rows):
    return pd.DataFrame(rows, columns=["ever", "now"])


def test_gates_are_read_before_their_items():
    table = as_table(pd.DataFrame([[0] * 4], columns=["c", "b", "a", "d"]))
    found = read_skips(table, {("c", "d"): [{"b": 1}, {"a": None}], "b": {"a": [1, 2]}})
    assert next(iter(found)) == 1
    assert found == {1: [{2: [1, 2]}], 0: [{1: [1]}, {2: [None]}], 3: [{1: [1]}, {2: [None]}]}


@pytest.mark.parametrize(
    ("skips", "message"),
    [
        (["now"], "must be a dict"),
        ({"now": "no"}, "gives 'now' the condition 'no'"),
        ({"now": []}, "gives 'now' the condition"),
        ({"now": {"ever": []}}, "gives 'now' the condition"),
        ({"now": {"evr": "no"}}, "Did you mean 'ever'"),
        ({"now": {"now": "no"}}, "decides whether the next is asked"),
        ({"ever": {"now": "no"}}, "'ever', which is not an item"),
    ],
)
def test_bad_skips_are_refused(skips, message):
    with pytest.raises(InputError, match=message):
        JointHotDeckImputer("now", skips=skips).fit(smoking(("yes", "no")))


def test_an_item_goes_with_its_gate_unless_most_answered():
    skipped = np.array([True, True, False])
    assert inherits(np.array([True, False, True]), skipped)
    assert not inherits(np.array([True, True, False]), skipped)


@pytest.mark.parametrize("name", IMPUTERS)
@pytest.mark.parametrize(
    "shape",
    [
        {"n_rows": 400},
        {"n_rows": 150, "missing": 0.55, "complete_cases": False},
        {"n_rows": 1300, "n_extra": 6, "complete_cases": False},
    ],
)
def test_exactly_the_skipped_cells_stay_blank(name, shape):
    frame, items = questionnaire(**shape)
    imputer = make(name, items, add_indicator=True)
    completed = imputer.fit_transform(frame)
    assert_routed(completed, frame, items)
    assert_frame_equal(pickle.loads(pickle.dumps(imputer)).transform(frame), completed)
    new = questionnaire(60, len(items) - 5, missing=0.6, seed=1)[0].assign(region=9)
    assert_routed(imputer.transform(new), new, items)
    ways = imputer.transform_fractional(new)
    assert_routed(ways, new.iloc[ways["source_row"]], items)
    np.testing.assert_allclose(ways.groupby("source_row")["fraction"].sum(), np.ones(60))
    assert not ways.duplicated(["source_row", *items]).any()


@pytest.mark.parametrize("name", ["item by item", "joint"])
def test_chunks_and_partitions_give_the_same_file(name):
    frame, items = questionnaire(300)
    frame = frame.sort_values("ever", ascending=False)  # the first chunk lacks the gate's "no"
    whole, chunked = make(name, items).fit_transform(frame), make(name, items)
    for start in range(0, 300, 100):
        chunked.partial_fit(frame.iloc[start : start + 100])
    assert_frame_equal(chunked.transform(frame), whole)
    with dask.config.set({"scheduler": "synchronous", "dataframe.convert-string": False}):
        lazy = make(name, items).fit_transform(dd.from_pandas(frame, 3, sort=False))
        assert_frame_equal(lazy.compute(), whole)


def test_a_skipped_cell_keeps_its_missing_code_in_any_container():
    rows = [[0, -1], [0, -9], [1, 5], [1, -9], [-9, 5], [-9, -1]]
    wanted = [[0, -1], [0, -9], [1, 5], [1, 5], [1, 5]]
    imputer = JointHotDeckImputer(missing_values=[-1, -9], skips={1: {0: 0}}).fit(rows)
    assert imputer.transform(np.array(rows[:5])).tolist() == wanted
    assert imputer.transform_fractional(np.array(rows[5:]))[:, :2].tolist() == [[0, -1], [1, 5]]
    assert [labels.tolist() for labels in imputer.categories_] == [[0, 1], [5]]
    frame = pl.DataFrame(rows[:5], ["ever", "now"], orient="row")
    imputer.set_params(skips={"now": {"ever": 0}})
    assert imputer.fit_transform(frame).to_numpy().tolist() == wanted


def test_rows_that_skipped_donate_and_no_table_shows_another_gate():
    frame = pd.DataFrame({"age": [1, 2, 30, 40, 50], "job": [None, None, "a", "a", None]})
    imputer = JointHotDeckImputer("job", skips={"job": {"age": [1, 2]}}).fit(frame)
    cells = imputer.cell_probabilities().fillna("-")
    assert cells.to_dict("list") == {"job": ["a", "-"], "donors": [2, 2], "probability": [0.5] * 2}
    report = imputer.report(frame)
    assert report.iloc[:, :4].to_dict("list") == {
        "missing": ["job"],
        "recipients": [1],
        "donors": [2],
        "widened": [0],
    }


def test_the_score_counts_a_skip_as_an_answer():
    frame = smoking(*[("no", None)] * 5, *[("yes", "yes")] * 3, ("yes", "no"), ("yes", None))
    labelled = frame.assign(now=frame["now"].mask(frame["ever"] == "no", "skipped"))
    score = JointHotDeckImputer(skips=SMOKING).fit(frame).score(frame)
    assert score == pytest.approx(JointHotDeckImputer().fit(labelled).score(labelled))


def test_an_answer_against_the_condition_stays_and_does_not_donate():
    frame = smoking(("no", "odd"), ("no", None), ("yes", "yes"), ("yes", None))
    imputer = RandomHotDeckImputer(common_donor=False, skips=SMOKING)
    with pytest.warns(ForbiddenWarning, match=r"1 observed record\(s\) answer 'now'") as caught:
        ways = imputer.fit(frame).transform_fractional(frame)
    assert len(caught) == 1
    assert ways["now"].fillna("-").tolist() == ["odd", "-", "yes", "yes"]
    with pytest.warns(ForbiddenWarning, match="2 observed record"):
        imputer.transform(frame.iloc[[0, 0]])


@pytest.mark.parametrize("classes", [None, "ever"])
def test_a_blank_gate_that_is_no_item_skips_only_if_named(classes):
    frame = smoking(("no", None), ("yes", "yes"), (None, None))
    imputer = JointHotDeckImputer("now", imputation_classes=classes, skips=SMOKING)
    with pytest.warns(ForbiddenWarning, match=r"1 row\(s\) are blank in 'ever'") as caught:
        assert imputer.fit_transform(frame)["now"].isna().tolist() == [True, False, False]
    assert sum(one.category is ForbiddenWarning for one in caught) == 1
    imputer.set_params(skips={"now": {"ever": ["no", None]}})
    assert imputer.fit_transform(frame)["now"].isna().tolist() == [True, False, True]


@pytest.mark.parametrize(("label", "message"), [("No", "'No', which column"), (None, "a blank in")])
def test_a_label_that_cannot_match_gets_a_warning(label, message):
    with pytest.warns(ForbiddenWarning, match=f"skips names {message} 'ever'"):
        JointHotDeckImputer(skips={"now": {"ever": label}}).fit(smoking(("no", "no")))


def test_new_labels_are_not_taken_for_a_skip():
    imputer = JointHotDeckImputer(skips=SMOKING).fit(smoking(("no", None), ("yes", "yes")))
    completed = imputer.transform(smoking(("once", None), (None, "daily"), ("no", None)))
    assert_frame_equal(completed, smoking(("once", "yes"), ("yes", "daily"), ("no", None)))


@pytest.mark.parametrize(("answer", "filled"), [("yes", True), (None, False)])
def test_a_nested_item_is_asked_if_the_others_with_a_skipped_gate_answered(answer, filled):
    rows = [["no", None, None], *[["no", None, answer]] * 2, ["yes", "no", None], ["yes"] * 3]
    completed = JointHotDeckImputer(skips={1: {0: "no"}, 2: {1: "no"}}).fit_transform(rows)
    assert (completed[0][2] is not None) == filled


def test_an_item_that_everybody_skipped_can_only_be_skipped():
    frame = smoking(("no", None), ("yes", None), (None, None))
    imputer = RandomHotDeckImputer(common_donor=False, skips=SMOKING).fit(frame)
    assert imputer.transform_fractional(frame[2:])["ever"].tolist() == ["no"]
    with pytest.raises(NoDonorError, match="Nobody answered item 'now'"):
        imputer.transform(frame)


def test_answers_that_no_gate_explains_are_an_error():
    rows = [["a", "x", None], ["b", None, "y"], [None, "x", "y"]]
    with pytest.raises(NoDonorError, match=r"row 2 .* skips\[1\], skips\[2\]"):
        JointHotDeckImputer(skips={1: {0: "b"}, 2: {0: "a"}}).fit_transform(rows)


def test_many_gates_and_follow_ups_do_not_multiply():
    rng = np.random.default_rng(0)
    rows = rng.integers(3, size=(200, 120)).astype(float)
    gate = np.arange(30, 120) % 30
    rows[:, 30:][rows[:, gate] == 0] = np.nan
    rows[0] = np.nan
    skips = {30 + at: {own: 0} for at, own in enumerate(gate)}
    rows[1:, 30:][rng.random((199, 90)) < 0.5] = np.nan
    done = RandomHotDeckImputer(common_donor=False, skips=skips).fit_transform(rows)
    assert np.array_equal(np.isnan(done[:, 30:]), done[:, gate] == 0)


def test_too_many_joint_conditions_are_refused():
    conditions = [{2 * at + 1: 0, 2 * at + 2: 0} for at in range(10)]
    with pytest.raises(LimitError, match="ways to be asked item 0"):
        JointHotDeckImputer(skips={0: conditions}).fit([[1] * 21, [None] + [0] * 20])


@pytest.mark.parametrize("n_old", [2, 20])
@pytest.mark.parametrize("kind", [RandomHotDeckImputer, JointHotDeckImputer, ChainedImputer])
def test_a_nested_skip_keeps_the_rest_of_its_condition(kind, n_old):
    # The old are asked whatever they smoke, so they neither outvote the young nor follow them.
    rows = [["old", "no", None, None], *[["old", "no", None, "yes"]] * n_old]
    rows += [["young", "no", None, None]] * 6 + [["young", "yes", "no", None]] * 3
    rows += [["young", "yes", "yes", "no"], ["old", "yes", "no", "yes"]] * 3
    frame = pd.DataFrame(rows, columns=["age", "ever", "now", "advice"])
    skips = {"now": {"ever": "no"}, "advice": {"now": "no", "age": "young"}}
    completed = kind(["ever", "now", "advice"], skips=skips, random_state=0).fit_transform(frame)
    assert completed["advice"].isna().equals(frame["age"].eq("young") & frame["now"].ne("yes"))


@pytest.mark.parametrize("kind", [ChainedImputer, BalancedHotDeckImputer])
def test_a_blank_gate_that_is_no_item_gets_a_warning(kind):
    data = pd.DataFrame({"works": ["no", "yes", None] * 3, "trip": [None, "bus", None] * 3})
    with pytest.warns(ForbiddenWarning, match="3 row.* blank in 'works'"):
        kind("trip", skips={"trip": {"works": "no"}}).fit(data)
    named = kind("trip", skips={"trip": {"works": ["no", None]}})
    assert named.fit_transform(data).trip.notna().sum() == 3


def ages():
    age = np.arange(200) % 40
    work = np.where((age < 16) | (np.arange(200) % 7 == 0), None, np.where(age < 30, "no", "yes"))
    return pd.DataFrame({"age": age, "band": pd.cut(age, [-1, 15, 40]), "work": work})


@pytest.mark.parametrize("imputer", [ChainedImputer, JointHotDeckImputer])
@pytest.mark.parametrize("condition", [{"age": range(16)}, {"band": pd.Interval(-1, 15)}])
def test_a_limit_as_whole_numbers_or_as_a_bin(imputer, condition):
    completed = imputer("work", skips={"work": condition}).fit_transform(ages())
    assert completed.work.isna().equals(completed.age < 16)


@pytest.mark.parametrize(
    "span", [pd.Interval(0, 15), [0, pd.Interval(0, 15)], {"lo": 0, "hi": 15}, np.isfinite]
)
def test_a_range_of_numbers_is_refused_and_not_taken_for_a_label(span):
    rules = {"forbidden": {"age": span, "work": "yes"}}
    for imputer in [
        ChainedImputer("work", skips={"work": {"age": span}}),
        ChainedImputer("work", **rules),
        JointHotDeckImputer("work", skips={"work": {"age": span}}),
        JointHotDeckImputer("work", imputation_classes="age", **rules),
    ]:
        with pytest.raises(InputError, match=r"lists answers.*range\(16\)"):
            imputer.fit(ages())


@pytest.mark.parametrize("imputer", [ChainedImputer, JointHotDeckImputer])
@pytest.mark.parametrize("container", ["pyarrow", "polars", "arrow dtypes"])
def test_a_skipped_categorical_stays_null_in_every_container(imputer, container):
    table = pa.Table.from_pandas(ages()[["age", "work"]].astype({"work": "category"}))
    forms = {
        "polars": pl.from_arrow(table),
        "arrow dtypes": table.to_pandas(types_mapper=pd.ArrowDtype),
    }
    completed = imputer("work", skips={"work": {"age": range(16)}}).fit_transform(
        forms.get(container, table)
    )
    blank = pa.table(completed)["work"].is_null().to_pylist()
    assert blank == (ages().age < 16).tolist()
