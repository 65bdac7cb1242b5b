"""Keep rows of zero weight from moving the draws of the other rows."""

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook
from sklearn_jointimpute._data.profiles import Profiles
from sklearn_jointimpute._typing import Array


def weighted_rows(weights: Array) -> Array | None:
    """Tell which rows have weight, unless all or none do."""
    return weights > 0 if weights.min() == 0 < weights.max() else None


def renumbered(codes: Array, codebook: Codebook, profiles: Profiles) -> Array:
    """Give the codes that labels would have if the fitted rows of zero weight were not there."""
    if profiles.donors.all():
        return codes
    codes, weighted = codes.copy(), profiles.donors > 0
    for at, variable in enumerate(codebook):
        if not variable.declared:
            absent = np.setdiff1d(np.arange(len(variable.labels)), profiles.codes[weighted, at])
            codes[:, at] -= absent.searchsorted(codes[:, at]).astype(codes.dtype)
    return codes
