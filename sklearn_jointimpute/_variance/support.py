"""Count the degrees of freedom and the rows that stand behind each figure."""

import hashlib
from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._data.codebook import Codebook, Variable, encode
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute._protocols import Design, Estimand, Figures, Kind
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute._variance.footprints import Footprints, Recorder
from sklearn_jointimpute._variance.influence import narrowed_df
from sklearn_jointimpute._variance.respondents import UNLIMITED, Respondents
from sklearn_jointimpute.exceptions import VarianceWarning


class Support(NamedTuple):
    """For each figure, or for each domain of a base."""

    df: Array
    n_rows: Array  # respondents of positive weight
    n: Array  # rows of positive weight
    share_imputed: Array  # of their weight
    footprint: Array  # a line of the `Footprints`


def support_of(chain: Chain, figures: Figures, design: Design) -> tuple[Support, Footprints]:
    """Give each figure the rows of its base and domain; one without a base, those that move it."""
    count = len(figures.estimate)
    domain = np.zeros(count, dtype=np.intp) if figures.domain is None else figures.domain
    respondents = Respondents(chain, design)
    if figures.base is None:
        bases, used, _, limits = _of_bases(chain, design, respondents, {})
        _check_domains(chain.estimand, bases)
        df = np.full(count, design.degrees_of_freedom(np.where(used, 0, -1), 1)[0])
        if chain.statistic is not None:
            df = narrowed_df(chain, design, used, df)
        # A statistic may read any of the tables, so one without any freedom takes away its own.
        limit = respondents.most_df(None) if not limits else UNLIMITED * (min(limits) > 0)
        df, rows = np.minimum(df, limit), np.full(count, used.sum())
        return Support(df, rows, rows, np.full(count, np.nan), 0 * rows), Footprints()
    sizes = np.zeros(figures.base.max() + 1, dtype=np.intp)
    np.maximum.at(sizes, figures.base, domain + 1)
    bases, _, footprints, limits = _of_bases(
        chain, design, respondents, dict(enumerate(sizes.tolist()))
    )
    bases = [
        own._replace(df=np.minimum(own.df, most)) for own, most in zip(bases, limits, strict=True)
    ]
    at = np.cumsum([0, *(len(base.df) for base in bases)])[figures.base] + domain
    return Support(*(np.concatenate(column)[at] for column in zip(*bases, strict=True))), footprints


def wholes_of(figures: Figures) -> Array:
    """Give each figure the sum of the counts of its base and domain."""
    counts = np.where(figures.kind == Kind.COUNT, figures.estimate, 0)
    keys = [key for key in (figures.base, figures.domain) if key is not None]
    if not (keys and counts.any()):
        return counts
    group = group_rows(*keys)[0]
    return np.bincount(group, counts)[group]


def _of_bases(
    chain: Chain, design: Design, respondents: Respondents, n_domains: dict[int, int]
) -> tuple[list[Support], Array, Footprints, list[int]]:
    """Give the support of each base, the rows that any of them uses, and their footprints.

    An imputed row counts toward the degrees of freedom, but is no respondent. The last result
    holds the most degrees of freedom that the answers leave to each base.
    """
    sample, weighted = chain.last.sample, chain.weights > 0
    if sample is None:
        return [], weighted, Footprints(), []
    imputed = _imputed(chain, chain.estimand.codebook or [], sample.codes)
    bases, used, recorder = [], np.zeros(len(weighted), dtype=bool), Recorder(design)
    known: dict[tuple[int, bytes], tuple[Array, Array]] = {}  # the rank of weights is slow to find
    limits = []
    for index, base in enumerate(chain.estimand.bases(sample.codes)):
        domain = np.where(weighted, base.domain, -1)
        size = max(n_domains.get(index, 1), int(domain.max()) + 1)
        key = size, hashlib.sha1(domain.tobytes(), usedforsecurity=False).digest()
        if key not in known:
            known[key] = recorder.add(domain, size)
        filled = imputed[:, base.items].any(axis=1)
        rows, n_filled, weight, filled_weight = (
            np.bincount(domain + 1, values, size + 1)[1:]
            for values in (None, filled, chain.weights, chain.weights * filled)
        )
        share = filled_weight / np.where(weight > 0, weight, np.nan)
        bases.append(
            Support(known[key][0], rows - n_filled.astype(np.int64), rows, share, known[key][1])
        )
        used |= domain >= 0
        limits.append(respondents.most_df([*base.items, *base.by]))
    return bases, used if bases else weighted, recorder.footprints(), limits


def _check_domains(estimand: Estimand, bases: list[Support]) -> None:
    lacking = {
        name: None
        for index, base in enumerate(bases)
        for at in np.flatnonzero((base.df < 1) & (base.n_rows > 0))
        if (name := estimand.domain_name(int(at), index))
    }
    if lacking:
        example = next(iter(lacking))
        warn(
            f"{len(lacking)} domain(s), such as ({example}), have all their respondents in one "
            "PSU. The standard error of a statistic that reads one is too small. Use larger "
            "domains.",
            VarianceWarning,
        )


def _imputed(chain: Chain, columns: Codebook, codes: Array) -> Array:
    """Tell which of the last step's cells (n_rows, n_columns) may come from an imputer."""
    imputed = np.zeros(codes.shape, dtype=bool, order="F")
    steps = [*chain.steps, chain.last]
    for index, (_, _, sample, model) in enumerate(chain.steps):
        if model is None or sample is None:
            continue
        following = steps[index + 1]
        output = as_table(following.data) if following.sample is None else following.sample.table
        # This package's steps keep each column in its place. Others may derive columns from any.
        in_place = all(step.sample is not None for step in steps[index:])
        origins = [
            column.position if in_place else _origin(output, column, own)
            for column, own in zip(columns, codes.T, strict=True)
        ]
        for item in model.items:
            variable, filled = model.codebook[item], sample.codes[:, [item]] < 0
            if variable.position in model.skipped:
                filled &= encode(output, [variable])[1] >= 0
            imputed[:, [origin in (None, variable.position) for origin in origins]] |= filled
    return imputed


def _origin(earlier: Table, column: Variable, codes: Array) -> int | None:
    """Find a column in an earlier table, if it has kept its name and its values since."""
    if column.name not in earlier.names:
        return None
    position = earlier.names.index(column.name)
    before = encode(earlier, [column._replace(position=position, is_item=False)])[1][:, 0]
    return position if ((before == codes) | (before < 0)).all() else None
