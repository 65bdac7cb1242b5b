"""Count the degrees of freedom and the respondents that stand behind each entry."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._data.codebook import describe_codes, encode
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


def of_statistic(chain: Chain, count: int, freedom: Freedom) -> Support:
    """Give a custom statistic the whole sample, since any row may count in it."""
    last, used = chain.proportions, chain.weights > 0
    if last is not None and last.domains_ is not None:
        domain = last._domain_of(encode(as_table(chain.last.data), last._codebook)[1])
        lacking = last._domains[freedom(np.where(used, domain, -1), len(last._domains)) < 1]
        if len(lacking):
            example = describe_codes(last._codebook[: lacking.shape[1]], lacking[0])
            warn(
                f"{len(lacking)} domain(s), such as ({example}), have no stratum with two PSUs. "
                "The standard error of a statistic that reads one is too small. Use larger "
                "domains.",
                VarianceWarning,
            )
    df = freedom(np.where(used, 0, -1), 1)
    return Support(np.full((1, count), df[0]), np.full((1, count), used.sum()))


def of_proportions(chain: Chain, freedom: Freedom) -> Support:
    """Give each entry of the default statistic the rows of its domain that it is based on.

    An imputed row counts toward the degrees of freedom, but is no respondent.
    """
    last = chain.last.estimator
    codes = encode(as_table(chain.last.data), last._codebook)[1]
    n_items, n_domains = len(last.items_), len(last._domains)
    domain = np.where(chain.weights > 0, last._domain_of(codes), -1)
    gaps, imputed = codes[:, -n_items:] < 0, _imputed(chain, last.items_)
    lines = last._lines()[1][:, -n_items:]
    blocks, block_of = np.unique(lines[: len(lines) // n_domains] >= 0, axis=0, return_inverse=True)

    df, n_rows = np.empty((2, n_domains, len(blocks)), dtype=np.int64)
    known: dict[bytes, Array] = {}  # the rank of supplied weights is slow to find
    for index, block in enumerate(blocks):
        needed = block | ("complete_case" in last.method)
        left_out = gaps[:, needed].any(axis=1)
        if (key := left_out.tobytes()) not in known:
            known[key] = freedom(np.where(left_out, -1, domain), n_domains)
        responded = (domain >= 0) & ~left_out & ~imputed[:, block].any(axis=1)
        df[:, index] = known[key]
        n_rows[:, index] = np.bincount(domain[responded], minlength=n_domains)
    return Support(df[:, block_of.ravel()], n_rows[:, block_of.ravel()])


def _imputed(chain: Chain, items: list[object]) -> Array:
    """Tell which answers to the items an imputer of the chain filled in."""
    imputed = np.zeros((len(chain.weights), len(items)), dtype=bool)
    for imputer, data, _ in chain.steps:
        if isinstance(imputer, HotDeckImputer):
            shared = [v for v in imputer._codebook if v.is_item and v.name in items]
            columns = [items.index(variable.name) for variable in shared]
            imputed[:, columns] |= encode(as_table(data), shared)[1] < 0
    return imputed
