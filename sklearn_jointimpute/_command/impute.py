"""``jointimpute impute``."""

from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sklearn_jointimpute._command.advice import role_of
from sklearn_jointimpute._command.columns import answers, kind, open_survey
from sklearn_jointimpute._command.job import Job, named_columns, progress
from sklearn_jointimpute._command.printing import print_table
from sklearn_jointimpute._files import check_output, staged
from sklearn_jointimpute._imputers.chained.coding.kinds import CATEGORICAL, NUMERIC
from sklearn_jointimpute._messages import check_limit, warn
from sklearn_jointimpute._spelling import as_text, folded
from sklearn_jointimpute.exceptions import FileWarning, InputError
from sklearn_jointimpute.io import SurveyFile, check_writable, longest_name, write_survey

_MOST_PANELS = 60


def run(options: Namespace) -> None:
    guide = options.output.with_name(f"{options.output.name}.instructions.txt")
    for path in filter(None, [options.output, options.picture, options.replicates and guide]):
        check_output(path, options.file)
    if options.picture and options.picture.resolve() == options.output.resolve():
        raise InputError(f"{options.output} cannot be both the output and the picture.")
    if (options.strata or options.psu) and not options.replicates and options.items:
        raise InputError("--strata and --psu serve only the replicate weights. Add --replicates.")
    progress(f"Reading {options.file}")
    named = named_columns(options)
    survey = open_survey(options, named)
    # An empty row is a nonrespondent only in a file that holds nothing but items.
    if survey.details and set(map(folded, survey.data)) == set(map(folded, options.items)):
        survey = open_survey(options, named, keep_empty_rows=True)
    job = Job(survey, options, [] if options.items else list(survey.data), [])
    if not job.items:
        hint = " ".join(["No column has gaps to fill.", *job.passed_over, *job.codes_left[:3]])
        other = ", or name the --items" if job.passed_over else ""
        raise InputError(f"{hint} Give the codes of the gaps in --missing{other}.")
    flags = _flags(job.items, longest_name(options.output))
    _check_new(survey, list(flags.values()))
    check_writable(options.output, [*survey.data, *flags.values()])

    progress(f"Imputing {len(job.items):,} item(s) in {len(job.frame):,} rows")
    if options.replicates:
        completed, added, instructions = _release(job)
        _check_new(survey, list(added))
    else:
        completed, added, instructions = job.imputer().fit_transform(job.frame), {}, None
    filled = pd.DataFrame(
        {item: job.frame[item].isna() & completed[item].notna() for item in flags}
    )
    columns = {item: _in_the_file(job, item, completed[item], filled[item]) for item in flags}
    columns |= {flag: filled[item] for item, flag in flags.items()}
    survey.data = pd.DataFrame(dict(survey.data.items()) | columns | added)
    survey.data = survey.data.astype(dict.fromkeys(flags.values(), "int8"))

    progress(f"Writing {options.output}")
    totals = {item: _totals(job, completed[item], filled[item]) for item in flags}
    with ExitStack() as drafts:
        if options.picture:
            _draw(totals, drafts.enter_context(staged(options.picture)))
        if instructions:
            drafts.enter_context(staged(guide)).write_text(instructions, encoding="utf-8")
        write_survey(survey, options.output)
    for item, table in totals.items():
        shares = (table / table.sum()).fillna(0)
        texts = pd.concat([table.map("{:,.2f}".format), shares.map("{:.1%}".format)], axis=1)
        header = [item, "observed", "imputed", "of observed", "of imputed"]
        print_table([header, *map(list, texts.itertuples())])
        print()
    print(f"Filled {filled.to_numpy().sum():,} gap(s) in {filled.any(axis=1).sum():,} row(s).")
    print(job.predictors())
    if instructions:
        print(f"For R, Stata and SAS, see {guide}.")
    elif guide.exists():
        warn(
            f"{guide} is not from this run, and {options.output.name} got no replicate weights. "
            "Delete it, or add --replicates.",
            FileWarning,
        )


