import numpy as np
import pytest

from tests.simulations.classes import draw_continuous


@pytest.fixture
def survey():
    rng = np.random.default_rng(1)
    survey = draw_continuous(400, 0)
    return survey.assign(w=rng.uniform(1, 9, 400), region=rng.choice(["n", "s", "e"], 400))
