"""From the options and the file to a working frame, an imputer and a variance estimator."""

import sys
from argparse import Namespace
from importlib.util import find_spec
from typing import Any

import pandas as pd

from sklearn_jointimpute._command.advice import (
    codes_left,
    note_codes_among_answers,
    note_unused_codes,
    note_unused_design,
    role_of,
)
from sklearn_jointimpute._command.columns import (
    answers,
    find,
    kind,
    missing_codes,
    not_asked,
    spells,
    weights,
    why_blank,
)
from sklearn_jointimpute._command.means import note_words_among_numbers
from sklearn_jointimpute._imputers.chained.coding.kinds import CATEGORICAL, NUMERIC
from sklearn_jointimpute._imputers.chained.estimator import ChainedImputer
from sklearn_jointimpute._imputers.hot_deck.estimators import BalancedHotDeckImputer
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._variance.bootstrap import SurveyBootstrap
from sklearn_jointimpute._variance.jackknife import SurveyJackknife
from sklearn_jointimpute.exceptions import FileWarning, InputError
from sklearn_jointimpute.io import SurveyFile

MOST_NAMES = 100  # that a line of the output lists
_REPLICATES = 200


def named_columns(options: Namespace) -> list[str]:
    """Give every column that the options of imputation and design name."""
    skips = [name for item, gate, _ in options.skip for name in (item, gate)]
    roles = options.items + options.covariates + options.classes + options.categorical
    roles += options.exclude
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
        excluded = [find(survey, name) for name in options.exclude]
        if both := [name for name in excluded if name in [*self.items, *others]]:
            raise InputError(f"--exclude names {listing(both)}, and so does another option.")
        free = [name for name in candidates if name not in [*others, *excluded]]
        gates = [find(survey, gate) for _, gate, _ in options.skip]
        tabulated = [name for name in also if name not in design]
        columns = self._read(
            [*self.items, *free, *tabulated, *self.covariates], [*also, *gates, *others]
        )
        self.passed_over: list[str] = []  # sentences
        self._left_blank: dict[str, str] = {}
        if not self.items:
            strata = [
                name for name in self.strata if name in candidates and name not in self.covariates
            ]
            self._choose_items(columns, free, also, strata)
        if not self.classes:
            taken = [*self.items, *self.covariates, self.weight, *excluded]
            self.covariates += [name for name in dict.fromkeys(also) if name not in taken]
        used = {*self.items, *self.covariates, *also, *gates, *others}
        # Sorted, so that the order of the file's columns does not change the draws.
        self.frame = pd.DataFrame({name: columns[name] for name in sorted(used - {None})})
        if not options.items:
            note_codes_among_answers(survey, self.frame[self.items], options.missing)
        self._unasked = self._mark_unasked()
        roles = ["weight", "strata", "psu"] if options.replicates else ["weight"]
        unset = [role for role in roles if not getattr(self, role)]
        note_unused_design(survey, unset, [*also, *others, *excluded, *self.items])

    def _read(self, coded: list[str], others: list[str | None]) -> dict[str, Any]:
        """Give working copies of columns. A missing code without a name applies to ``coded``."""
        survey, options = self.survey, self.options
        shared, own = missing_codes(survey, options.missing)
        self.missing = {name: own.get(name, []) for name in others if name}
        self.missing |= {name: shared + own.get(name, []) for name in coded}
        columns = {
            name: answers(survey, name, codes, options.ignore_case)
            for name, codes in self.missing.items()
        }
        if self.weight:
            columns[self.weight] = weights(
                survey, self.weight, options.decimal, bool(options.replicates)
            )
        groups = [*self.classes, *(find(survey, gate) for _, gate, _ in options.skip)]
        note_unused_codes(survey, self.missing, shared, groups, options.ignore_case)
        self.codes_left = codes_left(survey, {name: columns[name] for name in coded})
        for sentence in self.codes_left:
            warn(f"{sentence} If they mean no answer, name them in --missing.", FileWarning)
        note_words_among_numbers(
            survey, {name: columns[name] for name in coded if name not in self.categorical}
        )
        return columns

    def _mark_unasked(self) -> dict[str, str]:
        """Add a gate for each item that the file marks as not asked of some, and give its name."""
        gates, marks = {}, {}
        for item in self.items:
            marked = not_asked(self.survey, item, self.missing[item], self.options.ignore_case)
            if marked.any():
                gates[item] = f"{item} was not asked"
                marks[gates[item]] = marked
        if gates:
            self.frame = pd.concat([self.frame, pd.DataFrame(marks)], axis=1)
            warn(
                f"The gaps of {listing(gates)} that are labelled as not applicable stay as they "
                "are. To fill them, give their code or label in --missing.",
                FileWarning,
            )
        return gates

    def _choose_items(
        self, columns: dict[str, Any], candidates: list[str], named: list[str], strata: list[str]
    ) -> None:
        def is_usable(name: str) -> bool:
            if name in self.categorical:
                return True
            # A missing code may hit an id, which then no longer looks like one.
            is_id = self.missing[name] and kind(self.survey.data[name], name) == "ids"
            is_design = name not in named and role_of(name)
            return not (is_id or is_design) and kind(columns[name], name) in (CATEGORICAL, NUMERIC)

        usable = list(filter(is_usable, sorted(set(candidates))))
        self._left_blank = {name: why for name in usable if (why := why_blank(columns[name], name))}
        usable = [name for name in usable if name not in self._left_blank]
        gaps = [name for name in dict.fromkeys(candidates) if columns[name].isna().any()]
        self.items = [name for name in usable if name in gaps]
        if not self.classes:
            # A region predicts as well when it is a stratum as when it is not.
            usable = sorted({*usable, *filter(is_usable, strata)})
            self.covariates += [name for name in usable if name not in gaps]
        if left := [name for name in gaps if name not in usable and name not in self._left_blank]:
            self.passed_over.append(
                f"The gaps of {listing(left)} are left, as those of ids, weights, strata, PSUs, "
                "free text, dates and empty columns are."
            )
        for reason in dict.fromkeys(self._left_blank.values()):
            names = listing(
                (name for name, why in self._left_blank.items() if why == reason), MOST_NAMES
            )
            self.passed_over.append(f"The blanks of {names} are left: {reason}.")
        for sentence in self.passed_over:
            warn(f"{sentence} To fill one, name it in --items.", FileWarning)

    def skips(self) -> dict[str, list[dict[str, Any]]]:
        """Give ``--skip`` in the values of the working frame."""
        skips: dict[str, list[dict[str, Any]]] = {
            item: [{gate: [True]}] for item, gate in self._unasked.items()
        }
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
        skips = {item: own for item, own in self.skips().items() if item not in self._left_blank}
        shared = {
            "skips": skips or None,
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

    def predictors(self) -> str:
        """Say what the imputed answers depend on."""
        if self.classes:
            return f"Donors came from the classes of {listing(self.classes, MOST_NAMES)}."
        return f"Predictors other than the items: {listing(self.covariates, MOST_NAMES) or 'none'}"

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
