"""The terms between balancing and the totals that it balances."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from sklearn_jointimpute._imputers.chained.drawing.sampler import Step
from sklearn_jointimpute._imputers.chained.features.outcomes import Draw
from sklearn_jointimpute._typing import Array


class Rows(NamedTuple):
    state: Array
    numbers: Array
    weights: Array


class Run(NamedTuple):
    """Some draws that may be switched, and the rows that they fill."""

    rows: Rows  # in which the item is unset
    adding: Any  # (n_draws, n_rows) sparse, or None if each row has a draw of its own

    def add_up(self, by_row: Any) -> Any:
        return by_row if self.adding is None else self.adding @ by_row


class Switches(NamedTuple):
    """What some offers would do to the squared excess of some totals."""

    cost: Array  # (n,) half of what each would add
    overlap: Callable[[Array], Array]  # (k, k) for k of them, what each adds to another's cost
    take: Callable[[Array], None]


class Totals(Protocol):
    """Weighted totals of a sampler's state, less their expectation."""

    def add_state(self) -> None:
        """Note that a sweep begins."""

    def add_expected(self, item: int, step: Step) -> None:
        """Add chances and not draws, which leaves little noise after a few sweeps."""

    def settle(self, n_sweeps: int) -> None:
        """Turn what was added into the excess of the present state."""

    def open(self, item: int) -> None:
        """Begin to switch an item."""

    def read(self, run: Run) -> Any:
        """Prepare a run for ``weigh``."""

    def weigh(self, read: Any, at: Array, now: Draw, offer: Draw, keep: float) -> Switches:
        """Weigh offers to some draws of a run, counting the share ``keep`` of their own size."""

    def close(self, item: int, before: Rows, after: Rows) -> None:
        """Account for the rows that changed."""
