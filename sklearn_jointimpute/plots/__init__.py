"""Plots in scikit-learn's ``Display`` style. matplotlib is imported when one is drawn."""

from sklearn_jointimpute.plots._imputation import ImputationDisplay
from sklearn_jointimpute.plots._palette import PALETTE as PALETTE
from sklearn_jointimpute.plots._patterns import ResponsePatternDisplay
from sklearn_jointimpute.plots._proportions import ProportionDisplay
from sklearn_jointimpute.plots._trace import TraceDisplay

__all__ = ["ImputationDisplay", "ProportionDisplay", "ResponsePatternDisplay", "TraceDisplay"]

for _name in __all__:
    globals()[_name].__module__ = __name__
