"""The profile table: the distinct combinations of class and answers, with their totals."""

from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._typing import Array


class Profiles(NamedTuple):
    """Distinct rows of codes, sorted, so that each class and each wider class is one run."""

    codes: Array
    weight: Array
    donors: Array  # rows of positive weight
    rows: Array


def tabulate(codes: Array, weights: Array) -> tuple[Profiles, Array]:
    """Reduce rows to profiles. Returns the table and each row's profile."""
    profile, examples = group_rows(codes)
    rows = np.bincount(profile)
    donors = rows if weights.min() > 0 else np.bincount(profile[weights > 0], minlength=len(rows))
    return Profiles(codes[examples], np.bincount(profile, weights), donors, rows), profile


def add_profiles(first: Profiles, second: Profiles) -> Profiles:
    """Add two tables that use the same codes."""
    codes, weight, donors, rows = map(np.concatenate, zip(first, second, strict=True))
    profile, examples = group_rows(codes)
    donors, rows = (np.bincount(profile, count).astype(np.int64) for count in (donors, rows))
    return Profiles(codes[examples], np.bincount(profile, weight), donors, rows)
