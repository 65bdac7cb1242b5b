import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.io import read_survey
from tests.io.helpers import saved, workbook

RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "id": np.arange(120) + 1,
        "sex": RNG.choice(["f", "m"], 120),
        "kids": RNG.integers(0, 4, 120),
        "w": RNG.uniform(1, 3, 120).round(4),
    }
)
TEXT = PEOPLE.to_csv(index=False)
KIDS, W = PEOPLE["kids"].sum(), PEOPLE["w"].sum()


@pytest.mark.parametrize(
    ("footer", "row"),
    [
        (f"Total (n=120),,{KIDS},{W:.4f}", 122),
        (f"Összesen,,,{W:.0f}", 122),
        (f",,,{W:.2f}", 122),
        (f"NA,NA,{KIDS},NA", 122),
        (f"120,f,1.7,{W:.2f}", 122),
        (f"Átlag,,{KIDS / 120:.1f},{W / 120:.1f}", 122),
        (f",Keskiarvo,,{W / 120:.2f}", 122),
        (f"Total,,{KIDS},{W:.2f}\nMean,,{KIDS / 120},{W / 120}", 122),
        (f"Max,,3,2.99\nΣ,,{KIDS},{W:.2f}", 123),
        ("N,,120,120", 122),
        (f",,{KIDS + 5},{W + 7:.2f}", 122),  # Since then, some people were deleted.
        ("Median,,2,2", 122),
    ],
)
def test_a_summary_under_the_people_is_refused(tmp_path, footer, row):
    with pytest.raises(InputError, match=f"Row {row} looks like a row of totals"):
        read_survey(saved(tmp_path, TEXT + footer))


def test_a_total_above_the_people_with_decimal_commas_and_in_a_sheet(tmp_path):
    text = TEXT.replace("w\n", f"w\nKaikki,,,{W:.2f}\n").replace(",", ";").replace(".", ",")
    with pytest.raises(InputError, match="Row 2 looks like a row of totals"):
        read_survey(saved(tmp_path, text))
    rows = [["w"], *PEOPLE[["w"]].to_numpy().tolist(), [], [W / 120]]
    with pytest.raises(InputError, match="Row 123 looks like a row of totals"):
        read_survey(workbook(tmp_path, Data=rows))


@pytest.mark.parametrize(
    "last", [f"121,f,2,{W / 120:.4f}", ",,2,2", "121,,,", "121a,,1,1.5", "121,Average,1,1.5"]
)
def test_an_unusual_person_is_kept(tmp_path, last):
    assert len(read_survey(saved(tmp_path, TEXT + last)).data) == 121


def test_people_who_happen_to_give_a_mean_or_a_sum_are_kept(tmp_path):
    scales = pd.DataFrame([*RNG.integers(1, 6, (200, 30)), [3] * 30]).add_prefix("q")
    rare = pd.DataFrame({"a": [1, 1, *[0] * 50, 2], "b": [1, *[0] * 51, 1]})
    ages = pd.DataFrame({"age": [*range(18, 80), 49, 48]})
    for frame in scales, rare, ages:
        assert len(read_survey(saved(tmp_path, frame.to_csv(index=False))).data) == len(frame)


@pytest.mark.parametrize("footer", [f"120,f,1.7,{W:.2f}", "Total,,,"])
def test_a_refused_row_can_be_kept(tmp_path, footer):
    path = tmp_path / "survey.csv"
    path.write_text(f"{TEXT}{footer}\n")
    with pytest.raises(InputError, match="--keep-odd-rows"):
        read_survey(path)
    assert len(read_survey(path, keep_odd_rows=True).data) == 121
