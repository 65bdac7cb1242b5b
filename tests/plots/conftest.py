import pytest
from matplotlib import pyplot as plt

from sklearn_jointimpute.datasets import make_survey


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def survey():
    return make_survey(400, random_state=0).data
