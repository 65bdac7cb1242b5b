"""Read and check strata, PSUs and population sizes."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import group_rows
from sklearn_jointimpute._data.codebook import Codebook, describe_codes, learn_codes
from sklearn_jointimpute._data.columns import find_column, find_columns
from sklearn_jointimpute._data.label_checks import check_labels
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._data.weights import as_numbers
from sklearn_jointimpute._options import check_choice, check_number
from sklearn_jointimpute._protocols import Design
from sklearn_jointimpute._typing import Array, Columns
from sklearn_jointimpute.exceptions import DesignError, InputError

LONELY_RULES = ["raise", "certainty", "remove", "collapse", "adjust", "average"]


class Strata(NamedTuple):
    """A stratified sample of PSUs, which are numbered stratum by stratum."""

    psu: Array  # of each row
    stratum: Array  # of each PSU
    fraction: Array  # of each stratum's PSUs that were sampled
    is_lonely: Array  # of each stratum: it has one PSU, which was not sure to be drawn
    lonely_psu: str

    @property
    def sizes(self) -> Array:
        return np.bincount(self.stratum)

    def lonely(self, rule: str) -> Array:
        """Tell which strata fall under a rule for lonely PSUs."""
        return np.asarray(self.is_lonely & (self.lonely_psu == rule))


class StratifiedDesign(Design):
    """Replicates made from strata and PSUs."""

    def __init__(self, strata: Strata) -> None:
        self.strata, self.unit, self.n_units = strata, strata.psu, len(strata.stratum)

    def is_census(self) -> bool:
        return bool((self.strata.fraction == 1).all())

    def degrees_of_freedom(self, domain: Array, n_domains: int) -> Array:
        psu, domain = self.unit[domain >= 0], domain[domain >= 0]
        pairs = group_rows(domain, psu)[1]
        domain, stratum = domain[pairs], self.strata.stratum[psu[pairs]]
        psus = np.bincount(domain, minlength=n_domains)
        df = psus - np.bincount(domain[group_rows(domain, stratum)[1]], minlength=n_domains)
        # With one PSU in each of several strata, replicates still move them against each other.
        moves = (self.strata.sizes > 1) | self.strata.lonely("adjust")
        moving = np.bincount(domain[moves[stratum]], minlength=n_domains)
        return np.where(df > 0, df, np.minimum(moving, psus - 1).clip(0))

    def unit_strata(self) -> Array:
        return self.strata.stratum


class SampleDesign:
    """The design of a table, with the names that errors about it need.

    Attributes
    ----------
    strata : the PSUs, strata and sampling fractions, after lonely strata were dealt with.
    columns : the names of the columns that it was read from.
    """

    def __init__(
        self,
        table: Table,
        inside: Array,
        strata: Columns,
        psu: Columns,
        population_size: Any,
        lonely_psu: str,
    ) -> None:
        check_choice("lonely_psu", lonely_psu, LONELY_RULES)
        self._codebook, codes = _read_labels(table, inside, strata, "strata")
        psu_codebook, psu_codes = _read_labels(table, inside, psu, "psu")
        self.columns = [variable.name for variable in (*self._codebook, *psu_codebook)]
        rows = np.flatnonzero(_sampled(inside, codes, psu_codes))
        codes, psu_codes = codes[rows], psu_codes[rows] if psu_codebook else rows
        stratum, examples = group_rows(codes)
        self._codes = codes[examples]
        unit, units = group_rows(stratum, psu_codes)
        sizes = np.bincount(stratum[units])
        population = self._population(table, population_size, inside, stratum[inside[rows]], sizes)
        merged = self._merge_lonely(sizes, population, lonely_psu)
        self._codes = self._codes[np.unique(merged, return_index=True)[1]]
        of_unit = merged[stratum[units]]
        order = of_unit.argsort(kind="stable")
        fraction = np.bincount(merged, sizes) / np.bincount(merged, population)
        of_row = np.zeros(table.n_rows, dtype=np.intp)  # any PSU will do for a row without weight
        of_row[rows] = order.argsort()[unit]
        is_lonely = (np.bincount(of_unit) == 1) & (fraction < 1)
        self.strata = Strata(of_row, of_unit[order], fraction, is_lonely, lonely_psu)
        if self.strata.sizes.max() < 2:
            raise DesignError(
                "No stratum has two PSUs, so the design has no degrees of freedom. Check strata "
                "and psu, or merge strata with lonely_psu='collapse'."
            )

    def name(self, stratum: Any) -> str:
        """Name a stratum in a message."""
        if not self._codebook:
            return "the sample"
        return f"stratum ({describe_codes(self._codebook, self._codes[stratum])})"

    def _population(
        self, table: Table, value: Any, inside: Array, stratum: Array, sizes: Array
    ) -> Array:
        """Give the number of PSUs in each stratum of the population."""
        if value is None:
            return np.full(len(sizes), np.inf)
        if isinstance(value, Real) and not (isinstance(value, Integral) and value in table.names):
            check_number("population_size", value)
            if len(sizes) > 1:
                raise DesignError(
                    f"population_size={value!r} is one number, but there are {len(sizes)} strata. "
                    "Name a column that holds the number of PSUs in each row's stratum."
                )
            population = np.array([float(value)])
        else:
            position = find_column(table, value, "population_size")
            if position is None:
                raise InputError(f"population_size={value!r} is neither a number nor a column.")
            self.columns.append(table.names[position])
            source = f"The population_size column {table.names[position]!r}"
            values = as_numbers(table.values(position)[inside], source)
            population = np.empty(len(sizes))
            population[stratum] = values
            wrong = values != population[stratum]
            if wrong.any():
                raise DesignError(
                    f"{source} is missing or varies in {self.name(stratum[wrong.argmax()])}. Give "
                    "all its rows the number of PSUs that the stratum has in the population."
                )
        if (population < sizes).any():
            at = (population < sizes).argmax()
            raise DesignError(
                f"population_size is {population[at]:g} in {self.name(at)}, which is smaller than "
                f"its sample of {sizes[at]} PSUs. Give the number of PSUs in the population, not "
                "a sampling fraction; without psu, every row is a PSU."
            )
        return np.asarray(population)

    def _merge_lonely(self, sizes: Array, population: Array, lonely_psu: str) -> Array:
        """Give the new number of each stratum."""
        target, sampled = np.arange(len(sizes)), population > sizes
        lonely = np.flatnonzero(sampled & (sizes == 1))
        if not len(lonely) or lonely_psu not in ("raise", "collapse"):
            return target
        others = np.flatnonzero(sampled & (sizes > 1))
        if lonely_psu == "raise" or len(lonely) + len(others) < 2:
            raise DesignError(
                f"There is only one PSU in {self.name(lonely[0])}"
                + (f" and in {len(lonely) - 1} more" if len(lonely) > 1 else "")
                + ", so its variance cannot be estimated. Set lonely_psu='certainty' if that PSU "
                "was sure to be drawn, 'collapse' to merge it with another sampled stratum, or "
                "'adjust', 'average' or 'remove' for the rules of R's survey package."
            )
        if len(lonely) == 1:
            target[lonely] = others[np.abs(others - lonely[0]).argmin()]
        else:  # in pairs, an odd one joining the last pair
            pair = np.minimum(np.arange(len(lonely)) // 2, len(lonely) // 2 - 1)
            target[lonely] = lonely[2 * pair]
        return group_rows(target)[0]


def _sampled(inside: Array, strata: Array, psus: Array) -> Array:
    """Tell which rows make up the design: those in scope, and those that show a further PSU.

    A PSU with nobody in scope was drawn all the same, and is part of its stratum's variance.
    Where each row is a PSU, such rows serve only a stratum that would be lonely without them.
    """
    if inside.all():
        return inside
    stratum = group_rows(strata)[0]
    n_inside = np.bincount(stratum, inside)[stratum]
    placed = (n_inside > 0) & (psus >= 0).all(axis=1) if psus.shape[1] else n_inside == 1
    return np.asarray(inside | placed)


def _read_labels(
    table: Table, inside: Array, columns: Columns, parameter: str
) -> tuple[Codebook, Array]:
    codebook, codes = learn_codes(table, find_columns(table, columns, parameter))
    for variable, column in zip(codebook, codes.T, strict=True):
        if (lacking := inside & (column < 0)).any():
            raise DesignError(
                f"The {parameter} column {variable.name!r} is missing in row {lacking.argmax()}. "
                "Every row needs its place in the design: fill it in, or give the weight 0 to "
                "rows that are not part of the sample."
            )
    check_labels(codebook, table.n_rows)
    return codebook, codes
