"""The errors and warnings of this package.

Every error is a :class:`JointImputeError`, and so a ``ValueError``. Every warning is a
:class:`JointImputeWarning`, and can be filtered by its own class.

Examples
--------
>>> import warnings
>>> from sklearn_jointimpute.exceptions import PoolWideningWarning
>>> with warnings.catch_warnings():
...     warnings.simplefilter("ignore", PoolWideningWarning)
"""

from sklearn.exceptions import ConvergenceWarning as _ConvergenceWarning

__all__ = [
    "ConvergenceWarning",
    "DesignError",
    "FewCompleteCasesWarning",
    "FileWarning",
    "ForbiddenWarning",
    "FormatVersionError",
    "GapWarning",
    "InputError",
    "InputTypeError",
    "JointImputeError",
    "JointImputeWarning",
    "LabelWarning",
    "LimitError",
    "NoDonorError",
    "PoolWideningWarning",
    "ScoreWarning",
    "SkipWarning",
    "UnreadColumnWarning",
    "VarianceWarning",
    "WeightWarning",
]


class JointImputeError(ValueError):
    """Base class of the errors of this package."""


class InputError(JointImputeError):
    """A column, a weight or an option is wrong."""


class InputTypeError(InputError, TypeError):
    """The data, or a value in it, is of a type that cannot be used."""


class NoDonorError(JointImputeError):
    """A recipient has no donor that may be used."""


class DesignError(JointImputeError):
    """The strata, PSUs, population sizes or replicate weights cannot give a variance."""


class LimitError(JointImputeError):
    """The work asked for is past a documented limit."""


class FormatVersionError(JointImputeError):
    """A saved estimator is in a format that this release cannot read."""


class JointImputeWarning(UserWarning):
    """Base class of the warnings of this package."""


class PoolWideningWarning(JointImputeWarning):
    """Some rows had too few donors of their own, so a wider pool stood in."""


class FewCompleteCasesWarning(JointImputeWarning):
    """Few rows answered all the items of a hot deck, or none answered some pair of items."""


class FileWarning(JointImputeWarning):
    """A file may not mean what it was read as, or a format cannot hold all of it."""


class GapWarning(JointImputeWarning):
    """Rows with a gap were left out of some tables."""


class LabelWarning(JointImputeWarning):
    """Labels look like misspellings of each other, blanks, measurements or ids."""


class ForbiddenWarning(JointImputeWarning):
    """Observed records break a rule, or a rule names a label that the data lacks."""


class SkipWarning(JointImputeWarning):
    """An item looks as if some people were not asked it, but ``skips`` does not say so."""


class UnreadColumnWarning(JointImputeWarning):
    """A table or a model joins an item to a column that its imputer does not read."""


class WeightWarning(JointImputeWarning):
    """Weights are left out in one place, or look wrong, blank or extreme."""


class ScoreWarning(JointImputeWarning):
    """Scores may not be comparable across candidates."""


class VarianceWarning(JointImputeWarning):
    """The design or the replicates cannot support some of the standard errors."""


class ConvergenceWarning(JointImputeWarning, _ConvergenceWarning):
    """EM stopped at ``max_iter``, or a chain still drifts.

    Filters for scikit-learn's warning of this name catch it too.
    """