def _flags(items: list[str], longest: int | None) -> dict[str, str]:
    """Name each item's flag. One that the format could not hold is cut short, and numbered."""
    flags = {item: f"{item}_imputed" for item in items}
    long = [item for item, flag in flags.items() if longest and len(flag) > longest]
    for number, item in enumerate(long, start=1):
        ending = f"_{number}_imputed"
        flags[item] = item[: (longest or 0) - len(ending)] + ending
    if long:
        pairs = ", ".join(f"{flags[item]!r} for {item!r}" for item in long)
        warn(f"A name may have {longest} characters, so the flags are {pairs}.", FileWarning)
    return flags


def _check_new(survey: SurveyFile, names: list[str]) -> None:
    taken = set(map(folded, survey.data))
    for name in names:
        if folded(name) in taken:
            raise InputError(f"The file already has a column {name!r}. Start from the original.")


def _release(job: Job) -> tuple[Any, dict[str, Any], str]:
    """Give the completed frame, the columns of weights that it gained, and how to use them."""
    # The export protects the standard errors of whichever other columns it is given.
    others = {
        name: answers(job.survey, name, [], job.options.ignore_case)
        for name in job.survey.data
        if name not in job.frame and not role_of(name)
    }
    usable = {
        name: own for name, own in others.items() if kind(own, name) in (CATEGORICAL, NUMERIC)
    }
    # Of the rest, it needs only the names that its new columns must avoid.
    taken = [name for name in job.survey.data if name.lower().startswith(("replicate", "weight"))]
    columns = dict.fromkeys(taken, 0) | dict(job.frame.items()) | usable
    frame = pd.DataFrame(dict(sorted(columns.items())))
    release = job.variance(job.imputer()).fit(frame).export(frame)
    data = release.data.set_axis(release.rows).reindex(frame.index)
    names = [*release.replicate_columns]
    if release.weight_column not in frame:
        names.insert(0, release.weight_column)
    text = "\n".join(
        f"{name}\n{'-' * len(name)}\n{own}\n" for name, own in release.instructions.items()
    )
    # Rows outside the scope stay in the file, with their gaps and their zero or blank weight.
    weights = {name: data[name].fillna(frame.get(job.weight, 0)) for name in names}
    return frame[job.items].fillna(data[job.items]), weights, text


def _in_the_file(job: Job, item: str, completed: Any, filled: Any) -> Any:
    """Give each gap the file's own value, from the first row that gave its imputed answer."""
    answered = np.flatnonzero(job.frame[item].notna())
    codes, _ = pd.factorize(completed)
    known, first = np.unique(codes[answered], return_index=True)
    sources, gaps = np.arange(len(codes)), filled.to_numpy()
    sources[gaps] = answered[pd.Series(first, known).loc[codes[gaps]]]
    return job.survey.data[item].take(sources).reset_index(drop=True)


def _totals(job: Job, column: Any, filled: Any) -> Any:
    """Weigh the observed and the imputed answers; those of a measurement, by quarter."""
    weight = job.frame[job.weight] if job.weight else 1.0
    parts = pd.DataFrame({"observed": ~filled, "imputed": filled}).mul(weight, axis=0)
    if column.name not in job.categorical and kind(column, column.name) == NUMERIC:
        numbers = column.astype(float)
        quarters = pd.qcut(numbers, 4, duplicates="drop")
        ends = numbers.groupby(quarters, observed=True).agg(["min", "max"]).to_numpy()
        names = [f"{low:.10g} to {high:.10g}" for low, high in ends]
        return parts.groupby(quarters, observed=True).sum().set_axis(names)
    totals = parts.groupby(column, observed=True).sum()
    return totals.set_axis([as_text(value) for value in totals.index])


def _draw(totals: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    check_limit(len(totals), _MOST_PANELS, "panels in the picture", "Name fewer --items.")
    across = min(len(totals), 3)
    down = -(-len(totals) // across)
    figure = Figure(figsize=(4 * across, 3.5 * down), layout="constrained")
    for place, (item, table) in enumerate(totals.items(), start=1):
        ax, shares = figure.add_subplot(down, across, place), 100 * table / table.to_numpy().sum()
        ax.barh(range(len(shares)), shares["observed"], label="observed")
        ax.barh(range(len(shares)), shares["imputed"], left=shares["observed"], label="imputed")
        ax.set_yticks(range(len(shares)), shares.index, parse_math=False)
        ax.set_title(item, parse_math=False)
        ax.set_xlabel("% of the completed file")
        ax.invert_yaxis()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(path, format=path.suffix[1:] or "png")
