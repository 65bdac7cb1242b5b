"""Count the degrees of freedom and the respondents that stand behind each entry."""

from collections.abc import Callable
from math import prod
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook, describe_codes, encode
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._imputers.base import HotDeckImputer
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute.exceptions import VarianceWarning

# From each row's domain, or -1, and the number of domains: the degrees of freedom of each.
Freedom = Callable[[Array, int], Array]


class Support(NamedTuple):
    """One row a domain, and one column for each of its entries."""

    df: Array
    n_rows: Array


def of_proportions(chain: Chain, freedom: Freedom) -> Support:
    """Give each entry of the default statistic the rows of its domain that it is based on."""
    shape = chain.last.estimator._layout().shape
    n_ratios = (shape[0] - 1) * (shape[1] - 1) if len(shape) == 2 else 0
    table = np.repeat([*range(len(shape) + 1), 0], [prod(shape), *shape, n_ratios])
    df, n_rows = _of_tables(chain, freedom)[0]
    return Support(df[:, table], n_rows[:, table])


def of_statistic(chain: Chain, count: int, freedom: Freedom) -> Support:
    """Give a custom statistic the whole sample, since any row may count in it."""
    last, used = chain.proportions, chain.weights > 0
    if last is not None:
        tables, used = _of_tables(chain, freedom)
        lacking = last._domains[((tables.df < 1) & (tables.n_rows > 0)).any(axis=1)]
        if lacking.size:
            example = describe_codes(last._codebook[: lacking.shape[1]], lacking[0])
            warn(
                f"{len(lacking)} domain(s), such as ({example}), have no stratum with respondents "
                "in two PSUs. The standard error of a statistic that reads one is too small. Use "
                "larger domains.",
                VarianceWarning,
            )
    df = freedom(np.where(used, 0, -1), 1)
    return Support(np.full((1, count), df[0]), np.full((1, count), used.sum()))


def _of_tables(chain: Chain, freedom: Freedom) -> tuple[Support, Array]:
    """Give the support of the joint table and of each margin, and the rows that any of them uses.

    An imputed row counts toward the degrees of freedom, but is no respondent.
    """
    last = chain.last.estimator
    codes = encode(as_table(chain.last.data), last._codebook)[1]
    n_items, n_domains = len(last.items_), len(last._domains)
    domain = np.where(chain.weights > 0, last._domain_of(codes), -1)
    gaps, imputed = codes[:, -n_items:] < 0, _imputed(chain, last._codebook[-n_items:])

    df, n_rows = np.empty((2, n_domains, n_items + 1), dtype=np.int64)
    used = np.zeros(len(domain), dtype=bool)
    known: dict[bytes, Array] = {}  # the rank of supplied weights is slow to find
    for index, items in enumerate([np.ones(n_items, dtype=bool), *np.eye(n_items, dtype=bool)]):
        counted = (domain >= 0) & ~gaps[:, items | ("complete_case" in last.method)].any(axis=1)
        if (key := counted.tobytes()) not in known:
            known[key] = freedom(np.where(counted, domain, -1), n_domains)
        responded = counted & ~imputed[:, items].any(axis=1)
        df[:, index] = known[key]
        n_rows[:, index] = np.bincount(domain[responded], minlength=n_domains)
        used |= counted
    return Support(df, n_rows), used


def _imputed(chain: Chain, items: Codebook) -> Array:
    """Tell which answers to the items may come from an imputer of the chain."""
    imputed = np.zeros((len(chain.weights), len(items)), dtype=bool)
    # This package's steps keep each column in its place. Others may derive items from any.
    traceable = all(step.weights is not None for step in chain.steps)
    for imputer, data, _ in chain.steps:
        if isinstance(imputer, HotDeckImputer):
            filled = [variable for variable in imputer._codebook if variable.is_item]
            feeds = [[not traceable or a.position == b.position for b in items] for a in filled]
            imputed |= (encode(as_table(data), filled)[1] < 0) @ np.array(feeds)
    return imputed
