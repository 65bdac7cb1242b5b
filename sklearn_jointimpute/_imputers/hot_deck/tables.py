"""The tables that imputers return."""

from typing import Any

import numpy as np

from sklearn_jointimpute._arrays import boundaries, expand_ranges, group_rows
from sklearn_jointimpute._data.codebook import Codebook
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._data.results import coded_table, make_table, pattern_names
from sklearn_jointimpute._imputers.hot_deck.batch import Recipients
from sklearn_jointimpute._imputers.hot_deck.donors import Donors, Source, Widening
from sklearn_jointimpute._imputers.hot_deck.pools import Options, check_fractional_rows
from sklearn_jointimpute._typing import Array

FRACTIONAL_COLUMNS = ["source_row", "fraction", "fractional_weight"]


def probability_table(library: str | None, codebook: Codebook, donors: Donors) -> Any:
    """List the cells that each class's complete cases show."""
    complete = donors.complete()
    codes, weight = donors.codes[complete], donors.weight[complete, 0]
    count = donors.n_donors[complete, 0]
    if donors.routing:
        shown = np.r_[: donors.n_levels, donors.n_classes : len(codebook)]
        cell, examples = group_rows(codes[:, shown])
        codebook, codes = [codebook[at] for at in shown], donors.unmarked(codes[examples])[:, shown]
        weight, count = np.bincount(cell, weight), np.bincount(cell, count)
    class_of = group_rows(codes[:, : donors.n_levels])[0]
    figures = {
        "donors": count.astype(np.int64),
        "probability": weight / np.bincount(class_of, weight)[class_of],
    }
    return coded_table(library, codebook, codes, figures)


def report_table(
    library: str | None, codebook: Codebook, donors: Donors, recipients: Recipients, found: Widening
) -> Any:
    """Sum up the pools of a batch by class and response pattern."""
    n_classes, n_levels, (groups, sizes, _) = donors.n_classes, donors.n_levels, recipients
    classes, missing = groups[:, :n_levels], groups[:, n_classes:] < 0
    line, examples = group_rows(classes, missing)
    shares = recipients.shares(found.lost_columns(donors, groups), line)[: len(examples)]
    columns = matched_columns(codebook, donors)

    def reduced(operation: np.ufunc, values: Array, initial: int = 0) -> Array:
        result = np.full(len(examples), initial)
        operation.at(result, line, values)
        return result

    sources = np.array([source.name.lower() for source in Source], dtype=object)
    figures = {
        "missing": pattern_names(codebook[n_classes:], missing[examples]),
        "recipients": reduced(np.add, sizes),
        "donors": reduced(np.minimum, found.donors, np.iinfo(np.int64).max),
        "widened": reduced(np.add, sizes * found.needed(donors)),
        "classes_dropped": reduced(np.maximum, found.classes_dropped),
        "items_dropped": reduced(np.maximum, found.items_dropped),
        "donor_source": sources[reduced(np.maximum, found.source)],
        "lost": objects(describe_losses(columns, each) for each in shares),
    }
    return coded_table(library, codebook[:n_levels], classes[examples], figures)


def loss_table(
    library: str | None, codebook: Codebook, donors: Donors, recipients: Recipients, found: Widening
) -> Any:
    """List the columns that some recipients lost, the largest weighted share first."""
    lost = found.lost_columns(donors, recipients.groups)
    counts, shares = recipients.sizes @ lost, recipients.shares(lost)[0]
    order = np.argsort(-shares, kind="stable")
    order, columns = order[counts[order] > 0], matched_columns(codebook, donors)
    figures = {
        "column": objects(columns[at].name for at in order),
        "role": objects("item" if columns[at].is_item else "class" for at in order),
        "recipients": counts[order],
        "share": shares[order],
    }
    return make_table(library, figures)


def matched_columns(codebook: Codebook, donors: Donors) -> Codebook:
    """List the class columns and the items."""
    return codebook[: donors.n_levels] + codebook[donors.n_classes :]


def describe_losses(columns: Codebook, shares: Array) -> str:
    """Name the columns that have a share, the largest first."""
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    return ", ".join(
        f"{columns[at].name} ({'<1%' if shares[at] < 0.01 else format(shares[at], '.0%')})"
        for at in order
    )


def spread(group: Array, options: Options, n_groups: int) -> tuple[Array, Array, Array]:
    """Repeat each row for every completion of its group; a row of group -1 stands once.

    Returns the source row, the values and the probabilities of each repeat.
    """
    offsets = boundaries(options.owner, n_groups)
    n_options = len(options.owner)
    starts, stops = np.append(offsets[:-1], n_options), np.append(offsets[1:], n_options + 1)
    check_fractional_rows(float((stops - starts)[group].sum()))
    source, option = expand_ranges(starts[group], stops[group])
    values = np.pad(options.values, ((0, 1), (0, 0)), constant_values=-1)
    probability = np.pad(options.probability, ((0, 1), (0, 0)), constant_values=1)
    return source, values[option], probability[option]
