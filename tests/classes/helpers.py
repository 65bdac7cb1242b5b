import numpy as np
import pandas as pd

from sklearn_jointimpute import ImputationClassBuilder
from tests.simulations.classes import AUXILIARY, ITEMS


def builder(**options):
    defaults = {"items": ITEMS, "auxiliary": [*AUXILIARY, "region"], "random_state": 0}
    return ImputationClassBuilder(**defaults | options)


def classes(output):
    return np.asarray(output["imputation_class"])


def by_level(levels, answered):
    """Give 40 rows for each level, of which the stated number answered."""
    return pd.DataFrame(
        {
            "level": pd.Series([level for level in levels for _ in range(40)]),
            "x": [1.0 if row < count else np.nan for count in answered for row in range(40)],
        }
    )
