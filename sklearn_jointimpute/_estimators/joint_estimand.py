"""``ProportionEstimator``'s side of the contract with the variance engine."""

from collections.abc import Iterable, Iterator
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._data.codebook import Codebook, describe_codes
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._data.results import label_columns
from sklearn_jointimpute._estimators.joint import Proportions, blocks_of, is_unit, jacobian
from sklearn_jointimpute._imputers.hot_deck.estimators import JointHotDeckImputer
from sklearn_jointimpute._protocols import (
    Base,
    Chances,
    Completed,
    Estimand,
    Figures,
    Kind,
    Term,
)
from sklearn_jointimpute._typing import Array


class JointEstimand(Estimand):
    """One joint table a domain, with its margins and odds ratios.

    Base 0 is that of the joint table, and base ``1 + k`` that of the margin of item ``k``.
    """

    codebook: Codebook

    def __init__(self, estimator: Any) -> None:
        self.estimator = self.proportions = estimator
        self.codebook, self.layout = estimator._codebook, estimator._layout()
        self.size, self.adjusts = estimator.joint_.size, self.layout.adjusted
        self.has_totals = self.estimator.population_size is not None
        self.crossed = [range(len(self.codebook))]
        self.first_item = len(self.codebook) - len(self.layout.shape)

    def figures(self) -> Figures:
        blocks, n_domains = blocks_of(self.layout.shape), self.layout.n_domains
        sizes = [block.size for block in blocks]
        totals = is_unit(self.layout.population_size, np.nansum(self.estimator.joint_))
        cell = Kind.COUNT if totals else Kind.SHARE
        kind = [Kind.ODDS_RATIO if block.kind == "odds_ratio" else cell for block in blocks]
        base = [1 + block.items[0] if block.kind == "margin" else 0 for block in blocks]
        by_domain = self.estimator.domains_ is not None
        return Figures(
            self.estimator._flat(),
            _names(*self.estimator._lines(), cell="Total" if totals else "P"),
            np.tile(np.repeat(kind, sizes), n_domains),
            np.tile(np.repeat(base, sizes), n_domains),
            np.arange(n_domains).repeat(sum(sizes)) if by_domain else None,
            self._unit_variance(),
        )

    def evaluate(self, completed: Completed) -> Array:
        return self._tables(completed).flat()

    def bases(self, codes: Array) -> Iterator[Base]:
        domain, items = self.estimator._domain_of(codes), range(self.first_item, codes.shape[1])
        for own in [items, *([item] for item in items)]:
            needed = items if "complete_case" in self.estimator.method else own
            yield Base(
                np.where((codes[:, needed] < 0).any(axis=1), -1, domain),
                own,
                range(self.first_item),
            )

    def domain_name(self, domain: int, base: int) -> str | None:
        codes = self.estimator._domains[domain]
        return describe_codes(self.codebook[: len(codes)], codes) or None

    def label_columns(self, reserved: Iterable[str]) -> dict[Any, Array]:
        codebook, codes, kinds = self.estimator._lines()
        return label_columns(codebook, codes, ["kind", *reserved]) | {"kind": kinds}

    def refitted(self, completed: Completed) -> Iterator[Any]:
        view, tables = copy(self.estimator), self._tables(completed)
        for index in range(len(tables.joint)):
            view._publish(tables, index)
            yield view

    def draw_covariance(self, chances: Chances) -> Term | None:
        """It is exact for the proportions, and linearised for the odds ratios."""
        estimator, codes = self.estimator, chances.codes
        if estimator.method != "full" or chances.imputed[: self.first_item].any():
            return None
        domain, weight = estimator._domain_of(codes), chances.weight[chances.source]
        weight = weight * chances.fraction
        joints = np.nan_to_num(estimator._estimate(codes, weight[:, None])[0].joint[0])
        cell = np.ravel_multi_index((domain, *codes[:, self.first_item :].T), joints.shape)
        # A sum of multinomial covariances, one a line.
        shape = (len(chances.squares), joints.size)
        shares = sparse.csr_array((chances.fraction, (chances.source, cell)), shape=shape)
        scaled = sparse.diags_array(chances.squares) @ shares
        core = sparse.csr_array(sparse.diags_array(scaled.sum(axis=0)) - shares.T @ scaled)
        totals = np.bincount(domain, weight, len(joints))
        # What the estimator turns a share of the total weight into, in each domain.
        scale = ratio(joints.reshape(len(joints), -1).sum(axis=1) * totals.sum(), totals)
        return Term(jacobian(joints, scale), core)

    def completing(self) -> list[Any]:
        """Complete the file by the joint hot deck, within the domains and classes."""
        last = clone(self.estimator).set_params(method="full")
        classes = dict.fromkeys(variable.name for variable in self.codebook[: self.first_item])
        imputer = JointHotDeckImputer(
            last.items,
            imputation_classes=list(classes),
            weight_column=last.weight_column,
            missing_values=last.missing_values,
        )
        return [imputer, last]

    def _unit_variance(self) -> Array | None:
        """Give that of totals and of shares of a population, which is scaled like them."""
        if self.layout.population_size is None:
            return None
        figures = self.estimator._flat().reshape(self.layout.n_domains, -1)
        whole = figures[:, : self.estimator.joint_.size // len(figures)].sum(axis=1, keepdims=True)
        return np.ravel(figures * (whole - figures))

    def _tables(self, completed: Completed) -> Proportions:
        lines = completed.select(range(len(self.codebook)))
        tables: Proportions = self.estimator._estimate(lines.codes, lines.weight)[0]
        return tables


def _names(codebook: Codebook, codes: Array, kinds: Array, *, cell: str) -> Array:
    names = []
    for row, kind in zip(codes.tolist(), kinds, strict=True):
        parts: dict[bool, list[str]] = {True: [], False: []}
        for variable, code in zip(codebook, row, strict=True):
            if code >= 0 or not variable.is_item:
                label = variable.labels[code] if code >= 0 else "?"
                parts[variable.is_item].append(f"{variable.name}={label}")
        inside = " | ".join(", ".join(part) for part in parts.values() if part)
        names.append(f"{'OR' if kind == 'odds_ratio' else cell}({inside})")
    return objects(names)
