"""The order and the names of a report's figures, and how to find a table among them."""

import difflib
from collections.abc import Collection
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np

from sklearn_jointimpute._data.codebook import Codebook
from sklearn_jointimpute._data.labels import objects
from sklearn_jointimpute._estimators.tabulation import Panel
from sklearn_jointimpute._messages import check_limit, listing
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

MAX_DIFFERENCES = 1_000_000
_TIMES = " x "


class Report:
    """Panels, one after another. Within one, figures go by domain and then by cell."""

    def __init__(self, codebook: Codebook, panels: list[Panel]) -> None:
        self.codebook, self.panels = codebook, panels
        self.starts = np.cumsum([0, *(self.count(p.by + p.cells) for p in panels)])
        self.n_shown = int(self.starts[sum(panel.shown for panel in panels)])

    def sizes(self, columns: tuple[int, ...]) -> list[int]:
        return [len(self.codebook[at].labels) for at in columns]

    def count(self, columns: tuple[int, ...]) -> int:
        return prod(self.sizes(columns))

    def title(self, columns: tuple[int, ...]) -> str:
        return _TIMES.join(str(self.codebook[at].name) for at in columns)

    def texts(self, columns: tuple[int, ...]) -> Array:
        """Spell out every combination of some columns' labels."""
        labels = ([_text(label) for label in self.codebook[at].labels] for at in columns)
        return objects(map(_TIMES.join, product(*labels)))

    @cached_property
    def labels(self) -> dict[str, Array]:
        """Give the text columns (n_figures,) that tell the figures apart."""
        parts = []
        for panel in self.panels:
            cells, domains = self.texts(panel.cells), self.texts(panel.by)
            same = objects([self.title(panel.table), self.title(panel.by), panel.measure])
            table, by, measure = same[:, None].repeat(len(cells) * len(domains), axis=1)
            parts.append(
                [table, np.tile(cells, len(domains)), by, domains.repeat(len(cells)), measure]
            )
        return dict(
            zip(["table", "cell", "by", "domain", "measure"], np.hstack(parts), strict=True)
        )

    def names(self) -> Array:
        """Name each figure, as in ``proportion(health=good | sex=female)``."""
        table, cell, by, domain, measure = self.labels.values()
        inside = np.where(cell == "", table, table + "=" + cell)
        return np.asarray(
            measure + "(" + inside + np.where(by == "", "", " | " + by + "=" + domain) + ")"
        )

    def places(self, index: int) -> Array:
        """Give the positions (n_domains, n_cells) of a panel's figures."""
        panel = self.panels[index]
        shape = self.count(panel.by), self.count(panel.cells)
        return np.arange(self.starts[index], self.starts[index + 1]).reshape(shape)

    def domain_pairs(self, by: Any) -> tuple[Array, Array]:
        """Pair each figure of a breakdown with the same figure in each earlier domain."""
        columns = self._find(by, [panel.by for panel in self.panels if panel.by], "breakdown", "by")
        places = [self.places(at).T for at, panel in enumerate(self.panels) if panel.by == columns]
        own = np.vstack(places)
        remedy = "Use fewer domains or tables, or compare chosen figures with contrast."
        check_limit(own.size * (own.shape[1] - 1) // 2, MAX_DIFFERENCES, "differences", remedy)
        later, earlier = np.tril_indices(own.shape[1], -1)
        return own[:, later].ravel(), own[:, earlier].ravel()

    def two_way(self, table: Any) -> Array:
        """Give the positions (n_rows, n_columns) of a two-way table's shares of the whole file."""
        columns = self._table(table)
        for at, panel in enumerate(self.panels):
            if panel[:3] == (columns, (), "proportion") and len(columns) == 2:
                return self.places(at).reshape(self.sizes(columns))
        raise InputError(
            f"Table {self.title(columns)!r} is not a table of two categorical columns. List such "
            "a pair as a tuple in tables, with any numeric codes in categorical, and fit again."
        )

    def wide(self, table: Any, values: Array) -> dict[str, Array]:
        """Lay out one table's values (n_figures,), with cells down and domains across."""
        columns = self._table(table)
        chosen = [(at, p) for at, p in enumerate(self.panels) if p.table == columns and p.shown]
        whole = np.concatenate([self.places(at)[0] for at, panel in chosen if not panel.by])
        result = {"cell": self.labels["cell"][whole]}
        if len(set(self.labels["measure"][whole])) > 1:
            result["measure"] = self.labels["measure"][whole]
        result["all"] = values[whole]
        breakdowns = list(dict.fromkeys(panel.by for _, panel in chosen if panel.by))
        plain = [text for by in breakdowns for text in self.texts(by)]
        clash = len({*plain, *result}) < len(plain) + len(result)
        for by in breakdowns:
            places = np.hstack([self.places(at) for at, panel in chosen if panel.by == by])
            for text, own in zip(self.texts(by), places, strict=True):
                name = f"{self.title(by)}={text}" if clash else text
                while name in result:  # labels such as 1 and "1"
                    name += " "
                result[name] = values[own]
        return result

    def _table(self, table: Any) -> tuple[int, ...]:
        return self._find(table, [panel.table for panel in self.panels], "table", "tables")

    def _find(
        self, wanted: Any, known: list[tuple[int, ...]], what: str, parameter: str
    ) -> tuple[int, ...]:
        """Find a table or a breakdown by its columns, or by its name in the summary."""
        names = list(wanted) if isinstance(wanted, tuple | list) else [wanted]
        for columns in known:
            if [self.codebook[at].name for at in columns] in (names, [wanted]):
                return columns
        titles = {self.title(columns): columns for columns in known}
        return titles[find_title(wanted, titles, what, parameter)]


def find_title(wanted: Any, titles: Collection[str], what: str, parameter: str) -> str:
    """Give the name of a table or a breakdown in the summary, or suggest the nearest."""
    names = [str(name) for name in (wanted if isinstance(wanted, tuple | list) else [wanted])]
    text, turned = _TIMES.join(names), _TIMES.join(names[::-1])
    if text in titles:
        return text
    nearest = [turned] if turned in titles else difflib.get_close_matches(text, titles, n=1)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"There are {listing(titles, 10)}."
    raise InputError(
        f"There is no {what} {text!r}. " + (hint if titles else f"Name it in {parameter}.")
    )


def _text(label: Any) -> str:
    """Spell a label alike whether or not a gap turned its column into floats."""
    if isinstance(label, bytes):
        return label.decode("utf-8", "backslashreplace")
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)
