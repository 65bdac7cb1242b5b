"""With id_column, a row's draw depends on its id, the items and the seed alone."""

import json
import os
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path
from uuid import UUID

import numpy as np
import pandas as pd
import pytest

import sklearn_jointimpute
from sklearn_jointimpute import JointHotDeckImputer, RandomHotDeckImputer
from sklearn_jointimpute.exceptions import InputError
from tests.data.helpers import CONTAINERS, build, column, rows

N = 120
IDS = {
    "integer": [7 * at - 30 for at in range(N)],
    "long": [2**60 + at for at in range(N)],
    "string": [f"é{'x' * (at % 9)}{at}" for at in range(N)],
    "date": [date(2020, 1, 1) + timedelta(at) for at in range(N)],
}
pytestmark = pytest.mark.parametrize("kind", [RandomHotDeckImputer, JointHotDeckImputer])


def survey(ids, order=range(N)):
    x = [0, 0, 1, 1] + [None, 0, None, 1] * (N // 4 - 1)
    y = [0, 1, 0, 1] + [None, None, 1, None] * (N // 4 - 1)
    return {name: [v[at] for at in order] for name, v in {"id": ids, "x": x, "y": y}.items()}


def answers(completed):
    return [row[1:] for row in rows(completed)]


def draws(kind, ids, seed=0, named=False):
    X = build("pandas" if named else "list", survey(ids))
    return answers(kind(id_column="id" if named else 0, random_state=seed).fit_transform(X))


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_order_batches_and_containers_do_not_matter(kind, container, ids):
    named = container not in ("array", "list")
    expected, order = draws(kind, ids, named=named), np.random.default_rng(0).permutation(N)
    fitted = kind(id_column="id" if named else 0, random_state=0)
    shuffled = fitted.fit_transform(build(container, survey(ids, order)))
    assert answers(shuffled) == [expected[at] for at in order]
    for batch in np.split(order, [1, 2, 9, 60]):
        completed = fitted.transform(build(container, survey(ids, batch)))
        assert answers(completed) == [expected[at] for at in batch]


def test_the_type_of_an_id_column_does_not_matter(kind):
    expected = draws(kind, IDS["integer"], named=True)
    for dtype in float, np.int16, "Int64", "category", object, str:
        X = pd.DataFrame(survey(IDS["integer"])).astype({"id": dtype})
        assert answers(kind(id_column="id", random_state=0).fit_transform(X)) == expected


def test_the_id_and_the_seed_both_matter(kind):
    first = draws(kind, IDS["integer"])
    assert first != draws(kind, IDS["integer"], seed=1)
    assert first != draws(kind, IDS["string"])


def test_without_a_seed_one_fit_keeps_its_draws(kind):
    X = pd.DataFrame(survey(IDS["string"]))
    fitted = kind(id_column="id").fit(X)
    assert answers(fitted.transform(X))[50:] == answers(fitted.transform(X[50:]))


@pytest.mark.parametrize("spell", [int, "case-{:06d}".format, lambda at: UUID(int=at)])
def test_consecutive_ids_draw_independently(kind, spell):
    n = 8000
    X = [[spell(at), {0: "a", 1: "b"}.get(at)] for at in range(n + 2)]
    completed = kind(id_column=0, random_state=0).fit_transform(X, sample_weight=[1, 3] + [1] * n)
    is_b = np.array(column(completed, 1)[2:]) == "b"
    assert is_b.mean() == pytest.approx(0.75, abs=4 * np.sqrt(0.75 * 0.25 / n))
    for lag in 1, 2, 10, 100:
        assert abs(np.corrcoef(is_b[lag:], is_b[:-lag])[0, 1]) < 4 / np.sqrt(n)


@pytest.mark.parametrize("id_column", [None, 0])
def test_imputers_of_other_slices_of_an_array_draw_independently(kind, id_column):
    n, rng = 2000, np.random.default_rng(0)
    new, fills = np.column_stack([np.arange(n), np.full(n, np.nan)]), []
    for _ in range(2):
        seen = np.column_stack([np.arange(n), rng.integers(2, size=n)])
        imputer = kind(1, id_column=id_column, random_state=0).fit(seen)
        fills.append(imputer.transform(new)[:, 1])
    assert abs(np.corrcoef(fills)[0, 1]) < 4 / np.sqrt(n)


def test_a_new_seed_needs_no_new_fit(kind):
    X = pd.DataFrame(survey(IDS["integer"]))
    fitted = kind(id_column="id", random_state=0).fit(X).set_params(random_state=1)
    assert answers(fitted.transform(X)) == draws(kind, IDS["integer"], seed=1, named=True)


def test_imputers_of_other_items_draw_independently_under_one_seed(kind):
    n = 2000
    X = pd.DataFrame({"id": range(n + 2)} | {item: [0, 1] + [None] * n for item in "xy"})
    x, y = (kind(id_column="id", random_state=0).fit_transform(X[["id", v]])[v] for v in "xy")
    assert abs(x[2:].corr(y[2:])) < 4 / np.sqrt(n)


@pytest.fixture(scope="module")
def drawn_elsewhere():
    script = (
        "import json, sys, sklearn_jointimpute as package\n"
        "surveys, names = json.load(sys.stdin), ['RandomHotDeckImputer', 'JointHotDeckImputer']\n"
        "imputers = {name: getattr(package, name)(id_column=0, random_state=0) for name in names}\n"
        "print(json.dumps({k: list(map(v.fit_transform, surveys)) for k, v in imputers.items()}))"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script],
        input=json.dumps([build("list", survey(IDS[ids])) for ids in ("long", "string")]).encode(),
        env={**os.environ, "PYTHONHASHSEED": "123"},
        cwd=Path(sklearn_jointimpute.__file__).parents[1],
    )
    return json.loads(output)


def test_another_process_draws_the_same(kind, drawn_elsewhere):
    expected = [draws(kind, IDS[ids]) for ids in ("long", "string")]
    assert list(map(answers, drawn_elsewhere[kind.__name__])) == expected


@pytest.mark.parametrize(
    ("ids", "cause"),
    [
        ([1, 2, 2], "repeated id 2"),
        (["a", "b", "a"], "repeated id 'a'"),
        ([1, None, 3], "missing in row 1"),
        ([1.0, 2.0, np.nan], "missing in row 2"),
        (["a", None, "b"], "missing in row 1"),
        ([None, None, None], "missing in row 0"),
    ],
)
def test_wrong_ids(kind, make, ids, cause):
    X = make({"id": ids, "item": [1, 1, 1]})
    imputer, message = kind(id_column=make.at("id")), f"id column {make.at('id')!r} .*{cause}"
    with pytest.raises(InputError, match=message):
        imputer.fit(X)
    imputer.fit(make({"id": [1], "item": [1]}))
    with pytest.raises(InputError, match=message):
        imputer.transform(X)


def test_without_ids_like_rows_in_other_batches_draw_apart(kind, make):
    fitted = kind(1 if isinstance(make({"x": [1]}), list | np.ndarray) else "item", random_state=0)
    fitted.fit(make({"name": ["x", "y"], "item": [1, 2]}))
    batches = [make({"name": [f"p{at}"], "item": [None]}) for at in range(30)]
    drawn = [column(fitted.transform(X), 1)[0] for X in batches]
    assert set(drawn) == {1, 2}
    assert drawn == [column(fitted.transform(X), 1)[0] for X in batches]
