"""The demographic questionnaire of NHANES 2011-2012, in the codes of its publisher."""

import gzip
from importlib.resources import files

import numpy as np
from sklearn.utils import Bunch

from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.datasets._containers import container

_YES_OR_NO = {"No": [2], "Yes": [1]}
# Each column's name at the publisher, and the codes behind each label. Any other code is a gap.
COLUMNS: dict[str, tuple[str, dict[str, list[int]]]] = {
    "id": ("SEQN", {}),
    "sex": ("RIAGENDR", {"Female": [2], "Male": [1]}),
    "age": ("RIDAGEYR", {}),
    "race": (
        "RIDRETH3",
        {"Asian": [6], "Black": [4], "Hispanic": [1, 2], "White": [3], "Other": [7]},
    ),
    "household_size": ("DMDHHSIZ", {}),
    "education": (
        "DMDEDUC2",
        {"No diploma": [1, 2], "High school": [3], "Some college": [4], "College": [5]},
    ),
    "marital_status": (
        "DMDMARTL",
        {
            "Married": [1],
            "With partner": [6],
            "Never married": [5],
            "Separated": [4],
            "Divorced": [3],
            "Widowed": [2],
        },
    ),
    "born": ("DMDBORN4", {"US": [1], "Abroad": [2]}),
    "citizen": ("DMDCITZN", _YES_OR_NO),
    "years_in_us": (
        "DMDYRSUS",
        {"Under 5": [1, 2], "5-14": [3, 4], "15-29": [5, 6], "30 or more": [7, 8, 9]},
    ),
    "veteran": ("DMQMILIZ", _YES_OR_NO),
    "served_abroad": ("DMQADFC", _YES_OR_NO),
    "income": (
        "INDHHIN2",
        {
            "Under $20k": [1, 2, 3, 4],
            "$20-45k": [5, 6, 7],
            "$45-100k": [8, 9, 10, 14],
            "$100k or more": [15],
        },
    ),
    "poverty_ratio": ("INDFMPIR", {}),
    "weight": ("WTINT2YR", {}),
    "stratum": ("SDMVSTRA", {}),
    "psu": ("SDMVPSU", {}),
}
_DESCRIPTION = """\
5,560 adults, aged 20 or more, of the US National Health and Nutrition Examination Survey 2011-2012.
The National Center for Health Statistics (Centers for Disease Control and Prevention) collected the
data, and publishes them as the file DEMO_G. They are in the public domain, for statistical use
only. The Center has no part in this package, and does not endorse it.

The gaps are the survey's own: blanks, refusals, "don't know", and incomes known only to be under or
over $20,000. Some categories are merged. "years_in_us" was asked only of those born abroad, and
"served_abroad" only of veterans. "income" is the household's, for a year. "poverty_ratio" is the
family's income over the poverty guideline. It stops at 5, "age" at 80 and "household_size" at 7.
"weight" is the interview weight, and "stratum" and "psu" are the masked design variables.
"""


def load_nhanes(*, library: str = "auto") -> Bunch:
    """Load a real questionnaire: 5,560 US adults, with gaps, skips, weights and a design.

    This is part of the demographic questionnaire of the National Health and Nutrition Examination
    Survey (NHANES) 2011-2012. The US National Center for Health Statistics collected the data,
    which are in the public domain. They come with the package, so nothing is downloaded.

    Parameters
    ----------
    library : {"auto", "pandas", "polars", "pyarrow", "numpy"}, default="auto"
        The container of ``data``. ``"auto"`` takes the first of these that is installed.

    Returns
    -------
    Bunch
        ``data``, with an ``id``, 13 questions, and the columns ``weight``, ``stratum`` and ``psu``;
        ``item_names``, the questions; ``skips``, who was not asked which, in the form that the
        imputers take; ``feature_names``; and ``DESCR``, which explains the columns.

    Examples
    --------
    >>> from sklearn_jointimpute.datasets import load_nhanes
    >>> nhanes = load_nhanes()
    >>> nhanes.data.shape, int(nhanes.data["income"].isna().sum())
    ((5560, 17), 582)
    >>> nhanes.skips
    {'years_in_us': {'born': 'US'}, 'served_abroad': {'veteran': 'No'}}
    """
    text = gzip.decompress(files(__package__).joinpath("nhanes.csv.gz").read_bytes())
    raw = np.genfromtxt(text.splitlines(), delimiter=",", names=True)
    columns = {name: _recoded(raw[source], codes) for name, (source, codes) in COLUMNS.items()}
    labels = {name: list(codes) for name, (_, codes) in COLUMNS.items() if codes}
    return Bunch(
        data=container(library, columns, labels),
        item_names=[name for name in COLUMNS if name not in ("id", "weight", "stratum", "psu")],
        skips={"years_in_us": {"born": "US"}, "served_abroad": {"veteran": "No"}},
        feature_names=list(COLUMNS),
        DESCR=_DESCRIPTION,
    )


def _recoded(values: Array, codes: dict[str, list[int]]) -> Array:
    if codes:
        return np.select([np.isin(values, own) for own in codes.values()], range(len(codes)), -1)
    return values.astype(np.int64) if (values % 1 == 0).all() else values.copy()
