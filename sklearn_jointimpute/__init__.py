"""Joint and balanced hot deck imputation of categorical survey answers, with standard errors."""

from sklearn_jointimpute import datasets, diagnostics, exceptions, io, multiple, plots
from sklearn_jointimpute._classes.builder import ImputationClassBuilder
from sklearn_jointimpute._estimators.proportions import ProportionEstimator
from sklearn_jointimpute._estimators.tables import TableEstimator
from sklearn_jointimpute._imputers.chained.estimator import ChainedImputer
from sklearn_jointimpute._imputers.hot_deck.estimators import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    RandomHotDeckImputer,
)
from sklearn_jointimpute._persistence import restore
from sklearn_jointimpute._variance.bootstrap import SurveyBootstrap
from sklearn_jointimpute._variance.jackknife import SurveyJackknife
from sklearn_jointimpute._variance.supplied import SurveyReplicates

__version__ = "1.0.0"

__all__ = [
    "BalancedHotDeckImputer",
    "ChainedImputer",
    "ImputationClassBuilder",
    "JointHotDeckImputer",
    "ProportionEstimator",
    "RandomHotDeckImputer",
    "SurveyBootstrap",
    "SurveyJackknife",
    "SurveyReplicates",
    "TableEstimator",
    "datasets",
    "diagnostics",
    "exceptions",
    "io",
    "multiple",
    "plots",
    "restore",
]
