"""Find the columns that the chained imputer's parameters name."""

from collections.abc import Mapping
from typing import Any

from sklearn_jointimpute._data.codebook import Variable, missing_by_column
from sklearn_jointimpute._data.columns import (
    Roles,
    find_columns,
    find_key,
    find_keys,
    find_roles,
)
from sklearn_jointimpute._data.forbidden import list_rules, named_labels
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._imputers.chained.coding.columns import Declared
from sklearn_jointimpute._imputers.chained.coding.kinds import why_passed_over
from sklearn_jointimpute._imputers.skips import Condition, check_skipped_are_items, read_skips
from sklearn_jointimpute._messages import warn
from sklearn_jointimpute.exceptions import InputError, LabelWarning


def declared(imputer: Any, table: Table) -> Declared:
    """Read ``skips``, ``forbidden``, ``shared_items`` and ``clusters``."""
    rules = read_forbidden(table, imputer.forbidden)
    units = read_units(table, imputer.shared_items)
    missing = missing_by_column(table, imputer.missing_values)
    clusters = {at: list[Any]() for at in find_columns(table, imputer.clusters, "clusters")}
    no_unit = {unit: missing.get(unit, []) for unit in [*units.values(), *clusters]}
    return Declared(read_skips(table, imputer.skips), rules, units, [], no_unit, clusters)


def roles(imputer: Any, table: Table, declared: Declared) -> Roles:
    """Give the positions of the columns in each role."""
    found = find_roles(
        table,
        imputer.items,
        covariates=imputer.covariates,
        balance_by=imputer.balance_by,
        shared_items=[table.names[at] for at in sorted(set(declared.units.values()))],
        clusters=imputer.clusters,
        weight_column=imputer.weight_column,
        id_column=imputer.id_column,
        may_overlap=["covariates", "balance_by", "shared_items", "clusters"],
    )
    found["categorical"] = find_columns(table, imputer.categorical, "categorical")
    found["numeric"] = find_columns(table, imputer.numeric, "numeric")
    for other in "categorical", "balance_by":
        for position in set(found["numeric"]) & set(found[other]):
            raise InputError(
                f"Column {table.names[position]!r} is in both numeric and {other}. Keep one."
            )
    joined = [at for columns in read_interactions(table, imputer.interactions) for at in columns]
    gates = [position for condition in declared.conditions() for position in condition]
    if imputer.items is None:
        named = {
            *found["categorical"],
            *found["numeric"],
            *joined,
            *gates,
            *declared.skips,
            *declared.units,
        }
        found["items"] = _imputable(table, found["items"], named, imputer.missing_values)
    covariates = dict.fromkeys([*found["covariates"], *found["balance_by"], *gates, *joined])
    found["covariates"] = [at for at in covariates if at not in found["items"]]
    check_skipped_are_items(table, declared.skips, found["items"])
    for parameter, positions, home in (
        ("shared_items", declared.units, found["items"]),
        ("categorical", found["categorical"], found["items"] + found["covariates"]),
        ("numeric", found["numeric"], found["items"] + found["covariates"]),
    ):
        for position in set(positions) - set(home):
            raise InputError(
                f"{parameter} names column {table.names[position]!r}, which is not an item"
                f"{' or a covariate' * (parameter != 'shared_items')}. Add it to items, or leave "
                f"it out of {parameter}."
            )
    return found


def _imputable(table: Table, left: list[int], named: set[int], missing_values: Any) -> list[int]:
    """Keep the columns that hold answers, and warn about gaps in the others."""
    missing, items, unfilled = missing_by_column(table, missing_values, left), [], []
    for position in left:
        name = table.names[position]
        variable = Variable(name, position, True, missing.get(position, []), [], False)
        reason, has_gaps = (None, False) if position in named else why_passed_over(table, variable)
        if reason is None:
            items.append(position)
        elif has_gaps:
            unfilled.append(f"{name!r} ({reason})")
    if not items:
        raise InputError(
            "Every column looks like an id, a date or free text. Name those to fill in items."
        )
    if unfilled:
        warn(
            f"These columns keep their gaps: {', '.join(unfilled)}. To fill one, name it in items.",
            LabelWarning,
        )
    return items


def read_interactions(table: Table, interactions: Any) -> list[list[int]]:
    """Find the columns of each interaction that is named."""
    if interactions is None or (isinstance(interactions, str) and interactions == "auto"):
        return []
    is_list = isinstance(interactions, list | tuple)
    if not (
        is_list and all(isinstance(own, list | tuple) and len(own) > 1 for own in interactions)
    ):
        raise InputError(
            "interactions must be 'auto', None, or a list of tuples of two or more columns, such "
            f"as [('sex', 'married', 'income')], not {interactions!r}."
        )
    return [find_columns(table, list(own), "interactions") for own in interactions]


def read_forbidden(table: Table, forbidden: Any) -> list[Condition]:
    """Find the columns of each rule."""
    rules = []
    for rule in list_rules(forbidden):
        labels = {name: named_labels(own) for name, own in rule.items()}
        if not all(labels.values()):
            raise InputError(f"In the rule {rule!r}, give each column a label or a list of labels.")
        rules.append(find_keys(table, labels, "forbidden"))
    return rules


def read_units(table: Table, shared_items: Any) -> dict[int, int]:
    """Find the unit's column for each shared item."""
    if not (shared_items is None or isinstance(shared_items, Mapping)):
        raise InputError(
            "shared_items must be a dict of items by the column that names their unit, such as "
            f"{{'household': ['tenure']}}, not {shared_items!r}."
        )
    units: dict[int, int] = {}
    for name, items in (shared_items or {}).items():
        unit = find_key(table, name, "shared_items")
        for item in find_columns(table, items, "shared_items"):
            if units.setdefault(item, unit) != unit:
                raise InputError(
                    f"shared_items gives {table.names[item]!r} two units. Keep the larger one."
                )
    return units
