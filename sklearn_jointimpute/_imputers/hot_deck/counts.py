"""Everything that an imputer reads from its training data, in a form that adds up."""

from typing import NamedTuple

from sklearn_jointimpute._data.codebook import Codebook, merge_codebooks, recode
from sklearn_jointimpute._data.profiles import Profiles, add_profiles


class Counts(NamedTuple):
    """A profile table and the meaning of its codes."""

    codebook: Codebook
    profiles: Profiles


def add_counts(first: Counts | None, second: Counts | None) -> Counts | None:
    """Add the counts of two chunks, whose labels may differ. None stands for no rows."""
    if first is None or second is None:
        return second if first is None else first
    codebook = merge_codebooks(first.codebook, second.codebook)
    tables = [
        part.profiles._replace(codes=recode(part.profiles.codes, part.codebook, codebook))
        for part in (first, second)
    ]
    return Counts(codebook, add_profiles(*tables))
