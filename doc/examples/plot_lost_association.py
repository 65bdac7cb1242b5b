"""
What do the usual ways of filling gaps lose?
============================================

People with more education have higher incomes. This example hides some real answers to both
questions, *imputes* them (fills them in) in three ways, and checks how much of that link comes
back. The gaps are made here, so the truth is known.

The answers are from the National Health and Nutrition Examination Survey 2011-2012, of the US
National Center for Health Statistics, and come with the package. The weights are not used, so the
figures describe the people interviewed.
"""

# %%
# Three ways to fill a gap
# ------------------------
# The first gives everyone the most frequent answer. The second copies the answer of a random
# person, for each question on its own. The third draws an answer that is likely given the person's
# other answers. It has its default settings, and sees only the same two columns.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer

from sklearn_jointimpute import ChainedImputer, RandomHotDeckImputer
from sklearn_jointimpute.datasets import load_nhanes
from sklearn_jointimpute.plots import PALETTE

truth = load_nhanes().data[["education", "income"]].dropna()
levels = truth["education"].cat.categories


def imputers(seed):
    most_frequent = SimpleImputer(strategy="most_frequent").set_output(transform="pandas")
    return {
        "Most frequent answer": most_frequent,
        "A random answer": RandomHotDeckImputer(common_donor=False, random_state=seed),
        "Our ChainedImputer": ChainedImputer(random_state=seed),
    }


def percent_well_off(file):
    well_off = file["income"].isin(["$45-100k", "$100k or more"])
    return 100 * well_off.groupby(file["education"], observed=True).mean()[levels]


# %%
# Hide a quarter of the answers, and fill them in
# -----------------------------------------------
# One try can be lucky, so these are the means of ten, each with other answers hidden at random.
tries = []
for seed in range(10):
    survey = truth.mask(np.random.default_rng(seed).random(truth.shape) < 0.25)
    files = {name: imputer.fit_transform(survey) for name, imputer in imputers(seed).items()}
    tries.append(pd.DataFrame({name: percent_well_off(file) for name, file in files.items()}))
found, real = sum(tries) / len(tries), percent_well_off(truth)
print("Percent with a household income of $45,000 or more")
print(pd.concat([real.rename("The real answers"), found], axis=1).T.round(1).to_string())

# %%
# Compare
# -------
# The first two ways ignore what is known of a person, so the groups look more alike than they are.
figure, axes = plt.subplots(1, 3, figsize=(9.4, 4.5), sharey=True, layout="constrained")
for ax, name, meaning in zip(axes, found, ["naive", "naive", "recommended"], strict=True):
    color, at = PALETTE[meaning], range(len(levels))
    ax.bar(at, real, color=PALETTE["observed"], label="Real answers")
    ax.plot(at, found[name], "o-", color=color, lw=3, markersize=8, label="After filling")
    ax.set_title(name, color=color, weight="bold", size=13, pad=22)
    rise, real_rise = (shares.iloc[-1] - shares.iloc[0] for shares in (found[name], real))
    verdict = f"rises {rise:.0f} points (truth: {real_rise:.0f})"
    ax.text(0.5, 1.03, verdict, transform=ax.transAxes, ha="center", size=12)
    ax.set_xticks(at, [level.replace(" ", "\n") for level in levels])
    ax.legend(loc="upper left", frameon=False, reverse=True)
    ax.spines[["top", "right"]].set_visible(False)
axes[0].set_ylabel("Household income of $45k or more", size=11)
axes[0].yaxis.set_major_formatter("{x:.0f}%")
figure.suptitle(
    "The usual ways to fill gaps flatten the link between education and income",
    weight="bold",
    size=14,
)
figure.supxlabel(
    f"{len(truth):,} US adults (NHANES 2011-2012), unweighted. "
    f"A quarter of the answers hidden, then filled; mean of {len(tries)} tries.",
    size=10,
    color="0.3",
)
figure.get_layout_engine().set(h_pad=0.1, w_pad=0.1)
plt.show()
