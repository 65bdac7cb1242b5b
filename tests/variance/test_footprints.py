"""With supplied replicates too, a union of domains has its own degrees of freedom."""

import pickle

import numpy as np
import pytest

from sklearn_jointimpute import SurveyBootstrap, SurveyJackknife, SurveyReplicates, TableEstimator
from sklearn_jointimpute._variance import comparisons, footprints
from tests.variance.helpers import DESIGN, SHARES, sample

DATA = sample().assign(region=lambda X: np.digitize(X.stratum, [2, 4]))
JACKKNIFE = SurveyJackknife(SHARES, **DESIGN)


@pytest.fixture(autouse=True)
def _the_union_alone(monkeypatch):
    """Leave out the lower figure that a lopsided difference gets, which would hide the union's."""
    monkeypatch.setattr(comparisons, "_with_thin_terms", lambda *arguments: arguments[-1])


def supplied(by, maker=JACKKNIFE, data=DATA, **options):
    weights, scale = maker.fit(data).replicate_weights(data), maker.replicate_scales_
    tables = TableEstimator("item_0", by=by, weight_column="weight")
    return SurveyReplicates(tables, replicate_weights=weights, scale=scale, **options).fit(data)


def freedom(fit, by="region"):
    return fit.differences(by).query("cell == '0'").degrees_of_freedom.tolist()


@pytest.mark.parametrize("unit", [1e-60, 1, 1e60])
@pytest.mark.parametrize(
    "maker", [JACKKNIFE, SurveyBootstrap(SHARES, n_replicates=30, random_state=0, **DESIGN)]
)
def test_regions_add_up_their_psus_less_strata(maker, unit):
    fit = supplied("region", maker, DATA.assign(weight=DATA.weight * unit))
    assert freedom(pickle.loads(pickle.dumps(fit))) == [6, 10, 12]
    assert fit.contrast({3: 1, 6: -2, 9: 1}).degrees_of_freedom[0] == 14
    assert fit.contrast({0: 1, 3: -1}).degrees_of_freedom[0] == 14
    assert fit.contrast({3: 1, 4: -1}).degrees_of_freedom[0] == 2


def test_domains_that_share_psus_count_them_once():
    part = np.select([DATA.stratum > 3, (DATA.stratum > 1) & (DATA.item_1 > 0)], [2, 1])
    assert freedom(supplied("part", data=DATA.assign(part=part)), "part") == [6, 14, 12]


def test_the_publishers_figure_holds_for_unions():
    assert freedom(supplied("region", degrees_of_freedom=5)) == [5, 5, 5]


def test_without_room_a_union_counts_as_its_largest_part(monkeypatch):
    monkeypatch.setattr(footprints, "_MOST_NUMBERS", 70)
    assert freedom(supplied("region")) == [4, 8, 8]
