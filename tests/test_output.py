"""The choice of output follows an estimator through clones and saved files."""

import pickle

import pandas as pd
from sklearn.base import clone

from sklearn_jointimpute import JointHotDeckImputer

ROWS = [["a"], [None]]


def test_clones_and_pickles_keep_the_output():
    imputer = JointHotDeckImputer().set_output(transform="pandas")
    for copy in clone(imputer), pickle.loads(pickle.dumps(imputer)):
        assert isinstance(copy.fit_transform(ROWS), pd.DataFrame)


def test_the_first_format_keeps_the_output():
    imputer = JointHotDeckImputer()
    imputer.__setstate__({"_format_version": 1, "_sklearn_output_config": {"transform": "pandas"}})
    assert isinstance(clone(imputer).fit_transform(ROWS), pd.DataFrame)
