"""Two small real surveys, and simulated ones whose truth is known."""

from sklearn_jointimpute.datasets._crime import load_crime_survey
from sklearn_jointimpute.datasets._nhanes import load_nhanes
from sklearn_jointimpute.datasets._simulated import make_survey

__all__ = ["load_crime_survey", "load_nhanes", "make_survey"]
