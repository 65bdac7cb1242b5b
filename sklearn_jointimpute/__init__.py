"""Joint and balanced hot deck imputation of categorical survey answers, with standard errors."""

from sklearn_jointimpute import datasets, diagnostics, exceptions, plots
from sklearn_jointimpute._classes.builder import ImputationClassBuilder
from sklearn_jointimpute._imputers.estimators import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    RandomHotDeckImputer,
)
from sklearn_jointimpute._proportions import ProportionEstimator
from sklearn_jointimpute._variance.resampling import SurveyBootstrap, SurveyJackknife
from sklearn_jointimpute._variance.supplied import SurveyReplicates

__version__ = "1.0.0"

__all__ = [
    "BalancedHotDeckImputer",
    "ImputationClassBuilder",
    "JointHotDeckImputer",
    "ProportionEstimator",
    "RandomHotDeckImputer",
    "SurveyBootstrap",
    "SurveyJackknife",
    "SurveyReplicates",
    "datasets",
    "diagnostics",
    "exceptions",
    "plots",
]

# Pickles then name the public path, which stays when private modules move.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
