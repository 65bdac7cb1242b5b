import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import ChainedImputer, SurveyBootstrap, SurveyJackknife, TableEstimator
from sklearn_jointimpute.io import SurveyFile, write_survey
from tests.io.helpers import parse, saved

FIGURES = ["estimate", "standard_error", "lower", "n"]


def test_the_report_is_that_of_the_library(run, survey):
    run("tables in.csv out.xlsx --tables vote --by sex --weight w --strata stratum --psu psu")
    pipeline = make_pipeline(
        ChainedImputer(["income", "vote"], covariates="sex", weight_column="w", random_state=0),
        TableEstimator("vote", by="sex", weight_column="w"),
    )
    expected = SurveyJackknife(pipeline, strata="stratum", psu="psu", random_state=0).fit(survey)
    np.testing.assert_allclose(pd.read_excel("out.xlsx")[FIGURES], expected.summary()[FIGURES])


def test_without_imputing_and_with_many_psus(run, survey):
    assert "Note:" in run("tables in.csv out.csv --tables sex:vote --no-impute").err
    tables = TableEstimator([("sex", "vote")], skipped="vote")
    expected = SurveyBootstrap(tables, n_replicates=200, interval="logit", random_state=0)
    summary = expected.fit(survey).summary()
    np.testing.assert_allclose(pd.read_csv("out.csv")[FIGURES], summary[FIGURES])


def test_a_label_is_never_a_formula(run, tmp_path):
    labels = ["+x", "-1", "-x", "=1+1", "@x"]
    saved(tmp_path, "\n".join(["=a:b", *labels * 2]))
    for name in "out.csv", "out.xlsx":
        run(f"tables in.csv {name} --tables =a:b --replicates 20")
    rows = parse((tmp_path / "out.csv").read_text())[1:]
    assert [row[:2] for row in rows] == [["'=a:b", "-1" if x == "-1" else f"'{x}"] for x in labels]
    sheet = openpyxl.load_workbook("out.xlsx", data_only=True).active
    assert [row[:2] for row in sheet.values][1:] == [("=a:b", label) for label in labels]


def test_a_completed_file_gets_a_note(run, tmp_path):
    saved(tmp_path, "a,a_imputed\nx,0\ny,0\nx,1\ny,0\n")
    assert "are too small" in run("tables in.csv out.csv --tables a").err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("in.csv --tables vote", "never overwritten"),
        ("out.dta --tables vote", "must end in .csv or .xlsx"),
        ("out.csv --tables vote --no-impute --classes sex", "no use for"),
        ("out.csv --tables vote --strata psu --psu stratum", "--lonely-psu certainty"),
    ],
)
def test_errors(run, survey, line, cause):
    assert cause in run(f"tables in.csv {line}", status=1).err


def test_notes_on_codes_in_a_column_without_gaps_and_on_the_design(run, survey):
    survey.fillna({"income": -9}).to_csv("in.csv", index=False)
    notes = run("tables in.csv out.csv --tables income --measure mean --replicates 20").err
    assert "'-9' in 'income' counted as answers" in notes
    assert re.findall(r"No --(\w+) was given.* in '(\w+)'", notes) == [
        ("weight", "w"),
        ("strata", "stratum"),
        ("psu", "psu"),
    ]


def test_a_measurement_gets_its_mean_and_codes_their_proportions(run):
    pd.DataFrame({"pay": np.arange(60) + 0.5, "code": [1, 2, 3] * 20}).to_csv("in.csv", index=False)
    run("tables in.csv out.csv --tables pay code")
    report = pd.read_csv("out.csv")
    assert list(report.measure) == ["mean", *["proportion"] * 3]
    np.testing.assert_allclose(report.estimate, [30, *[1 / 3] * 3])
    error = run("tables in.csv out.csv --tables pay --measure proportion", status=1).err
    assert "pass --measure proportion mean" in error
    assert "--ignore-case" not in error


