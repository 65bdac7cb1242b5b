"""Read and write survey files, keeping their codes, their labels and every unchanged cell.

The readers come with the ``io`` extra, and are imported only when a file is opened.
"""

# The names outside __all__ serve the command.
from sklearn_jointimpute.io._formats import check_writable as check_writable
from sklearn_jointimpute.io._formats import longest_name as longest_name
from sklearn_jointimpute.io._formats import read_survey, write_survey
from sklearn_jointimpute.io._survey import SurveyFile
from sklearn_jointimpute.io._survey import as_stored as as_stored

__all__ = ["SurveyFile", "read_survey", "write_survey"]
