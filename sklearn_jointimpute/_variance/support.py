"""Count the degrees of freedom and the respondents that stand behind each figure."""

from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._protocols import Design, Estimand, Figures
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute._variance.influence import narrowed_df
from sklearn_jointimpute.exceptions import VarianceWarning


class Support(NamedTuple):
    """For each figure, or for each domain of a base."""

    df: Array
    n_rows: Array  # respondents of positive weight


def support_of(chain: Chain, figures: Figures, design: Design) -> Support:
    """Give each figure the rows of its base and domain; one without a base, those that move it."""
    count = len(figures.estimate)
    domain = np.zeros(count, dtype=np.intp) if figures.domain is None else figures.domain
    bases, used = _of_bases(chain, design, int(domain.max()) + 1)
    if figures.base is None:
        _check_domains(chain.estimand, bases)
        df = design.degrees_of_freedom(np.where(used, 0, -1), 1)
        df = np.full(count, df[0])
        if chain.statistic is not None:
            df = narrowed_df(chain, design, used, df)
        return Support(df, np.full(count, used.sum()))
    starts = np.cumsum([0, *(len(base.df) for base in bases)])
    at = starts[figures.base] + domain
    return Support(*(np.concatenate(column)[at] for column in zip(*bases, strict=True)))


def _of_bases(chain: Chain, design: Design, n_domains: int) -> tuple[list[Support], Array]:
    """Give the support of each base, and the rows that any of them uses.

    An imputed row counts toward the degrees of freedom, but is no respondent.
    """
    sample, weighted = chain.last.sample, chain.weights > 0
    if sample is None:
        return [], weighted
    imputed = _imputed(chain, chain.estimand.codebook or [])
    bases, used = [], np.zeros(len(weighted), dtype=bool)
    known: dict[bytes, Array] = {}  # the rank of supplied weights is slow to find
    for base in chain.estimand.bases(sample.codes):
        domain = np.where(weighted, base.domain, -1)
        size, counted = max(n_domains, int(domain.max()) + 1), domain >= 0
        if (key := domain.astype(np.int32).tobytes()) not in known:
            known[key] = design.degrees_of_freedom(domain, size)
        responded = counted & ~imputed[:, base.items].any(axis=1)
        bases.append(Support(known[key], np.bincount(domain[responded], minlength=size)))
        used |= counted
    return bases, used if bases else weighted


def _check_domains(estimand: Estimand, bases: list[Support]) -> None:
    lacking = {int(at) for df, n_rows in bases for at in np.flatnonzero((df < 1) & (n_rows > 0))}
    if lacking and (example := estimand.domain_name(min(lacking))):
        warn(
            f"{len(lacking)} domain(s), such as ({example}), have all their respondents in one "
            "PSU. The standard error of a statistic that reads one is too small. Use larger "
            "domains.",
            VarianceWarning,
        )


def _imputed(chain: Chain, columns: Codebook) -> Array:
    """Tell which cells (n_rows, n_columns) may come from an imputer of the chain."""
    imputed = np.zeros((len(chain.weights), len(columns)), dtype=bool, order="F")
    # This package's steps keep each column in its place. Others may derive columns from any.
    traceable = all(step.sample is not None for step in chain.steps)
    for _, _, sample, model in chain.steps:
        if model is not None and sample is not None:
            for item in model.items:
                position = model.codebook[item].position
                feeds = [not traceable or column.position == position for column in columns]
                imputed[:, feeds] |= sample.codes[:, [item]] < 0
    return imputed
