"""Choose the tables that exported replicate weights control, as far as the rows allow.

Exact controls must be far fewer than rows. The next tables are *guided*: drawn most of the way to
the engine's totals. Tables without imputed values are *held* near the design's totals, which keeps
the raking out of them.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import combinations, product
from math import isqrt, prod
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import ratio
from sklearn_jointimpute._data.codebook import Codebook, Variable, encode
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.numbers import FEW_VALUES, read_distinct
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._estimators.planning import find_groups
from sklearn_jointimpute._messages import check_limit, listing, warn
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute._variance.controls import Controls, Group, Plan, Scale
from sklearn_jointimpute.exceptions import InputTypeError, VarianceWarning

MAX_CONTROLS = 5_000
_MOST_CHOSEN = 1_000
_MOST_GUIDED = 1_000
_MOST_HELD = 3_000
_MOST_PRODUCTS = 10**9  # rows times tables squared, which is what raking costs
_ROWS_PER_CONTROL = 10
_MOST_LABELS = 60  # of a column that no step reads
_MOST_CODES = 200
_ROWS_PER_CODE = 50
_N_BINS = 5
_MOST_CROSSED = 12  # columns, among which all triples are tried
_MOST_PAIRED = 50  # columns without gaps, among which all pairs are tried


def choose_controls(chain: Chain, table: Table, tables: Any, reserved: list[Any]) -> Plan:
    """Choose the tables of a completed file that are controlled, guided and held.

    ``reserved`` names the columns that describe the design.
    """
    asked = [] if tables is None else find_groups(table, tables, "tables")
    known, published = _known(chain, table), _published(chain)
    known.measured.update(dict.fromkeys(_holding_codes(table, asked, known), False))
    needed = {*known.items, *known.predictors, *(at for group in asked + published for at in group)}
    codebook, codes, scales = _code(table, known, needed, reserved, chain.weights)
    place = {variable.position: at for at, variable in enumerate(codebook)}

    def placed(groups: list[Group]) -> list[Group]:
        return [tuple(map(place.__getitem__, g)) for g in groups if place.keys() >= set(g)]

    def size(group: Group) -> int:
        return prod(
            len(codebook[at].labels) if at not in scales else 2 if group[1:] else _N_BINS + 1
            for at in group
        )

    filled = [place[at] for at in known.items if at in place]
    chosen = {frozenset(g): g for g in [*((at,) for at in filled), *placed(asked)]}
    count, n_rows = sum(map(size, chosen.values())), int(np.count_nonzero(chain.weights))
    remedy = "Control fewer or smaller tables, or use form='fractional'."
    check_limit(count, MAX_CONTROLS, "cells in the controlled tables", remedy)
    if asked and 5 * count > n_rows:
        warn(
            f"The controlled tables have {count:,} cells for {n_rows:,} rows, which may inflate "
            f"the standard errors of other figures. {remedy}",
            VarianceWarning,
        )

    predictors = [place[at] for at in known.predictors if at in place]
    others = [at for at in range(len(codebook)) if at not in filled + predictors]
    whole, seen = predictors + others, set(chosen)

    def take(groups: Iterable[Group], cells: int, most: int = MAX_CONTROLS) -> list[Group]:
        taken: list[Group] = []
        for group in groups:
            if len(taken) < most and frozenset(group) not in seen and size(group) <= cells:
                seen.add(frozenset(group))
                taken.append(group)
                cells -= size(group)
        return taken

    own = placed(published)
    wanted = [group for group in own if not (known.in_place and set(group).isdisjoint(filled))]
    strongest = [*_pairs(codebook, codes, scales, filled, predictors)]
    read = predictors + filled if len(predictors + filled) <= _MOST_CROSSED else []
    triples: list[Group] = [group for group in combinations(read, 3) if group[-1] in filled]
    margins: list[Group] = [(at,) for at in whole]
    pairs = [(by, at) for count, at in enumerate(whole[:_MOST_PAIRED]) for by in whole[:count]]

    room, most = min(n_rows // _ROWS_PER_CONTROL, _MOST_CHOSEN), isqrt(_MOST_PRODUCTS // n_rows)
    exact = [*chosen.values(), *take(margins, room // 3)]
    if tables is None:
        exact += take(wanted + strongest + triples, room - sum(map(size, exact)))
        named = wanted if chain.estimand.report else wanted[:-1]  # a joint table is a by-product
        _warn_uncontrolled(codebook, [g for g in named if frozenset(g) not in seen], n_rows)
    plain = [*margins, *(group for group in own if group not in wanted), *pairs]
    held = take(plain, min(2 * n_rows, _MOST_HELD), most)
    # Guiding disturbs whatever is not held.
    all_held = seen.issuperset(map(frozenset, plain))
    further = [*wanted, *strongest, *product(others, filled), *triples]
    guided = take(further, min(n_rows // 2, _MOST_GUIDED) if all_held else room, most)
    if not known.in_place:  # a step may have rewritten any column, which only the engine can tell
        guided, held = guided + held, []
    tiers = exact, exact + guided, held
    controlled, measured, kept = (
        Controls(codebook, scales, g, codes, chain.weights) for g in tiers
    )
    return Plan(controlled, measured, kept, codes)


def _warn_uncontrolled(codebook: Codebook, groups: list[Group], n_rows: int) -> None:
    if names := dict.fromkeys(" x ".join(str(codebook[at].name) for at in g) for g in groups):
        warn(
            f"{n_rows:,} rows leave no room to control {len(names)} of the last step's tables: "
            f"{listing(names, 3)}. The file may give them other standard errors than fit did. Name "
            "those that matter in tables, or use form='fractional'.",
            VarianceWarning,
        )


class _Known(NamedTuple):
    """What the steps tell of the completed file's columns, by position."""

    items: list[int]
    predictors: list[int]
    missing: dict[int, Any]  # the codes
    measured: dict[int, bool]  # as against categories, where a step has decided
    in_place: bool  # no step between the imputers and the file can move or change a column


