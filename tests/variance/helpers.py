import numpy as np
import pandas as pd

from sklearn_jointimpute import ProportionEstimator
from sklearn_jointimpute.datasets import make_survey

DESIGN = {"strata": "stratum", "psu": "psu"}
TOTALS = ProportionEstimator("item_0", weight_column="weight", population_size=1.0)
SHARES = ProportionEstimator("item_0", weight_column="weight")


def sample(n_psus=3, n_strata=7):
    survey = make_survey(
        420, n_strata=n_strata, n_psus=n_psus, sampling_fraction=0.3, random_state=0
    )
    jitter = np.random.default_rng(0).uniform(0.5, 2, len(survey.complete))
    return survey.complete.assign(weight=survey.complete.weight * jitter).sample(
        frac=1, random_state=0
    )


def textbook(data, corrected=False):
    """The covariance of the Horvitz-Thompson totals of item_0."""
    values = pd.get_dummies(data.item_0).mul(data.weight, axis=0)
    covariance = 0
    for _, rows in data.reset_index(drop=True).groupby("stratum"):
        totals = values.iloc[rows.index].groupby(rows.psu.to_numpy()).sum()
        fraction = len(totals) / rows.population_size.iloc[0] if corrected else 0
        if len(totals) > 1:
            covariance = covariance + (1 - fraction) * len(totals) * totals.cov().to_numpy()
    return covariance
