"""Read and write survey files, keeping their codes, their labels and every unchanged cell.

The readers come with the ``io`` extra, and are imported only when a file is opened.
"""

from sklearn_jointimpute.io._formats import read_survey, write_survey
from sklearn_jointimpute.io._survey import SurveyFile

__all__ = ["SurveyFile", "read_survey", "write_survey"]
