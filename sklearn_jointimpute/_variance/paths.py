"""What the engine asks of a way to evaluate replicates."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from sklearn_jointimpute._protocols import Design, Term
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.chain import Chain


class Replicates(NamedTuple):
    """The figures (n_sets, n_figures) under some replicate weights."""

    expected: Array  # on the expected completion
    naive: Array  # on the one completed file, as if it were observed
    converged: bool


class Path(Protocol):
    """Evaluates an estimand after the imputers of a chain."""

    def block_size(self, design: Design) -> int:
        """Choose how many replicates make one task."""

    def centre(self) -> Array:
        """Give the figures on the expected completion, under the full-sample weights."""

    def replicate(self, block: Design, naive_only: bool) -> Replicates:
        """Evaluate a block of replicates."""

    def draws(self, chain: Chain, rng: np.random.Generator) -> Iterator[Array]:
        """Yield the figures under further draws."""

    def exact_covariance(self) -> Term | None:
        """Give the covariance of the draw, where it has a closed form."""
