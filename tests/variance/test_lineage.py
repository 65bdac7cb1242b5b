"""Which columns of an imputer the last step uses, through other libraries' steps."""

import numpy as np
import pandas as pd
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute._variance.lineage import _made_from


def test_the_sources_in_a_wide_file_are_found_in_few_calls():
    data, calls = pd.DataFrame(np.random.default_rng(0).integers(5, size=(50, 200))), []

    def derive(frame):
        calls.append(None)
        frame["sum"] = frame[7] + frame[150]  # in place
        return frame

    step = FunctionTransformer(derive)
    moved = _made_from(step, data, np.array([3, 200]))
    assert np.argwhere(moved).tolist() == [[3, 0], [7, 1], [150, 1]]
    assert len(calls) < 50
    assert "sum" not in data
