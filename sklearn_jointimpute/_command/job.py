"""From the options and the file to a working frame, an imputer and a variance class."""

import sys
from argparse import Namespace
from importlib.util import find_spec
from typing import Any

import pandas as pd

from sklearn_jointimpute._command.columns import (
    answers,
    find,
    kind,
    likely_missing,
    spells,
    weights,
)
from sklearn_jointimpute._imputers.chained.estimator import ChainedImputer
from sklearn_jointimpute._imputers.chained.kinds import CATEGORICAL, NUMERIC
from sklearn_jointimpute._imputers.hot_deck.estimators import BalancedHotDeckImputer
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._variance.bootstrap import SurveyBootstrap
from sklearn_jointimpute._variance.jackknife import SurveyJackknife
from sklearn_jointimpute.exceptions import FileWarning, InputError
from sklearn_jointimpute.io import SurveyFile

_REPLICATES = 200


def named_columns(options: Namespace) -> list[str]:
    """Give every column that the options of imputation and design name."""
    skips = [name for item, gate, _ in options.skip for name in (item, gate)]
    roles = options.items + options.covariates + options.classes + options.categorical
    return [*roles, *skips, *options.strata, *options.psu, *filter(None, [options.weight])]


def progress(text: str) -> None:
    """Name the stage of the work, on a terminal only."""
    if sys.stderr.isatty():
        print(text, file=sys.stderr, flush=True)


class Job:
    """The columns of a file in their roles.

    Without ``--items``, those of ``candidates`` that have gaps are filled. Columns in ``also``
    join the frame, and predict the items.
    """

    def __init__(
        self, survey: SurveyFile, options: Namespace, candidates: list[str], also: list[str]
    ) -> None:
        if options.classes and options.covariates:
            raise InputError("--classes asks for a hot deck, which has no --covariates. Drop one.")
        self.survey, self.options = survey, options
        self.items, self.covariates, self.classes, self.categorical, self.strata, self.psu = (
            [find(survey, name) for name in getattr(options, role)]
            for role in ("items", "covariates", "classes", "categorical", "strata", "psu")
        )
        self.weight = options.weight and find(survey, options.weight)
        self.verbose = int(sys.stderr.isatty() and find_spec("tqdm") is not None)
        design = [*self.strata, *self.psu, self.weight]
        others = [*self.covariates, *self.classes, *design]
        candidates = [name for name in candidates if name not in others]
        gates = [find(survey, gate) for _, gate, _ in options.skip]
        columns = {
            name: answers(
                survey,
                name,
                options.missing if name in self.items or name in candidates else [],
                options.ignore_case,
            )
            for name in dict.fromkeys([*self.items, *candidates, *also, *gates, *others])
            if name is not None
        }
        if self.weight:
            columns[self.weight] = weights(
                survey, self.weight, options.decimal, bool(options.replicates)
            )
        if not self.items:
            self._choose_items(columns, candidates)
        if not self.classes:
            taken = [*self.items, *self.covariates, *design]
            self.covariates += [name for name in dict.fromkeys(also) if name not in taken]
        used = {*self.items, *self.covariates, *also, *gates, *others}
        # Sorted, so that the order of the file's columns does not change the draws.
        self.frame = pd.DataFrame({name: columns[name] for name in sorted(used - {None})})
        for item in self.items:
            if codes := likely_missing(self.frame[item], survey.value_labels.get(item, {})):
                warn(
                    f"{listing(codes)} in {item!r} counted as answers. For gaps, use --missing.",
                    FileWarning,
                )

    def _choose_items(self, columns: dict[str, Any], candidates: list[str]) -> None:
        usable = [
            name
            for name in sorted(set(candidates))
            if name in self.categorical or kind(columns[name], name) in (CATEGORICAL, NUMERIC)
        ]
        gaps = [name for name in dict.fromkeys(candidates) if columns[name].isna().any()]
        self.items = [name for name in usable if name in gaps]
        if not self.classes:
            self.covariates += [name for name in usable if name not in gaps]
        if left := [name for name in gaps if name not in usable]:
            warn(
                f"The gaps of {listing(left)} are left, as those of ids, free text, dates and "
                "empty columns are. To fill one, name it in --items.",
                FileWarning,
            )

    def skips(self) -> dict[str, list[dict[str, Any]]]:
        """Give ``--skip`` in the values of the working frame."""
        skips: dict[str, list[dict[str, Any]]] = {}
        for item, gate, word in self.options.skip:
            item, gate = find(self.survey, item), find(self.survey, gate)
            given = self.survey.data[gate]
            meant = [
                value
                for value in given.dropna().unique().tolist()
                if spells(self.survey, gate, value, [word], self.options.ignore_case)
            ]
            values = self.frame[gate][given.isin(meant)].dropna().unique().tolist()
            if not values:
                known = listing(self.frame[gate].dropna().unique().tolist())
                raise InputError(f"--skip names {word!r}, but the answers to {gate!r} are {known}.")
            skips.setdefault(item, []).append({gate: values})
        return skips

    def imputer(self) -> Any:
        """Give the chained imputer, or with classes, the balanced hot deck."""
        shared = {
            "skips": self.skips() or None,
            "weight_column": self.weight,
            "random_state": self.options.seed,
        }
        if self.classes:
            return BalancedHotDeckImputer(self.items, imputation_classes=self.classes, **shared)
        modelled = self.items + self.covariates
        return ChainedImputer(
            self.items,
            covariates=self.covariates or None,
            categorical=[name for name in self.categorical if name in modelled] or None,
            verbose=self.verbose,
            **shared,
        )

    def variance(self, estimator: Any) -> Any:
        """Wrap an estimator in the design."""
        shared = {
            "strata": self.strata or None,
            "psu": self.psu or None,
            "lonely_psu": self.options.lonely_psu,
            "random_state": self.options.seed,
            "verbose": self.verbose,
        }
        count = self.options.replicates
        if count == "auto":
            units = self.frame[list({*self.strata, *self.psu})]
            few = len(units.drop_duplicates() if self.psu else units) <= _REPLICATES
            count = "jackknife" if few else _REPLICATES
        if count == "jackknife":
            return SurveyJackknife(estimator, **shared)
        return SurveyBootstrap(estimator, n_replicates=count, interval="logit", **shared)
