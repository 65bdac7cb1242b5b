"""
Three hot decks: does crime strike the same households twice?
=============================================================

The US National Crime Survey asked 756 households, at two visits, whether they had been victims of
a crime. A fifth of the answers are missing. A *hot deck* fills a gap with the answer of another
respondent, the *donor*. This example completes the file with three of them, and compares the *odds
ratio*: how many times higher the odds of a crime at the second visit are after one at the first.

The survey was run by the Bureau of the Census for the Bureau of Justice Statistics. The counts are
those analysed by Kadane (1985) and Schafer (1997).
"""

# %%
# Complete the file
# -----------------
# The random hot deck ignores the visit that a household did answer, so on average it weakens the
# relation. The joint one takes a donor who gave the same answer at that visit. The balanced one
# does too, and picks the donors together, so that the luck of the draw hardly moves the table.
import matplotlib.pyplot as plt
import pandas as pd

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
    SurveyBootstrap,
)
from sklearn_jointimpute.datasets import load_crime_survey
from sklearn_jointimpute.plots import PALETTE

survey = load_crime_survey().data
imputers = {
    "Random hot deck": RandomHotDeckImputer(random_state=0),
    "Joint hot deck": JointHotDeckImputer(random_state=0),
    "Balanced hot deck": BalancedHotDeckImputer(random_state=0),
}
for name, imputer in imputers.items():
    completed = imputer.fit_transform(survey)
    table = ProportionEstimator().fit(completed)
    shares = pd.DataFrame(table.joint_, *table.categories_)
    print(f"{name}: odds ratio {table.odds_ratios_[0, 0]:.2f}")
    print(shares.rename_axis(index="first visit", columns="second visit").round(3), end="\n\n")

# %%
# Draw again
# ----------
# One draw can be lucky. Here are 50 from each imputer. The *complete cases*, the households that
# answered both times, give a figure to compare with.


def odds_ratio(imputer, seed):
    completed = type(imputer)(random_state=seed).fit_transform(survey)
    return ProportionEstimator().fit(completed).odds_ratios_[0, 0]


figure, ax = plt.subplots(figsize=(7, 2.8), layout="constrained")
for line, (name, imputer) in enumerate(imputers.items()):
    ratios = pd.Series([odds_ratio(imputer, seed) for seed in range(50)])
    print(f"{name}, 50 draws: mean {ratios.mean():.2f}, standard deviation {ratios.std():.2f}")
    color = PALETTE["naive" if name == "Random hot deck" else "recommended"]
    ax.scatter(ratios, [line + (seed - 25) / 100 for seed in range(50)], s=12, color=color)
complete_cases = ProportionEstimator(method="complete_case").fit(survey).odds_ratios_[0, 0]
print(f"Complete cases: {complete_cases:.2f}", end="\n\n")
ax.axvline(complete_cases, color=PALETTE["observed"], linewidth=3, zorder=0, label="Complete cases")
ax.set_yticks(range(3), list(imputers))
ax.set(xlabel="Odds ratio between the two visits", ylim=(2.5, -0.5))
ax.legend(loc="lower left")
plt.show()

# %%
# Add an interval
# ---------------
# The *bootstrap* repeats the estimate on many samples drawn from this one. It takes the file with
# its gaps, so the interval accounts for the imputation. The counts come without a sampling design,
# so the households are taken as a simple random sample.
bootstrap = SurveyBootstrap(imputers["Balanced hot deck"], random_state=0).fit(survey)
result = bootstrap.summary().query("kind == 'odds_ratio'").iloc[0]
print(
    f"Balanced hot deck: odds ratio {result.estimate:.2f}, "
    f"95% interval {result.lower:.2f} to {result.upper:.2f}"
)
