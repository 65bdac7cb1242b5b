"""Promises that hold for any survey, checked on generated ones.

The default run is short and always the same. For a long, random one, set the number of
examples a test: ``JOINTIMPUTE_EXAMPLES=3000 pytest tests/test_properties.py``.
"""

import os
from collections import Counter
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
)
from sklearn_jointimpute._estimators.proportions import METHODS
from sklearn_jointimpute.exceptions import JointImputeError, NoDonorError
from tests.data.helpers import CONTAINERS, IMPUTERS, build, column, columns, dtypes, rows

EXAMPLES = int(os.environ.get("JOINTIMPUTE_EXAMPLES", "0"))
generated = settings(
    max_examples=EXAMPLES or 25,
    derandomize=not EXAMPLES,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_jointimpute.exceptions.JointImputeWarning")

# For each kind of label: its values, and its pandas, polars and pyarrow types.
KINDS = {
    "text": (
        st.text(max_size=3) | st.sampled_from(["NA", "None", "nan", "1", "true", "2020-01-01"]),
        [object, "string[python]", "string[pyarrow]", "category"],
        [pl.String, pl.Categorical],
        [pa.string(), pa.string_view(), pa.dictionary(pa.int8(), pa.string())],
    ),
    "small": (
        st.integers(0, 100),
        [object, "Int8", "UInt64", "float32", "float64", "category", "int16[pyarrow]"],
        [pl.Int8, pl.UInt64, pl.Float32],
        [pa.int8(), pa.uint64(), pa.float32()],
    ),
    "long": (st.integers(-(2**63) + 1, 2**63 - 1), [object, "Int64"], [pl.Int64], [pa.int64()]),
    "float": (st.floats(allow_nan=False), ["float64", "Float64"], [pl.Float64], [pa.float64()]),
    "bool": (st.booleans(), [object, "boolean", "category"], [pl.Boolean], [pa.bool_()]),
    "bytes": (st.binary(max_size=2), [object], [pl.Binary], [pa.binary()]),
    "date": (st.dates(date(1900, 1, 1), date(2100, 1, 1)), [object], [pl.Date], [pa.date32()]),
}
WEIGHTS = st.sampled_from([1.0, 1.0, 2.0, 0.0]) | st.floats(1e-3, 1e3)


@st.composite
def surveys(draw):
    """Classes c* and items q* of codes 0 to 2 with gaps, and a weight. Each item is answered."""
    n_rows, n_items = draw(st.integers(1, 14)), draw(st.integers(1, 4))
    cells = st.lists(st.sampled_from([0, 1, None, 2]), min_size=n_rows, max_size=n_rows)
    survey = {f"c{at}": draw(cells) for at in range(draw(st.integers(0, 2)))}
    weights = draw(st.lists(WEIGHTS, min_size=n_rows, max_size=n_rows))
    for at in range(n_items):
        survey[f"q{at}"] = answers = draw(cells)
        row = draw(st.integers(0, n_rows - 1))
        answers[row], weights[row] = answers[row] or 0, weights[row] or 1.0
    return survey | {"weight": weights}


def named(survey, prefix):
    return [name for name in survey if name.startswith(prefix)]


def roles(survey, container="pandas"):
    spell = list(survey).index if container in ("array", "list") else str
    return {
        "items": list(map(spell, named(survey, "q"))),
        "imputation_classes": list(map(spell, named(survey, "c"))),
        "weight_column": spell("weight"),
    }


@st.composite
def imputers(draw, kinds=tuple(IMPUTERS)):
    kind = draw(st.sampled_from(kinds))
    options = {"min_donors": draw(st.integers(1, 3)), "random_state": draw(st.integers(0, 99))}
    if kind is RandomHotDeckImputer:
        return kind(common_donor=draw(st.booleans()), **options)
    options["probabilities"] = draw(st.sampled_from(["complete_case", "em"]))
    options["shrinkage"] = draw(st.sampled_from([0, 2.5]))
    if kind is BalancedHotDeckImputer:
        options["balance"] = draw(st.sampled_from(["table", "class"]))
    return kind(max_iter=30, tol=0, **options)


def labelled(draw, survey):
    """Give each column of codes labels of some kind. Returns the columns and their kinds."""
    result, kinds = dict(survey), {"weight": "float"}
    for name in list(survey)[:-1]:
        kinds[name] = draw(st.sampled_from(list(KINDS)))
        labels = draw(st.lists(KINDS[kinds[name]][0], min_size=3, max_size=3))
        result[name] = [None if code is None else labels[code] for code in survey[name]]
    return result, kinds


def typed(draw, survey, kinds):
    """Put columns in some container, each with one of the types that can hold it."""
    container = draw(st.sampled_from(CONTAINERS))
    if container in ("array", "list"):
        return container, build(container, survey)
    at = CONTAINERS.index(container)
    series = [pd.Series, pl.Series, lambda values, dtype: pa.array(values, dtype)][at]
    types = {name: draw(st.sampled_from(KINDS[kinds[name]][at + 1])) for name in survey}
    return container, build(container, {n: series(survey[n], dtype=types[n]) for n in survey})


def assert_only_gaps_changed(before, after, items):
    for at, (old, new) in enumerate(zip(before, after, strict=True)):
        if at in items:
            assert None not in new
            new = [None if was is None else value for was, value in zip(old, new, strict=True)]
        assert new == old


@generated
@given(surveys(), imputers(), st.data())
def test_only_gaps_change_and_none_is_left(survey, imputer, data):
    container, X = typed(data.draw, *labelled(data.draw, survey))
    before, items, width = columns(X), roles(survey, "list")["items"], len(survey)
    imputer.set_params(add_indicator=True, **roles(survey, container))
    completed = imputer.fit_transform(X)
    after = columns(completed)
    assert type(completed) is type(X)
    assert dtypes(completed) == dtypes(X) or dtypes(completed)[:width] == dtypes(X)
    assert_only_gaps_changed(before, after[:width], items)
    assert all(set(after[at]) <= set(before[at]) for at in items)
    assert after[width:] == [[value is None for value in before[at]] for at in items]
    assert columns(imputer.transform(X)) == after
    assert columns(X) == before


@settings(generated, max_examples=2 * generated.max_examples)
@given(surveys(), imputers([JointHotDeckImputer, BalancedHotDeckImputer]), st.data())
def test_the_donor_promise_and_the_rules_hold(survey, imputer, data):
    names, items = list(survey)[:-1], named(survey, "q")
    rule = st.dictionaries(st.sampled_from(names), st.integers(0, 2), min_size=1, max_size=3)
    rules = data.draw(st.lists(rule, max_size=2))
    X = pd.DataFrame(survey)

    def records(frame):
        return [dict(zip(frame, row, strict=True)) for row in rows(frame)]

    def broken(record):
        return [rule for rule in rules if rule.items() <= record.items()]

    def offers(record):
        """The allowed complete cases' answers that agree with the record."""
        agree = [d for d in donors if all(record[q] in (None, d[q]) for q in items)]
        return [d for d in agree if not broken(record | d)]

    before = records(X)
    valid = [record for record in before if record["weight"] > 0 and not broken(record)]
    donors = [{q: r[q] for q in items} for r in valid if None not in map(r.get, items)]
    try:
        completed = imputer.set_params(forbidden=rules, **roles(survey)).fit_transform(X)
    except NoDonorError:
        assert rules
        assert not all(map(offers, before))
        return
    assert imputer.cell_probabilities()["donors"].sum() == len(donors)
    possible = imputer.transform_fractional(X).query("fraction > 0")
    for source, record in [
        *enumerate(records(completed)),
        *zip(possible["source_row"], records(possible), strict=True),
    ]:
        assert broken(record) == broken(before[source])
        if offers(before[source]):
            assert {q: record[q] for q in items} in donors


@generated
@given(surveys(), imputers(), st.sampled_from(CONTAINERS))
def test_fractions_sum_to_one_and_cover_the_draw(survey, imputer, container):
    X, width = build(container, survey), len(survey)
    completed = imputer.set_params(**roles(survey, container)).fit_transform(X)
    fractional = imputer.transform_fractional(X)
    *cells, source, fraction, weight = columns(fractional)
    assert np.bincount(source, fraction) == pytest.approx(1)
    assert np.bincount(source, weight) == pytest.approx(survey["weight"])
    assert min(fraction) >= 0
    repeated = [[values[row] for row in source] for values in survey.values()]
    assert_only_gaps_changed(repeated, cells, roles(survey, "list")["items"])
    listed = {(row[width], row[:width]) for row in rows(fractional) if row[width + 1] > 0}
    assert set(enumerate(rows(completed))) <= listed


def disguised(draw, survey):
    """Shuffle the rows, scale the weights and rename the codes. Also gives each name's code."""
    order = draw(st.permutations(range(len(survey["weight"]))))
    names, scale = draw(st.permutations("abc")), draw(st.sampled_from([1e-9, 0.3, 1e9]))
    other = {
        name: [None if v[at] is None else names[v[at]] for at in order]
        for name, v in list(survey.items())[:-1]
    }
    other["weight"] = [survey["weight"][at] * scale for at in order]
    return other, {name: code for code, name in enumerate(names)}


@generated
@given(surveys(), imputers(), st.data())
def test_expected_tables_ignore_order_labels_and_scale(survey, imputer, data):
    def expected(given, codes):
        X = pd.DataFrame(given)
        table = Counter(dict.fromkeys(product(range(3), repeat=len(items)), 0.0))
        fractional = imputer.fit(X).transform_fractional(X)
        for *cell, weight in rows(fractional[[*items, "fractional_weight"]]):
            table[tuple(codes.get(label, label) for label in cell)] += weight / X["weight"].sum()
        return table

    items = named(survey, "q")
    imputer.set_params(**roles(survey))
    assert expected(*disguised(data.draw, survey)) == pytest.approx(expected(survey, {}), abs=1e-8)


@generated
@given(surveys(), st.sampled_from(METHODS[1:]), st.data())
def test_estimates_ignore_order_labels_and_scale(survey, method, data):
    def estimates(given, codes):
        summary = estimator.fit(pd.DataFrame(given)).summary().query("kind != 'odds_ratio'")
        return {tuple(codes.get(v, v) for v in row[:-1]): row[-1] for row in rows(summary)}

    answers = [survey[name] for name in named(survey, "q")]
    assume(any(row[0] and None not in row for row in zip(survey["weight"], *answers, strict=True)))
    by = data.draw(st.sampled_from([None, *named(survey, "c")]))
    estimator = ProportionEstimator(method=method, by=by, **roles(survey))
    assert estimates(*disguised(data.draw, survey)) == pytest.approx(estimates(survey, {}))


@generated
@given(surveys(), imputers(), st.data())
def test_containers_agree(survey, imputer, data):
    survey = labelled(data.draw, survey)[0]
    # pandas would round long integers to floats in a column with gaps.
    X = {name: build(name, survey) for name in CONTAINERS}
    X["pandas"] = pd.DataFrame(survey, dtype=object)
    results = []
    for container, table in X.items():
        imputer.set_params(**roles(survey, container))
        estimator = ProportionEstimator(method="available_case", **roles(survey, container))
        results.append(
            [
                rows(imputer.fit_transform(table)),
                rows(imputer.transform(table[:-1] if len(table) > 1 else table)),
                rows(imputer.transform_fractional(table)),
                column(imputer.cell_probabilities(), len(survey)),
                [margin.tolist() for margin in estimator.fit(table).marginals_],
            ]
        )
    assert all(result == results[0] for result in results)


@generated
@given(surveys(), imputers(), st.data())
@pytest.mark.filterwarnings("ignore:X .* feature names")
def test_a_batch_of_other_types_is_filled_or_refused(survey, imputer, data):
    container, train = typed(data.draw, *labelled(data.draw, survey))
    imputer.set_params(**roles(survey, container)).fit(train)
    X = typed(data.draw, *labelled(data.draw, survey))[1]
    items = roles(survey, "list")["items"]
    with suppress(JointImputeError):
        completed = imputer.transform(X)
        assert_only_gaps_changed(columns(X), columns(completed), items)
        for at in items:
            assert set(column(completed, at)) <= {*column(X, at), *column(train, at)}


ODD = [None, np.nan, pd.NA, pd.NaT, True, 0, 1, -1, 2, 1.5, np.inf, 10**400, 1j, "", "a", "1", b"a"]
ODD += [Decimal("1.5"), datetime(2020, 1, 1), np.float32(1), np.str_("a"), (0, 1), frozenset()]
JUNK = st.recursive(
    st.sampled_from([*ODD, np.ones(2), np.array(0), slice(1), len]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(ODD), inner, max_size=2)
    ),
    max_leaves=3,
)


