"""The options and their help."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

_EXAMPLES = {
    "inspect": ["survey.sav", "survey.xlsx --sheet 2024 --missing -9 Refused"],
    "impute": [
        "survey.dta completed.dta --weight wt --missing -9 age=999",
        "survey.csv completed.csv --items vote income --classes sex region",
        "survey.sav release.sav --weight wt --strata stratum --psu psu --replicates",
    ],
    "tables": [
        "survey.csv report.xlsx --tables vote vote:income --by sex --weight wt",
        "survey.dta report.csv --tables bmi --measure mean --strata stratum --psu psu",
    ],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"jointimpute: error: {message}. See {self.prog} --help.\n")


class _Skip(argparse.Action):
    def __call__(self, parser: Any, options: Any, words: Any, flag: Any = None) -> None:
        if len(words) < 3:
            parser.error("--skip needs an item, the question that leads to it, and an answer")
        options.skip = [*options.skip, *((*words[:2], answer) for answer in words[2:])]


def _help(description: str, *commands: str) -> dict[str, Any]:
    lines = [f"  jointimpute {name} {line}" for name in commands for line in _EXAMPLES[name]]
    return {
        "description": description,
        "epilog": "\n".join(["examples:", *lines]),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
    }


def _replicates(text: str) -> int | str:
    if text in ("auto", "jackknife"):
        return text
    if not text.isdecimal() or int(text) < 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not jackknife, or a number of 2 or more")
    return int(text)


def make_parser() -> argparse.ArgumentParser:
    """Build the parser of the three subcommands."""
    summary = (
        "Fill the gaps of a survey file, and publish tables whose errors include the imputation."
    )
    parser = _Parser(prog="jointimpute", **_help(summary, *_EXAMPLES))
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=text, **_help(text, name))
        own.add_argument("file", type=Path, help="a CSV, Excel, Stata, SPSS, SAS or Parquet file")
        return own

    inspect = command("inspect", "Show each column's kind, gaps and likely missing codes.")
    inspect.set_defaults(keep_labels=True)

    impute = command("impute", "Complete the file, with a 0/1 column <item>_imputed for each item.")
    add = impute.add_argument
    add("output", type=Path, help="the completed file, in any of those formats but SAS")
    add("--picture", type=Path, help="save a chart of the observed and imputed answers")
    _add_imputing(impute, "every column that has gaps")
    _add_design(impute, None, "add replicate weights that carry the imputation")

    tables = command("tables", "Impute, and write tables with their standard errors.")
    add = tables.add_argument
    add("output", type=Path, help="the report, as .csv or .xlsx")
    add("--tables", required=True, **_names("columns, or crossings such as vote:income"))
    add("--by", **_names("breakdowns, in the same form"))
    measures = ["proportion", "row_proportion", "total", "mean"]
    usual = "default: proportion, or mean for a column of more than 20 numbers"
    add("--measure", nargs="+", choices=measures, help=usual)
    add("--no-impute", action="store_true", help="leave out the rows with a gap")
    _add_imputing(tables, "every column that has gaps; with --classes, those of --tables")
    _add_design(tables, "auto", "the replicates behind the standard errors")

    for each in inspect, impute, tables:
        _add_reading(each)
    return parser


def _names(text: str, metavar: str = "NAME") -> dict[str, Any]:
    return {"nargs": "+", "action": "extend", "default": [], "metavar": metavar, "help": text}


def _add_imputing(parser: argparse.ArgumentParser, default_items: str) -> None:
    add = parser.add_argument_group("imputation").add_argument
    add("--items", **_names(f"the columns to fill; by default {default_items}"))
    add("--covariates", **_names("columns that predict them, and are left as they are"))
    add("--exclude", **_names("columns that are neither filled nor used to predict"))
    add("--classes", **_names("use a balanced hot deck in these classes, the main one first"))
    add("--categorical", **_names("numeric columns that hold codes"))
    add(
        "--skip",
        nargs="+",
        action=_Skip,
        default=[],
        metavar=("ITEM GATE ANSWER", "ANSWER"),
        help="ITEM was not asked, and stays blank, where GATE has an ANSWER; may be repeated",
    )
    add("--weight", metavar="NAME", help="the column of survey weights")
    add("--keep-labels", action="store_true", help="accept labels that look like mistakes")
    add("--seed", type=int, default=0, help="the same seed gives the same result; default: 0")


def _add_design(parser: argparse.ArgumentParser, replicates: str | None, purpose: str) -> None:
    add = parser.add_argument_group("design").add_argument
    add("--strata", **_names("the strata"))
    add("--psu", **_names("the primary sampling units; by default each row is one"))
    add(
        "--replicates",
        nargs="?",
        const="auto",
        default=replicates,
        type=_replicates,
        metavar="N",
        help=f"{purpose}: N of the bootstrap, or jackknife; by default the jackknife for up to "
        "200 PSUs, and otherwise 200",
    )
    rules = ["raise", "certainty", "remove", "collapse", "adjust", "average"]
    add("--lonely-psu", choices=rules, default="raise", help="for a stratum with one PSU")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--missing", **_names("codes or labels that are gaps; NAME=CODE for one column", "CODE"))
    add("--ignore-case", action="store_true", help="count Yes and yes as one answer")
    add("--decimal", choices=[".", ","], metavar="MARK", help="of numbers stored as text: . or ,")
    add("--encoding", help="such as cp1251, for a file that does not tell")
    add("--separator", help="between the fields of a text file")
    add("--sheet", help="of a workbook")
    add("--header", type=int, metavar="ROW", help="the row of the column names, counted from 1")
    add("--keep-odd-rows", action="store_true", help="that look like totals, units or notes")
