import re
import shlex
import sys

import matplotlib.image
import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sklearn_jointimpute import BalancedHotDeckImputer, SurveyJackknife
from tests.io.helpers import CLEAN, parse, respelled, saved, workbook

HOT_DECK = "impute in.csv out.csv --items pain --classes sex --weight weight"
TOTALS = [["Mild", "2.25", "1.10"], ["None", "0.50", "1.25"], ["Sévère", "1.50", "3.75"]]


@pytest.mark.parametrize(
    ("text", "separator", "options"),
    [
        (CLEAN, ",", ""),
        (respelled(";", lambda cell: cell.replace(".", ",")), ";", ""),
        (respelled("\t"), "\t", r"--separator \t"),
        (CLEAN.replace("sex,pain", "SEX , Pain"), ",", ""),
        (CLEAN.replace("003,M", "003,m"), ",", "--ignore-case"),
        (CLEAN.replace("M,,", "M,-9,"), ",", "--missing -9"),
    ],
    ids=range(6),
)
def test_a_text_file_gives_the_clean_result_and_loses_nothing(
    run, tmp_path, text, separator, options
):
    saved(tmp_path, text)
    printed = run(f"{HOT_DECK} {options}")
    assert [line.split()[:3] for line in printed.out.splitlines()[1:4]] == TOTALS
    assert printed.out.splitlines()[1].split()[3:] == ["52.9%", "18.0%"]
    assert printed.err == ""
    output = (tmp_path / "out.csv").read_text("utf-8")
    before, after = (np.array(parse(each, separator)) for each in (text, output))
    assert after[0, -1].lower() == "pain_imputed"
    assert after[1:, -1].tolist() == list("00011111")
    assert sorted(after[4:, 2]) == sorted(before[[1, 2, 2, 2, 3], 2])
    after[4:, 2] = before[4:, 2]
    assert after[:, :-1].tolist() == before.tolist()


def test_by_default_every_gap_is_filled_from_the_other_columns(run, survey):
    survey.assign(blank=None).to_csv("in.csv", index=False)
    assert "gaps of 'blank' are left" in run("impute in.csv out.parquet --weight w").err
    completed = pd.read_parquet("out.parquet")
    assert list(completed) == [*survey, "blank", "income_imputed", "vote_imputed"]
    for item in "vote", "income":
        gaps = survey[item].isna()
        assert completed[f"{item}_imputed"].tolist() == gaps.astype(int).tolist()
        assert completed[item][~gaps].tolist() == survey[item][~gaps].tolist()
        assert completed[item].isin(survey[item].dropna()).all()
    assert (completed["vote"].eq("yes") == survey["sex"].eq("f"))[
        survey["vote"].isna()
    ].mean() > 0.7


def test_numbers_beside_a_missing_word_are_numbers(run, survey, tmp_path):
    incomes = survey["income"].astype(object).fillna("Refused")
    workbook(tmp_path, Data=[["income", "sex"], *zip(incomes, survey["sex"], strict=True)])
    printed = run("impute in.xlsx out.xlsx --missing Refused --picture chart.png")
    assert printed.out.count(" to ") == 4  # Quarters, and not a line for each amount.
    assert pd.read_excel("out.xlsx")["income"].isin(survey["income"].dropna()).all()
    assert matplotlib.image.imread("chart.png").std() > 0


def test_labels_name_missing_codes_and_skips(run):
    frame = pd.DataFrame({"ever": [1.0, 1, 1, 1, 2, 2], "now": [3, 3, 8, 9, np.nan, 9]})
    labels = {"ever": {1: "Yes", 2: "No"}, "now": {3: "Daily", 8: "Don't know"}}
    pyreadstat.write_sav(frame, "in.sav", variable_value_labels=labels, missing_ranges={"now": [9]})
    line = "impute in.sav out.sav --items now --skip now ever"
    assert "Daily" in run(f"{line} No --missing", "Don't know").out
    completed, meta = pyreadstat.read_sav("out.sav", user_missing=True)
    assert completed["now"].fillna(-1).tolist() == [3, 3, 3, 3, -1, 9]
    assert completed["now_imputed"].tolist() == [0, 0, 1, 1, 0, 0]
    assert meta.variable_value_labels == labels
    assert "answers to 'ever' are 'Yes', 'No'" in run(f"{line} Never", status=1).err


