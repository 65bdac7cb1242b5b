"""``jointimpute tables``."""

from argparse import Namespace
from typing import Any

from sklearn.pipeline import make_pipeline

from sklearn_jointimpute._command.columns import find, open_survey
from sklearn_jointimpute._command.job import MOST_NAMES, Job, named_columns, progress
from sklearn_jointimpute._command.means import as_codes, why_text
from sklearn_jointimpute._data.numbers import FEW_VALUES
from sklearn_jointimpute._estimators.tables import TableEstimator
from sklearn_jointimpute._files import check_output
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._spelling import as_number, folded
from sklearn_jointimpute.exceptions import InputError, LabelWarning, VarianceWarning
from sklearn_jointimpute.io import SurveyFile, write_survey


def run(options: Namespace) -> None:
    suffix = options.output.suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise InputError(f"The report {options.output.name} must end in .csv or .xlsx.")
    if options.no_impute and (options.items or options.covariates or options.classes):
        raise InputError("--no-impute has no use for --items, --covariates or --classes.")
    check_output(options.output, options.file)
    progress(f"Reading {options.file}")
    parts = [part for text in options.tables + options.by for part in text.split(":")]
    survey = open_survey(options, [*named_columns(options), *parts])
    tables, by = ([_group(survey, text) for text in own] for own in (options.tables, options.by))
    tabulated = [name for table in tables for name in table]
    shown = [name for group in tables + by for name in group]
    # As in `impute`, the whole file predicts by default.
    whole = not (options.items or options.classes or options.no_impute)
    job = Job(survey, options, list(survey.data) if whole else tabulated, shown)
    if flagged := [name for name in dict.fromkeys(shown) if f"{name}_imputed" in survey.data]:
        warn(
            f"The imputed values of {listing(flagged)} count as answers, so their standard errors "
            "are too small. Start from the original file.",
            VarianceWarning,
        )
    if set(options.measure or ()) == {"mean"}:
        for name in dict.fromkeys(table[-1] for table in tables):
            if reason := why_text(survey, name, job.frame[name]):
                raise InputError(reason)
            job.frame[name] = as_codes(survey, name, job.frame[name])
    categorical = [name for name in job.categorical if name in job.frame]
    if not options.measure:  # Codes have proportions, and no mean.
        few = job.frame.columns[job.frame.nunique() <= FEW_VALUES]
        categorical += [name for name in few if name in tabulated and name not in categorical]
    estimator = TableEstimator(
        tables,
        by=by or None,
        measure=options.measure or ["proportion", "mean"],
        weight_column=job.weight,
        categorical=categorical or None,
        skipped=[name for name in job.skips() if name in job.frame] or None,
    )
    imputes = not options.no_impute and not set(shown).isdisjoint(job.items)
    if imputes:
        estimator = make_pipeline(job.imputer(), estimator)
    progress(f"Estimating {len(tables):,} table(s) from {len(job.frame):,} rows")
    try:
        report = job.variance(estimator).fit(job.frame).summary()
    except LabelWarning as warning:
        # Its advice is to take the mean, which text has not.
        many = [name for name in tabulated if str(warning).startswith(f"Item {name!r} has")]
        if many and (reason := why_text(survey, many[0], job.frame[many[0]])):
            raise InputError(f"{reason} To list every answer, use --keep-labels.") from None
        raise
    if suffix == ".csv":
        for name in ("table", "cell", "by", "domain"):
            report[name] = report[name].map(_inert)
    write_survey(report, options.output)
    if imputes:
        print(f"Imputed: {listing(job.items, MOST_NAMES)}")
        print(job.predictors())
    print(f"Wrote {len(report):,} figures to {options.output}.")


def _group(survey: SurveyFile, text: str) -> tuple[str, ...]:
    is_one = folded(text) in map(folded, survey.data)
    return tuple(find(survey, name) for name in ([text] if is_one else text.split(":")))


def _inert(text: Any) -> Any:
    """Keep a spreadsheet that opens the report from taking a label for a formula."""
    acts = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if acts and as_number(text, ".") is None else text
