import re

import pandas as pd
import pyreadstat
import pytest

from tests.io.helpers import saved


def lines(printed):
    return [re.split(r"  +", line) for line in printed.out.splitlines()[3:]]


def test_kinds_and_gaps(run, survey):
    survey.assign(ticks=[[1]] * 240, blank=None).to_parquet("in.parquet")
    found = {line[0]: line[1:] for line in lines(run("inspect in.parquet"))}
    gaps = survey["vote"].isna()
    assert found["vote"] == ["categorical", f"{gaps.sum()} ({gaps.mean():.0%})"]
    assert [found[name][0] for name in ("id", "income", "blank")] == ["ids", "numeric", "empty"]
    assert found["stratum"][0] == "strata, by its name"
    assert found["ticks"][0].startswith("nested")


@pytest.mark.parametrize(
    ("answers", "likely"),
    [
        ("1 2 3 8 9", ["8, 9"]),
        ("-9 -1 0 1 2", ["-9, -1"]),
        ("18 45 80 999", ["999"]),
        ("yes no Refused NA", ["Refused, NA"]),
        ("5 6 7 8 9", []),
        ("-2 -1 0 1 2", []),
        ("18 90 97 99", []),
    ],
)
def test_likely_missing_codes(run, tmp_path, answers, likely):
    saved(tmp_path, "\n".join(["a", *answers.split()]))
    assert lines(run("inspect in.csv"))[0][3:] == likely


def test_what_the_file_declares(run):
    frame, labels = pd.DataFrame({"a": [1, 98]}), {"a": "Age\x1b[2J"}
    ranges = {"a": [{"lo": 97, "hi": 99}]}
    pyreadstat.write_sav(frame, "in.sav", missing_ranges=ranges, column_labels=labels)
    assert lines(run("inspect in.sav"))[0][2:] == ["1 (50%)", "97 to 99", r"'Age\x1b[2J'"]


def test_a_label_gives_a_code_away(run):
    labels = {"a": {3: "Refused", "a": "Not asked"}}
    pyreadstat.write_dta(
        pd.DataFrame({"a": [1, 2, 3, "a"]}),
        "in.dta",
        variable_value_labels=labels,
        missing_user_values={"a": ["a"]},
    )
    assert lines(run("inspect in.dta"))[0][2:] == ["1 (25%)", ".a", "3"]


def test_dates_as_text_are_no_categories(run, tmp_path):
    saved(tmp_path, "a,b,c,d\n2024-01-31,31.01.2024,31 Jan 2024,1.2.3\n")
    kinds = [line[1] for line in lines(run("inspect in.csv"))]
    assert kinds == ["dates or times"] * 3 + ["categorical"]


def test_dates_with_a_short_year_a_month_in_words_or_na(run, tmp_path):
    dates = '1/5/24,05.01.24,5-Jan-24,05jan2024,"Jan 5, 2024",1/5/24 9:30'
    saved(tmp_path, f"a,b,c,d,e,f,g\n{dates},1.2.10\nNA,,,,,,1.2.11\n")
    kinds = [line[1] for line in lines(run("inspect in.csv"))]
    assert kinds == ["dates or times"] * 6 + ["categorical"]


@pytest.mark.parametrize(
    ("numbers", "labels", "likely"),
    [
        (range(18, 99), {98: "Ei osaa sanoa"}, ["98"]),
        (range(30), {0: "Nie dotyczy", 28: "Nie wiem", 29: "Odmowa"}, ["0, 28, 29"]),
        (range(30), {15: "Middle"}, []),
        (range(11), {0: "Links", 10: "Rechts"}, []),
        (range(12), {0: "Links", 10: "Rechts", 11: "Weet niet"}, ["11"]),
        (
            range(3),
            {0: "No", 1: "DK/NA", 2: "Refusal (spontaneous)"},
            ["DK/NA, Refusal (spontaneous)"],
        ),
    ],
)
def test_labels_at_the_edge_of_a_measurement(run, numbers, labels, likely):
    frame = pd.DataFrame({"a": [*numbers] * 2})
    pyreadstat.write_dta(frame, "in.dta", variable_value_labels={"a": labels})
    assert lines(run("inspect in.dta"))[0][3:] == likely
