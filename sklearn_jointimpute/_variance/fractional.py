"""A row for each completion, with its fraction of the weight in each replicate."""

from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import group_rows, sum_rows
from sklearn_jointimpute._data.codebook import Codebook, encode, fills_of
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._messages import check_limit
from sklearn_jointimpute._protocols import Completed, Design, Estimand, Figures, Sample, Weighted
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute._variance import coded_path
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute.exceptions import DesignError, InputError

MAX_EXPORTED_WEIGHTS = 250_000_000
_TRACE = 1e-9  # of a row's weight


class Fractional(NamedTuple):
    """The fractional file."""

    table: Table
    source: Array  # (n,) the row that each one completes
    flags: dict[str, Array]
    weights: Array  # (n,)
    replicates: Array  # (n, n_replicates)


class _Items(Estimand):
    """Reads the items, and has no figures of its own."""

    def __init__(self, codebook: Codebook) -> None:
        self.codebook = codebook

    def figures(self) -> Figures:
        raise NotImplementedError

    def evaluate(self, completed: Completed) -> Array:
        raise NotImplementedError


def check_completed(failed: Array) -> None:
    """Refuse replicates (n_replicates,) in which the imputers have nothing to learn from."""
    if failed.any():
        raise DesignError(
            "Some replicates leave an item without respondents, so they cannot be completed and "
            "their weights would mislead. Leave out items that only a few PSUs answered."
        )


def fractional_file(chain: Chain, design: Design) -> Fractional:
    """List the completions that have weight in the full sample or in any replicate."""
    items = [v for step in chain.steps if step.model for v in step.model.codebook if v.is_item]
    given, completed = as_table(chain.steps[0].data), as_table(chain.last.data)
    chain = chain._replace(estimand=_Items(items))
    if not coded_path.applies(chain):
        raise InputError(
            "form='fractional' needs imputers that follow each other directly, share their "
            "weights and fill different items, with no step between them and the tables. Use "
            "form='completed'."
        )
    # The row's number, as one more column, keeps the rows apart and follows their completions.
    codes = np.column_stack([encode(completed, items)[1], np.arange(given.n_rows, dtype=np.int32)])
    last = chain.last._replace(sample=Sample(completed, codes, chain.weights))
    path = coded_path.CodedPath(chain._replace(last=last), design)
    columns = [len(items), *range(len(items))]
    parts: list[Weighted] = [path.whole.select(columns)]
    remedy = "Use fewer replicates, or form='completed'."
    check_limit(len(parts[0].codes) * design.stop, MAX_EXPORTED_WEIGHTS, "weights", remedy)
    size = max(path.block_size(design), 32)
    for start in range(0, design.stop, size):
        block = design.block(start, start + size)
        expected = path._expect(*block.reweight(path.totals))
        check_completed(expected.failed)
        expected.weight = block.weigh(path.totals)
        parts.append(expected.select(columns))

    # A pool may widen in a replicate, which then has completions that the full sample lacks.
    codes = np.vstack([part.codes for part in parts])
    number, examples = group_rows(codes)
    numbers = np.split(number, np.cumsum([len(part.codes) for part in parts[:-1]]))
    matrix = np.hstack(
        [
            sum_rows(own, len(examples), part.weight)
            for own, part in zip(numbers, parts, strict=True)
        ]
    )
    kept = matrix.any(axis=1)
    source, values, matrix = codes[examples[kept], 0], codes[examples[kept], 1:], matrix[kept]
    values[encode(given, items)[1][source] >= 0] = -1
    table = as_table(
        given.take(source).completed(fills_of(items, np.arange(len(source)), values), {})
    )
    flags = {f"{item.name}_imputed": own >= 0 for item, own in zip(items, values.T, strict=True)}
    # SAS drops a row of weight 0, and with it the weight that it has in the replicates.
    weights = np.where(matrix[:, 0] > 0, matrix[:, 0], _TRACE * chain.weights[source])
    return Fractional(table, source.astype(np.intp), flags, weights, matrix[:, 1:])
