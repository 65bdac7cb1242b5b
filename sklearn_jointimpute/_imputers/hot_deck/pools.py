"""What each group of recipients may be filled with, and with what probabilities."""

from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import boundaries, expand_ranges, group_rows, sum_rows
from sklearn_jointimpute._imputers.hot_deck.routing import Routing
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._typing import Array

MAX_FRACTIONAL_ROWS = 50_000_000


class Options(NamedTuple):
    """Values for blocks of items, sorted by owner and then by value."""

    owner: Array
    values: Array  # one column an item, -1 outside the block
    probability: Array  # one column for each set of weights


class Pools(NamedTuple):
    """The pools of some groups, as parts that are drawn independently of each other.

    Part ``g`` is the whole missing block of group ``g``. A group that goes item by item has
    no options there, and one of the later parts for each item.
    """

    options: Options  # owned by parts
    group: Array  # of each part; sorted past the whole blocks
    n_groups: int


def gather(pieces: list[Options]) -> Options:
    """Put options in order, adding up the probabilities of equal ones."""
    owner, values, probability = map(np.concatenate, zip(*pieces, strict=True))
    merged, examples = group_rows(owner, values)
    probability = sum_rows(merged, len(examples), probability)
    return Options(owner[examples], values.take(examples, axis=0), probability)


def check_fractional_rows(count: float) -> None:
    """Refuse a list of completions that would not fit in memory."""
    check_limit(
        count,
        MAX_FRACTIONAL_ROWS,
        "fractional rows",
        "Impute fewer items together, or pass fewer rows at a time.",
    )


def multiply(options: Options, group: Array) -> Options:
    """Combine the parts of each group in every way. ``group`` is sorted, one for each part."""
    offsets = boundaries(options.owner, len(group))
    groups, first, n_parts = np.unique(group, return_index=True, return_counts=True)
    with np.errstate(over="ignore", invalid="ignore"):
        check_fractional_rows(np.nansum(np.multiply.reduceat(np.diff(offsets) * 1.0, first)))
    owner = np.arange(len(groups))
    values = np.full((len(groups), options.values.shape[1]), -1, dtype=options.values.dtype)
    probability = np.ones((len(groups), options.probability.shape[1]))
    finished = []
    for turn in range(n_parts.max()):
        part = first[owner] + turn
        row, option = expand_ranges(offsets[part], offsets[part + 1])
        owner, values = owner[row], np.maximum(values[row], options.values[option])
        probability = probability[row] * options.probability[option]
        done = n_parts[owner] == turn + 1
        finished.append(Options(groups[owner[done]], values[done], probability[done]))
        owner, values, probability = owner[~done], values[~done], probability[~done]
    return gather(finished)


def written(options: Options, routing: Routing | None, groups: Array) -> Options:
    """Leave the skipped items out of the completions of groups."""
    if routing is None:
        return options
    return gather([options._replace(values=routing.written(groups[options.owner], options.values))])


def completions(pools: Pools) -> Options:
    """List every way to fill the whole missing block of each group, owned by groups."""
    if len(pools.group) == pools.n_groups:
        return pools.options
    split = pools.options.owner >= pools.n_groups
    whole = Options(*(field[~split] for field in pools.options))
    owner, values, probability = (field[split] for field in pools.options)
    parts = Options(owner - pools.n_groups, values, probability)
    return gather([whole, multiply(parts, pools.group[pools.n_groups :])])