@settings(generated, max_examples=3 * generated.max_examples)
@given(st.sampled_from([*IMPUTERS, ProportionEstimator]), st.data())
def test_any_failure_is_one_of_ours(kind, data):
    draw, weights = data.draw, None
    X = [[0, "a", 1], [1, "b", 1], [0, None, 2]]
    estimator = kind(method="available_case") if kind is ProportionEstimator else kind()
    for part in draw(st.lists(st.sampled_from(["cell", "option", "weights"]), max_size=3)):
        if part == "cell":
            X[draw(st.integers(0, 2))][draw(st.integers(0, 2))] = draw(JUNK)
        elif part == "option":
            name = draw(st.sampled_from(sorted(estimator.get_params())))
            estimator.set_params(**{name: draw(JUNK)})
        else:
            weights = draw(JUNK | st.lists(JUNK, min_size=3, max_size=3))
    if draw(st.booleans()):
        X = pd.DataFrame(X, columns=["a", 1, 2], dtype=object)
    with suppress(JointImputeError):
        estimator.fit(X, sample_weight=weights)
        if kind is ProportionEstimator:
            assert len(rows(estimator.summary())) >= estimator.joint_.size
        else:
            assert len(estimator.transform(X, sample_weight=weights)) == 3
            assert len(estimator.transform_fractional(X, sample_weight=weights)) >= 3
            estimator.cell_probabilities()
            estimator.report(X)
