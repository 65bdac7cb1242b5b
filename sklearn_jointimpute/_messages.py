"""Warnings that point at the caller, progress bars, and pieces of messages."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from sklearn_jointimpute.exceptions import JointImputeWarning, LimitError

_NOT_THE_CALLER = ("sklearn_jointimpute.", "sklearn.", "joblib.")


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first frame outside this package and scikit-learn."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_NOT_THE_CALLER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence this package's warnings, for work that repeats what has already given them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JointImputeWarning)
        yield


@contextmanager
def progress_bar(verbose: int, total: int, unit: str) -> Iterator[Callable[[int], Any]]:
    """Give a function that counts finished work, and shows it if ``verbose``."""
    if not verbose:
        yield lambda count: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("verbose needs tqdm. Install it, or set verbose=0.") from error
    with tqdm(total=total, unit=f" {unit}") as bar:
        yield bar.update


def listing(values: Iterable[Any], most: int = 6) -> str:
    """Quote the first few values."""
    shown = [repr(value) for value in islice(values, most + 1)]
    return ", ".join(shown if len(shown) <= most else [*shown[:most], "..."])


def describe(names: Iterable[Any], labels: Iterable[Any]) -> str:
    """Spell out a combination of labels, with ``?`` for a missing one."""
    pairs = zip(names, labels, strict=True)
    return ", ".join(f"{name}={'?' if label is None else repr(label)}" for name, label in pairs)


def check_limit(size: float, limit: int, what: str, remedy: str) -> None:
    """Refuse work of ``size`` units past ``limit``; call it before allocating."""
    if size > limit:
        shown = f"{int(size):,}" if size < 1e18 else "more than 1e18"
        raise LimitError(f"There would be {shown} {what}, and the limit is {limit:,}. {remedy}")