def test_codes_that_share_a_label_stay_apart(run):
    frame = pd.DataFrame({"a": [1, 2, np.nan, np.nan]})
    pyreadstat.write_dta(frame, "in.dta", variable_value_labels={"a": {1: "Other", 2: "Other"}})
    assert "Other (2)" in run("impute in.dta out.dta").out


def test_an_empty_row_is_a_person_in_a_file_of_items(run, tmp_path):
    saved(tmp_path, "a,b\nx,NA\n,\n")
    assert "'NA' in 'b' counted as answers" in run("impute in.csv out.csv --items a b").err
    assert parse((tmp_path / "out.csv").read_text())[2] == ["x", "NA", "1", "1"]


def test_a_weight_with_a_quoted_decimal_comma(run, tmp_path):
    saved(tmp_path, 'a,w\nx,"1,5"\n,2\n')
    assert run("impute in.csv out.csv --weight w").out.split()[7:10] == ["x", "1.50", "2.00"]


@pytest.mark.parametrize(
    ("old", "new", "options", "cause"),
    [
        ("003,M", "003,m", "", "--ignore-case"),
        ("2.25", "-1", "", "'-1' in row 3"),
        ("2.25", "", "", "blank in row 3"),
        ("2.25", "n/a", "", "'n/a' in row 3"),
        ("pain", "paint", "", "Did you mean 'paint'?"),
        ("pain", "ache", "", "Its columns are 'id', 'sex', 'ache'"),
        ("id,sex,pain", "PAIN,sex,Pain", "", "could be 'PAIN', 'Pain'"),
        ("note", "Pain_imputed", "", "already has a column 'pain_imputed'"),
        ("", "", "--covariates id", "no --covariates"),
        ("", "", "--exclude sex", "so does another option"),
        ("", "", "--seed -1", "--seed must be"),
        ("", "", "--picture out.csv", "both the output and the picture"),
        ("", "", "--psu id", "Add --replicates"),
        ("", "", "--picture in.csv", "never overwritten"),
        ("", "", "--picture chart.doc", "'doc' is not supported"),
    ],
)
def test_errors(run, tmp_path, old, new, options, cause):
    saved(tmp_path, CLEAN.replace(old, new))
    assert cause in run(f"{HOT_DECK} {options}", status=1).err


def test_a_late_failure_leaves_neither_file_nor_picture(run, tmp_path):
    saved(tmp_path, "a,c\nx,\x1bb\n,b\n")
    saved(tmp_path, "an older result", name="out.xlsx")
    assert "cannot hold" in run("impute in.csv out.xlsx --picture chart.svg", status=1).err
    saved(tmp_path, "a,b\nx,1\ny,2\n")
    assert "No column has gaps" in run("impute in.csv out.csv", status=1).err


