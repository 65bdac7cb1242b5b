"""Two questions of the US National Crime Survey."""

import numpy as np
from sklearn.utils import Bunch

from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute.datasets._containers import container

_CRIME_COUNTS = [[392, 55, 33], [76, 38, 9], [31, 7, 115]]
_CRIME_DESCRIPTION = """\
756 households of the US National Crime Survey (Bureau of the Census, for the Bureau of Justice
Statistics), asked at two visits whether they had been victims of a crime. The counts are those
analysed by Kadane (1985) and Schafer (1997). The households are unweighted.
"""


def load_crime_survey(*, library: str = "auto") -> Bunch:
    """Load 756 households of the US National Crime Survey, victimised or not at two visits.

    The survey was run by the Bureau of the Census for the Bureau of Justice Statistics. The
    counts are those analysed by Kadane (1985) and Schafer (1997).

    Parameters
    ----------
    library : {"auto", "pandas", "polars", "pyarrow", "numpy"}, default="auto"
        The container of ``data``. ``"auto"`` takes the first of these that is installed.

    Returns
    -------
    Bunch
        ``data``, with the columns ``first_visit`` and ``second_visit`` holding ``"no"``,
        ``"yes"`` or a missing value; ``feature_names``; and ``DESCR``.

    Examples
    --------
    >>> from sklearn_jointimpute.datasets import load_crime_survey
    >>> load_crime_survey().data.isna().sum().tolist()
    [153, 157]
    """
    cells = np.indices((3, 3)).reshape(2, -1).repeat(np.ravel(_CRIME_COUNTS), axis=1)
    first, second = objects(["no", "yes", None])[cells]
    columns = {"first_visit": first, "second_visit": second}
    return Bunch(
        data=container(library, columns), feature_names=list(columns), DESCR=_CRIME_DESCRIPTION
    )
