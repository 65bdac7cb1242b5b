"""
Quickstart: complete a survey, and publish a table
==================================================

This example *imputes* (fills in) every missing answer of a real questionnaire. It then gives a
table of income by education, with standard errors that allow for the imputation.

The data are 5,560 adults from the National Health and Nutrition Examination Survey 2011-2012, of
the US National Center for Health Statistics, and come with the package. Run as a script, this
prints the results; add ``--show`` to open the picture.
"""

# %%
# Fill the gaps
# -------------
# The *items* are the questions to complete. The *skips* say who was not asked what, so that those
# blanks stay: only people born abroad were asked how long they had been in the US. A row's *weight*
# is the number of people that it stands for.
import sys

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute import ChainedImputer, SurveyJackknife, TableEstimator
from sklearn_jointimpute.datasets import load_nhanes
from sklearn_jointimpute.plots import ProportionDisplay

nhanes = load_nhanes()
survey = nhanes.data
imputer = ChainedImputer(
    nhanes.item_names, skips=nhanes.skips, weight_column="weight", random_state=0
)
completed = imputer.fit_transform(survey)

filled = survey.isna() & completed.notna()
gaps = pd.DataFrame({"filled": filled.sum(), "unasked": completed.isna().sum()})
print(f"Blanks among {len(survey):,} US adults (NHANES 2011-2012)")
print(gaps[gaps.any(axis=1)].T.to_string())

# %%
# Before and after
# ----------------
# Here is the first row with a gap in each of three items. The answers that people gave do not
# change, and ``survey`` keeps its gaps.
rows = filled[["education", "years_in_us", "income"]].idxmax().unique()
columns = ["age", "education", "born", "years_in_us", "income", "poverty_ratio"]
for title, file in [("Before (? is a gap, - was not asked)", survey), ("After", completed)]:
    shown = file.loc[rows, columns].astype(object).mask(completed.isna(), "-")
    print(f"\n{title}\n{shown.sort_index().to_string(na_rep='?', col_space=13, index=False)}")

# %%
# A table with honest standard errors
# -----------------------------------
# The survey drew clusters of people (*primary sampling units*, or PSUs) within groups (*strata*).
# The *jackknife* leaves out one cluster at a time, and sees how far the table moves. It takes the
# file with its gaps, so that it can allow for the imputation too. The *naive* standard error takes
# imputed values for real answers, and is usually too small. Here about a tenth of the incomes are
# imputed, so the difference is modest.
table = TableEstimator("income", by="education", weight_column="weight")
results = SurveyJackknife(
    make_pipeline(imputer, table), strata="stratum", psu="psu", random_state=0
).fit(survey)

estimate, honest, naive = (
    (100 * results.wide("income", values=values).set_index("cell")).rename_axis(None).T
    for values in ["estimate", "standard_error", "naive_standard_error"]
)
cells = (
    estimate.map("{:.1f}".format) + honest.map(" ({:.2f}".format) + naive.map(" | {:.2f})".format)
)
print("\nHousehold income by education, in percent (standard error | naive standard error)")
print(cells.rename(index={"all": "All adults"}).to_string())

# %%
# Draw it
# -------
display = ProportionDisplay.from_estimator(results, by="education")
display.ax_.set(title="Household income by education", xlim=(0, None), ylabel="")
display.ax_.set_xlabel("Share of the adults with that education, and its 95% interval")
if "--show" in sys.argv:
    plt.show()
