"""Replicate weights that come with a file."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import hadamard

from sklearn_jointimpute import SurveyBootstrap, SurveyJackknife, SurveyReplicates
from sklearn_jointimpute.exceptions import DesignError, InputError
from tests.variance.helpers import DESIGN, SHARES, TOTALS, sample, textbook


def test_exported_weights_give_the_same_errors_back(make_frame):
    data = make_frame(sample().to_dict("list"))
    jackknife = SurveyJackknife(SHARES, population_size="population_size", **DESIGN).fit(data)
    weights = jackknife.replicate_weights(data)
    assert type(weights) is type(data)
    again = SurveyReplicates(SHARES, replicate_weights=weights, scale=jackknife.replicate_scales_)
    assert_allclose(again.fit(data).confidence_interval_, jackknife.confidence_interval_)
    assert again.degrees_of_freedom_ == jackknife.degrees_of_freedom_
    assert type(again.summary()) is type(data)


def supplied(method, data):
    """Replicate factors that are exact for totals, and the design that they are exact for."""
    side = np.where(data.psu == 1, 1, -1)[:, None]
    signs = hadamard(8)[data.stratum] * side
    return {
        "brr": 1 + signs,
        "fay": 1 + 0.7 * signs,
        "sdr": 1 + 0.5 * signs,
        "jk2": 1 + side * (data.stratum.to_numpy()[:, None] == np.arange(1, 8)),
    }[method]


@pytest.mark.parametrize("method", ["brr", "fay", "sdr", "jk2"])
def test_supplied_replicates_have_their_scale(method):
    data = sample(n_psus=2)
    weights = (
        pd.DataFrame(supplied(method, data), data.index).mul(data.weight, axis=0).add_prefix("w")
    )
    fay = 0.3 if method == "fay" else None
    fit = SurveyReplicates(TOTALS, replicate_weights=list(weights), method=method, fay=fay)
    assert_allclose(fit.fit(data.join(weights)).covariance_[:3, :3], textbook(data))
    assert fit.degrees_of_freedom_ == 7
    assert fit.set_params(degrees_of_freedom=4).fit(data.join(weights)).degrees_of_freedom_ == 4


@pytest.mark.parametrize(
    ("method", "maker"), [("jk1", SurveyJackknife), ("bootstrap", SurveyBootstrap)]
)
def test_supplied_replicates_match_our_own(method, maker):
    data = sample()
    own = maker(SHARES, psu=["stratum", "psu"], random_state=0).fit(data)
    weights = own.replicate_weights(data).to_numpy()
    fit = SurveyReplicates(SHARES, replicate_weights=weights, method=method, interval=own.interval)
    assert_allclose(fit.fit(data).confidence_interval_, own.confidence_interval_)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"replicate_weights": None}, DesignError, "replicate_weights is missing"),
        ({"replicate_weights": "a"}, DesignError, "at least two"),
        ({"replicate_weights": ["a", "gap"]}, DesignError, "'gap' is missing"),
        ({"replicate_weights": ["a", "b", "c"]}, InputError, "'c'"),
        ({"replicate_weights": np.ones((3, 3))}, DesignError, "3 rows"),
        ({"replicate_weights": np.ones((420, 3))}, DesignError, "multiply replicate factors"),
        ({"method": None}, InputError, "either method or scale"),
        ({"method": "jkn"}, InputError, "'jkn' is unknown"),
        ({"method": "fay"}, InputError, "go together"),
        ({"method": "fay", "fay": 1}, InputError, "fay must be"),
        ({"method": None, "scale": [1, 2, 3]}, InputError, "scale must be"),
        ({"interval": "percentile"}, InputError, "needs bootstrap"),
    ],
)
def test_bad_supplied_replicates_are_named(options, error, message):
    data = sample()
    data = data.assign(a=data.weight, b=data.weight, gap=data.weight.where(data.psu > 1))
    with pytest.raises(error, match=message):
        SurveyReplicates(
            SHARES, **{"replicate_weights": ["a", "b"], "method": "brr"} | options
        ).fit(data)
