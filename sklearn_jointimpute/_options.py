"""Checks of the options that estimators take."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from sklearn_jointimpute._messages import listing
from sklearn_jointimpute._typing import Seed
from sklearn_jointimpute.exceptions import InputError


def check_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    """Require one of the named choices."""
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{name}={value!r} is unknown. Use one of {listing(choices, 10)}.")


def check_flag(name: str, value: Any) -> None:
    """Require a Boolean."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")


def check_integer(name: str, value: Any, least: int) -> None:
    """Require a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of at least {least}, not {value!r}.")
    if int(value) >= 2**63:
        raise InputError(f"{name} is too large. Give an integer below 2**63.")


def check_number(name: str, value: Any, *, below: float = np.inf, zero: bool = False) -> None:
    """Require a positive number under ``below``; with ``zero``, 0 passes too."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    is_number = is_number and not (isinstance(value, int) and value.bit_length() > 1000)
    if not (is_number and (0 < float(value) < below or (zero and value == 0))):
        span = f"{'[' if zero else '('}0, {below})"
        raise InputError(f"{name} must be a number in {span}, not {value!r}.")


def check_jobs(n_jobs: Any) -> None:
    """Require a number of jobs that joblib takes."""
    if n_jobs is not None and not (isinstance(n_jobs, int | np.integer) and n_jobs):
        raise InputError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}.")


def draw_seed(random_state: Seed) -> int:
    """Reduce ``random_state`` to an integer, which advances a generator."""
    if random_state is None:
        random_state = check_random_state(None)  # numpy's global one, as in scikit-learn
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(8), "little")
    if not isinstance(random_state, int | np.integer) or random_state < 0:
        raise InputError(
            "random_state must be a non-negative integer, a numpy RandomState or Generator, "
            f"or None, not {random_state!r}."
        )
    return int(random_state)