def test_progress_shows_on_a_terminal(run, survey, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    printed = run("impute in.csv out.csv --items vote --covariates sex")
    assert "Imputing 1 item(s) in 240 rows" in printed.err
    assert "100%" in printed.err


@pytest.mark.parametrize("weight", ["w", None])
def test_replicate_weights_are_those_of_export(run, survey, tmp_path, weight):
    line = "impute in.csv out.csv --items vote --classes sex --strata stratum --psu psu"
    run(f"{line} --replicates", *(["--weight", weight] if weight else []))
    survey = survey.drop(columns="id")  # No control is spent on an id.
    imputer = BalancedHotDeckImputer(
        "vote", imputation_classes="sex", weight_column=weight, random_state=0
    )
    fitted = SurveyJackknife(imputer, strata="stratum", psu="psu", random_state=0).fit(survey)
    release, completed = fitted.export(survey), pd.read_csv("out.csv")
    assert completed["vote"].tolist() == release.data["vote"].tolist()
    names = [release.weight_column, *release.replicate_columns]
    np.testing.assert_allclose(completed[names], release.data[names].astype(float))
    assert release.instructions["R"] in (tmp_path / "out.csv.instructions.txt").read_text()


def test_a_row_outside_the_scope_stays_as_it_was(run, survey):
    survey.loc[0, ["w", "psu", "stratum", "vote", "income"]] = [0, *[np.nan] * 4]
    survey.to_csv("in.csv", index=False)
    run("impute in.csv out.csv --weight w --strata stratum --psu psu --replicates 20")
    completed = pd.read_csv("out.csv")
    assert completed["vote"].isna().tolist() == [True] + [False] * 239
    assert completed["replicate_20"].eq(0).tolist() == [True] + [False] * 239
    assert completed["vote"].eq(survey["vote"]).equals(survey["vote"].notna())


def test_a_code_for_one_column(run, tmp_path):
    rows = "\n".join(f"{7 * at + 2},{at % 12 + 1},{[1, 2, 9][at % 3]}" for at in range(24))
    saved(tmp_path, f"n,age,vote\n{rows}")
    assert "'9' in 'vote' counted as answers" in run("impute in.csv out.csv", status=1).err
    assert "among the answers of 'age', such" in run("impute in.csv out.csv --missing 9").err
    assert list(pd.read_csv("out.csv"))[3:] == ["age_imputed", "vote_imputed"]  # n is an id.
    notes = run("impute in.csv out.csv --missing Vote=9 Refsued").err
    assert notes == "Note: --missing names 'Refsued', which matched no answer.\n"
    completed = pd.read_csv("out.csv")
    assert (list(completed)[3:], set(completed["vote"])) == (["vote_imputed"], {1, 2})


def test_a_file_from_r_has_numbers_once_na_is_filled(run, survey):
    survey.to_csv("in.csv", index=False, na_rep="NA")
    assert (
        "'income'" in run("impute in.csv out.csv --items vote --covariates income --missing NA").out
    )
    run("impute in.csv out.dta --items income --missing NA")
    assert pd.read_stata("out.dta")["income"].isin(survey["income"].dropna()).all()


def test_columns_of_the_design_are_not_filled(run, survey):
    gappy = survey["income"]
    survey.assign(WTSAF2YR=gappy, CaseId=gappy, zip=gappy, Weight=gappy).to_csv(
        "in.csv", index=False
    )
    printed = run("impute in.csv out.csv --exclude zip income")
    assert list(pd.read_csv("out.csv"))[11:] == ["Weight_imputed", "vote_imputed"]
    assert "gaps of 'WTSAF2YR', 'CaseId' are left" in printed.err
    assert (
        "No --weight was given, so none is used. If the file has it in 'WTSAF2YR', 'w',"
        in printed.err
    )
    assert "Predictors other than the items: 'sex', 'w'\n" in printed.out


@pytest.mark.parametrize(("suffix", "unasked", "refused"), [("sav", -1, -9), ("dta", "i", "r")])
def test_a_question_that_did_not_apply_is_not_filled(run, suffix, unasked, refused):
    declared = "missing_ranges" if suffix == "sav" else "missing_user_values"
    getattr(pyreadstat, f"write_{suffix}")(
        pd.DataFrame({"job": [1, 1, unasked, refused]}),
        f"in.{suffix}",
        variable_value_labels={"job": {1: "Yes", unasked: "Not applicable", refused: "Refused"}},
        **{declared: {"job": [unasked, refused]}},
    )
    line, read = f"impute in.{suffix} out.{suffix}", getattr(pyreadstat, f"read_{suffix}")
    assert "not applicable stay" in run(line).err
    assert read(f"out.{suffix}", user_missing=True)[0]["job"].tolist() == [1, 1, unasked, 1]
    run(f"tables in.{suffix} out.csv --tables job --measure total")
    assert pd.read_csv("out.csv")["estimate"].tolist() == [3]
    run(f"{line} --missing", "Not applicable")
    assert read(f"out.{suffix}")[0]["job"].tolist() == [1] * 4


def test_the_advice_on_skips_can_be_pasted(run, tmp_path):
    rows = "Not now,\nNever,\nYes,a\nYes,b\nYes,a\nYes,b\n" * 50
    saved(tmp_path, f"ever,now\n{rows}Yes,\n")
    advice = shlex.split(run("impute in.csv out.csv").err.partition("blank with ")[2])
    assert advice == ["--skip", "now", "ever", "Never", "Not now", "."]
    assert "Filled 1 gap(s)" in run("impute in.csv out.csv", *advice[:-1]).out


def test_flags_fit_in_stata(run):
    names = ["q" * 31 + end for end in "ab"]
    pyreadstat.write_dta(pd.DataFrame([[1, 1], [1, None], [None, 1]], columns=names), "in.dta")
    assert "32 characters" in run("impute in.dta out.dta").err
    flags = pd.read_stata("out.dta").drop(columns=names).to_dict("list")
    assert flags == {"q" * 22 + "_1_imputed": [0, 0, 1], "q" * 22 + "_2_imputed": [0, 1, 0]}


@pytest.mark.parametrize(("output", "cause"), [("a.xls", "be written"), ("a.dta", "Column 'a.b'")])
def test_a_hopeless_output_is_refused_before_imputing(run, tmp_path, monkeypatch, output, cause):
    monkeypatch.delattr("sklearn_jointimpute._command.job.Job.imputer")
    saved(tmp_path, "c,a.b\nx,1\n,2\n")
    assert cause in run(f"impute in.csv {output}", status=1).err


def test_new_weights_avoid_the_names_in_the_file(run, survey, tmp_path):
    survey.assign(replicate_1=survey["w"], replicate_id=survey["id"]).to_csv("in.csv", index=False)
    run("impute in.csv out.csv --items vote --classes sex --weight w --psu psu --replicates")
    prefix = re.search(r"\((\w+)\*", (tmp_path / "out.csv.instructions.txt").read_text())[1]
    assert pd.read_csv("out.csv").columns.str.startswith(prefix).sum() == 12


def test_an_item_with_skips_and_na_is_saved_as_numbers(run, tmp_path):
    saved(tmp_path, "ever,cigs\nyes,5\nyes,5\nyes,NA\nno,NA\n")
    run("impute in.csv out.dta --missing NA --skip cigs ever no")
    assert pd.read_stata("out.dta")["cigs"].fillna(-1).tolist() == [5, 5, 5, -1]


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_a_column_without_a_name_gets_a_legal_one(run, tmp_path, suffix):
    saved(tmp_path, ",a\n0,x\n1,x\n2,\n")
    run(f"impute in.csv out.{suffix}")
    completed, _ = getattr(pyreadstat, f"read_{suffix}")(f"out.{suffix}")
    assert completed["Unnamed_0"].tolist() == [0, 1, 2]


def test_instructions_of_an_earlier_run_are_noted_and_left(run, tmp_path):
    saved(tmp_path, CLEAN)
    guide = saved(tmp_path, "older", name="out.csv.instructions.txt")
    assert "instructions.txt is not from this run" in run(HOT_DECK).err
    assert guide.read_text() == "older"


def test_blanks_that_are_no_gaps_are_left_unless_named(run, survey):
    sparse = {
        "other": pd.Series({3: "too costly", 50: "no time", 77: "no time", 90: "moved"}),
        "tick": pd.Series("x", range(0, 240, 3)),
        "box": pd.Series(1, range(0, 240, 4)),
        "": pd.Series({0: "Codes:", 1: "f = female"}),
        "follow_up": pd.Series(["yes", "no"] * 10),
    }
    survey[["sex"]].assign(**sparse).to_csv("in.csv", index=False)
    notes = run("impute in.csv out.csv --skip box sex m").err
    assert "'box', 'tick' are left: one answer" in notes
    assert "'other' are left: sparse free text" in notes
    assert "'Unnamed: 4' are left: no name" in notes
    assert pd.read_csv("out.csv").count().tolist() == [240, 4, 80, 60, 2, 240, 240]
    assert "are left" in run("impute in.csv out.csv --exclude follow_up", status=1).err
    assert "sparse free text" in run("inspect in.csv").out
    run("impute in.csv out.csv --items tick")
    assert pd.read_csv("out.csv")["tick"].eq("x").all()


@pytest.mark.parametrize("gap", ["", "-9"])
def test_a_code_in_a_class_points_to_the_form_that_reaches_it(run, tmp_path, gap):
    saved(tmp_path, f"a,reg\nx,1\ny,-9\n{gap},1\n")
    line = "impute in.csv out.csv --items a --classes reg --missing -9"
    notes = run(line).err
    assert notes.endswith("add --missing reg=-9\n")
    assert "matched no answer" not in notes
    assert "add --missing" not in run(f"{line} reg=-9").err