def test_tables_and_impute_fill_alike(run, survey):
    survey.assign(sex=survey.sex.mask(survey.index % 9 == 0)).to_csv("in.csv", index=False)
    run("impute in.csv filled.csv --weight w")
    printed = run("tables in.csv out.csv --tables vote --by sex --weight w --replicates 10")
    assert "Imputed: 'income', 'sex', 'vote'" in printed.out
    assert "left out" not in printed.err
    expected = TableEstimator("vote", by="sex", weight_column="w").fit(pd.read_csv("filled.csv"))
    np.testing.assert_allclose(pd.read_csv("out.csv").estimate, expected.estimate_)


def test_naming_the_strata_changes_no_figure(run, survey):
    survey.rename(columns={"stratum": "region"}).to_csv("in.csv", index=False)
    run("tables in.csv plain.csv --tables vote --weight w --replicates 10")
    run("tables in.csv out.csv --tables vote --weight w --strata region --psu psu")
    assert pd.read_csv("out.csv").estimate.equals(pd.read_csv("plain.csv").estimate)


def test_missing_codes_reach_the_breakdowns(run):
    pd.DataFrame({"vote": [0, 1] * 6, "area": [1, 2, -9] * 4}).to_csv("in.csv", index=False)
    run("tables in.csv out.csv --tables vote --by area --missing -9 --no-impute")
    assert set(pd.read_csv("out.csv").domain.dropna()) == {1, 2}


def test_codes_are_codes_although_one_has_no_label(run):
    labels = {"job": {float(code): f"Job {code}" for code in range(24)}}
    write_survey(
        SurveyFile(pd.DataFrame({"job": np.arange(100.0) % 25}), value_labels=labels), "in.sav"
    )
    run("tables in.sav out.csv --tables job")
    assert list(pd.read_csv("out.csv").cell[-2:]) == ["Job 23", "(24)"]


def test_na_does_not_hide_the_decimal_mark(run, tmp_path):
    saved(tmp_path, "sex;pay\nf;12,5\nf;NA\nm;48\nm;31,0\n")
    run("tables in.csv out.csv --tables pay --missing NA --measure mean --no-impute")
    assert pd.read_csv("out.csv").estimate.tolist() == pytest.approx([30.5])


def test_the_mean_of_a_labelled_scale_is_that_of_its_completed_codes(run, survey):
    scale = (survey.index % 5 + 1).where(survey["vote"].notna()).where(survey.index % 50 > 0, 9)
    labels = dict(zip([1, 2, 3, 4, 5, 9], "edcbaX", strict=True))
    frame = survey[["sex"]].assign(sat=scale)
    write_survey(SurveyFile(frame, value_labels={"sat": labels}), "in.sav")
    run("impute in.sav filled.csv --missing X")
    notes = run("tables in.sav out.csv --tables sat --measure mean --missing X --replicates 10").err
    assert "codes: 1 'e', 2 'd', 3 'c', 4 'b', 5 'a'. If" in notes
    mean = pd.read_csv("filled.csv")["sat"].mean()
    assert pd.read_csv("out.csv").estimate.tolist() == pytest.approx([mean])


@pytest.mark.parametrize("measure", ["", "--measure mean", "--measure proportion mean"])
@pytest.mark.parametrize("word", ["NA", "80000+"])
def test_a_word_among_numbers_is_named(run, tmp_path, measure, word):
    saved(tmp_path, "\n".join(["pay", "7", word, *map(str, range(0, 600, 10))]))
    error = run(f"tables in.csv out.csv --tables pay {measure}", status=1).err
    assert f"{word!r}, in row 2 of the data, is no number" in error
    assert "--missing" in error
    assert "--measure" not in error


def test_a_word_that_turns_a_measurement_into_categories_gets_a_note(run, tmp_path):
    saved(tmp_path, "\n".join(["age", "49", "80+", *map(str, [*range(50, 80)] * 3)]))
    assert "'80+', in row 2" in run("tables in.csv out.csv --tables age --replicates 10").err


def test_a_breakdown_predicts_as_a_covariate_does(run, survey):
    run("impute in.csv filled.csv --items vote --covariates sex")
    run("tables in.csv out.csv --tables vote --by sex --items vote --replicates 10")
    expected = TableEstimator("vote", by="sex").fit(pd.read_csv("filled.csv"))
    np.testing.assert_allclose(pd.read_csv("out.csv").estimate, expected.estimate_)