def _known(chain: Chain, table: Table) -> _Known:
    codebook = chain.estimand.codebook or []
    in_place = all(step.sample is not None for step in chain.steps)
    known = _Known([], [], {v.position: v.missing for v in codebook}, {}, in_place)
    panels = getattr(chain.estimand.report, "panels", [])
    known.measured.update({codebook[at].position: False for p in panels for at in p.by + p.cells})
    summed = {codebook[panel.table[-1]].position for panel in panels if panel.adds_values}
    for step in chain.steps:
        kinds = getattr(step.estimator, "kinds_", {})
        for variable in step.model.codebook if step.model else []:
            if in_place or variable.name in table.names:
                at = variable.position if in_place else table.names.index(variable.name)
                (known.items if variable.is_item else known.predictors).append(at)
                known.missing[at] = variable.missing
                if at not in summed or kinds:  # a hot deck takes any column for categories
                    known.measured.setdefault(at, kinds.get(variable.name) == "numeric")
    if not in_place:  # a column that a step derives may be made from any item
        given = as_table(chain.steps[0].data).names
        known.items.extend(at for at, name in enumerate(table.names) if name not in given)
    items = list(dict.fromkeys(known.items))
    predictors = [at for at in dict.fromkeys(known.predictors) if at not in items]
    return known._replace(items=items, predictors=predictors)


def _holding_codes(table: Table, asked: list[Group], known: _Known) -> Iterator[int]:
    """Find the asked columns of whole numbers that may be codes, such as those of states.

    Their cells are controlled, which controls their sums too.
    """
    most = min(max(_MOST_LABELS, table.n_rows // _ROWS_PER_CODE), _MOST_CODES)
    for at in {at for group in asked for at in group} - set(known.items):
        column = read_distinct(
            table, Variable(None, at, False, known.missing.get(at, []), [], False)
        )
        if len(column.values) <= most and column.is_numeric():
            numbers = column.values.astype(np.float64)
            if (numbers == numbers.round()).all():
                yield at


def _published(chain: Chain) -> list[Group]:
    """List the tables of the last step, by the positions of their columns."""
    codebook = chain.estimand.codebook or []
    if panels := getattr(chain.estimand.report, "panels", None):
        groups = [panel.columns for panel in panels]
    else:
        items = [at for at, variable in enumerate(codebook) if variable.is_item]
        by = [at for at in range(len(codebook)) if at not in items]
        groups = [*([*by, at] for at in items), by + items]
    return [tuple(dict.fromkeys(codebook[at].position for at in g)) for g in groups if g]


def _code(
    table: Table,
    known: _Known,
    needed: set[int],
    reserved: list[Any],
    weights: Array,
) -> tuple[Codebook, Array, dict[int, Scale]]:
    """Code the columns that are needed, and any other that can be tabulated."""
    blank: Codebook = []
    scales = {}
    for at, name in enumerate(table.names):
        if at not in needed and name in reserved:
            continue
        variable = Variable(name, at, False, known.missing.get(at, []), [], False)
        with suppress(*() if at in needed else (InputTypeError,)):  # nested values
            column = read_distinct(table, variable)
            count = len(column.values)
            measured = known.measured.get(at, count > FEW_VALUES and not column.declared)
            if (measured or count > _MOST_CHOSEN) and column.is_numeric():
                numbers = column.numbers(f"Column {name!r}")
                counted = ~np.isnan(numbers) & (weights > 0)
                if not counted.any() or np.isinf(numbers).any():
                    continue
                numbers = numbers[counted]
                cuts = np.unique(np.quantile(numbers, np.arange(1, _N_BINS) / _N_BINS))
                mean = np.average(numbers, weights=weights[counted])
                scales[len(blank)] = Scale(mean, numbers.std() or 1.0, cuts)
            elif not count or (count > _MOST_LABELS and at not in needed):
                continue
            blank.append(variable)
    return *encode(table, blank, learn=True), scales


def _pairs(
    codebook: Codebook,
    codes: Array,
    scales: dict[int, Scale],
    items: list[int],
    predictors: list[int],
) -> Iterator[Group]:
    """Yield items by predictors and then pairs of items, the strongest associations first."""
    levels = {}
    for at in items + predictors:
        level = np.arange(len(codebook[at].labels))
        if at in scales:
            level = scales[at].cuts.searchsorted(np.array(codebook[at].labels, dtype=np.float64))
        levels[at] = np.append(level + 1, 0)[codes[:, at]]

    def weakness(pair: Group) -> float:
        """Give minus Cramér's V, squared."""
        first, second = (levels[at] for at in pair)
        shape = first.max() + 1, second.max() + 1
        if prod(shape) > MAX_CONTROLS:
            return 0.0
        counts = np.bincount(first * shape[1] + second, minlength=prod(shape)).reshape(shape)
        phi = ratio(counts**2.0, np.outer(counts.sum(axis=1), counts.sum(axis=0))).sum() - 1
        return -round(float(phi) / max(int(min(shape)) - 2, 1), 9)

    yield from sorted([(by, item) for item in items for by in predictors], key=weakness)
    yield from sorted(combinations(items, 2), key=weakness)
