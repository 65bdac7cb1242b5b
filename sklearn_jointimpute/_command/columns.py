"""Make working copies of a file's columns. Only these are cleaned, never the saved cells."""

import re
from argparse import Namespace
from collections import Counter
from decimal import Decimal
from difflib import get_close_matches
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from sklearn_jointimpute._data.codebook import Variable
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._data.numbers import FEW_VALUES, read_distinct
from sklearn_jointimpute._imputers.chained.coding.kinds import kind_of, why_passed_over
from sklearn_jointimpute._messages import listing
from sklearn_jointimpute._spelling import are_codes, as_number, as_numbers, as_text, folded
from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.io import SurveyFile, as_stored, read_survey

_PHRASES = (
    r"n/?a|#.+[!?]|#n/a|nan|null|\.|\?|-+|-[789]+|missing|refus(ed|al)|no answer|not stated|dk"
    r"|not applicable|inapplicable|not asked|do(n['\u2019]?t| not) know|prefer not to (say|answer)"
    r"|can(['\u2019]?t|not) (choose|say)|no response|not answered|not ascertained|keine angabe"
    r"|weiss nicht|ne sait pas|refus|sans réponse|no sabe|no contesta|ns/nc"
)
# Such as "DK/NA" and "Don't know (spontaneous)".
_NO_ANSWER = re.compile(rf"({_PHRASES})( ?[/,;] ?({_PHRASES}))*( ?[(\[].*[)\]])?")
_LABELLED = 0.75  # of a column's different values, from which they are codes
_NOT_ASKED = re.compile(
    r"\b((not |in)applicable|inap|iap|nap|not asked|(does|did) not apply|(not in|out of) universe"
    r"|niu|(valid|legitimate|logical) skip)\b"
)
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/. ])(\d\d?|[A-Za-z]{3,9})\3\d{4}"
    # With a short year, 1.2.10 is more likely a code.
    r"|[0-3]?\d([-/])[0-3]?\d\5\d\d|[0-3]\d\.[01]\d\.\d\d"
    rf"|(\d\d?[-/. ]*{_MONTH}[-/. ]*|{_MONTH}\.? \d\d?,? )(\d\d){{1,2}})(,?[ T]\d\d?:\d\d.*)?"
)
_FEWEST_ROWS = 10  # from which the pattern of a column's blanks tells anything
_HIGH_CODE = re.compile(r"9*[6789]|7+|8+")


def open_survey(options: Namespace, named: list[str], keep_empty_rows: bool = False) -> SurveyFile:
    """Read the file, whose header holds the named columns."""
    return read_survey(
        options.file,
        columns=named,
        encoding=options.encoding,
        separator="\t" if options.separator == r"\t" else options.separator,
        decimal=options.decimal,
        sheet=options.sheet,
        header=options.header,
        keep_empty_rows=keep_empty_rows,
        keep_odd_rows=options.keep_odd_rows,
    )


def find(survey: SurveyFile, name: str) -> str:
    """Give the file's spelling of a column name."""
    names = list(survey.data)
    found = [name] if name in names else [each for each in names if folded(each) == folded(name)]
    if len(found) > 1:
        raise InputError(f"{name!r} could be {listing(found)}. Spell it as the file does.")
    if not found:
        near = get_close_matches(name, names, 1)
        hint = f"Did you mean {near[0]!r}?" if near else f"Its columns are {listing(names, 30)}."
        raise InputError(f"The file has no column {name!r}. {hint}")
    return found[0]


def missing_codes(survey: SurveyFile, words: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    """Split ``--missing`` into the codes for every item, and those given as ``NAME=CODE``."""
    names, shared = set(map(folded, survey.data)), []
    own: dict[str, list[str]] = {}
    for word in words:
        name, sign, code = word.partition("=")
        if sign and folded(name) in names:
            own.setdefault(find(survey, name), []).append(code)
        else:
            shared.append(word)
    return shared, own


def spells(survey: SurveyFile, name: str, value: Any, words: list[str], ignore_case: bool) -> bool:
    """Tell whether one of the words stands for a value: as its code, or as its label."""
    tidy = folded if ignore_case else str.strip
    label = survey.value_labels.get(name, {}).get(value, "")
    number = as_number(value, survey.details.get("decimal", "."))
    return any(
        tidy(word) in (tidy(as_text(value)), tidy(label) or None)
        or (number is not None and number == as_number(word, "."))
        for word in words
    )


def answers(survey: SurveyFile, name: str, missing: list[str], ignore_case: bool) -> Any:
    """Give a column with gaps for its missing codes, as numbers, labels or text."""
    column = survey.data[name]
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # Nested values, which nothing is imputed from.
        return column
    values = [each.strip() if isinstance(each, str) else each for each in distinct.tolist()]
    kept = [
        value != "" and not (missing and spells(survey, name, value, missing, ignore_case))
        for value in values
    ]
    is_answer = np.array([*kept, False])
    values = [value for value, keep in zip(values, kept, strict=True) if keep]
    codes = np.where(is_answer, is_answer.cumsum() - 1, -1)[codes]
    labels = survey.value_labels.get(name, {})
    if values and sum(value in labels for value in values) >= _LABELLED * len(values):
        return _labelled(codes, values, {value: labels.get(value, "") for value in values})
    if not pd.api.types.is_string_dtype(column.dtype):
        column = column.mask(codes < 0)
        return column.cat.remove_unused_categories() if column.dtype == "category" else column
    numbers = as_numbers(values, survey.details.get("decimal", "."))
    if numbers is not None and not are_codes(numbers):
        is_whole = all(number.is_integer() for number in numbers)
        return pd.Series(np.array([*numbers, np.nan])[codes], dtype="Int64" if is_whole else float)
    if any(isinstance(value, str) for value in values):
        first: dict[str, str] = {}
        values = list(map(as_text, values))
        values = (
            [first.setdefault(folded(text), text) for text in values] if ignore_case else values
        )
    return pd.Series(np.array([*values, None], dtype=object)[codes], dtype=object)


def not_asked(survey: SurveyFile, name: str, missing: list[str], ignore_case: bool) -> Any:
    """Mark the declared gaps whose label says that the question did not apply."""
    codes = [
        code
        for code, label in survey.value_labels.get(name, {}).items()
        if _NOT_ASKED.search(folded(label)) and not spells(survey, name, code, missing, ignore_case)
    ]
    return survey.data[name].isna() & (as_stored(survey, name).isin(codes) if codes else False)


def _labelled(codes: Any, values: list[Any], labels: dict[Any, str]) -> Any:
    """Show codes by their labels, in the order of the codes. Codes of one label stay apart."""
    ordered = sorted(set(values))
    counts = Counter(folded(labels[value]) for value in ordered)
    names = [
        labels[value]
        if counts[folded(labels[value])] == 1 and labels[value].strip()
        else f"{labels[value]} ({as_text(value)})".strip()
        for value in ordered
    ]
    rank = np.array([*map(ordered.index, values), -1])
    return pd.Series(pd.Categorical.from_codes(rank[codes], names))


def weights(survey: SurveyFile, name: str, decimal: str | None, allow_blanks: bool) -> Any:
    """Give the weights as numbers. For standard errors, a blank marks a row outside the scope."""
    codes, distinct = pd.factorize(survey.data[name])
    values = [each.strip() if isinstance(each, str) else each for each in distinct.tolist()]
    values = [float(each) if isinstance(each, Decimal) else each for each in values]
    if not allow_blanks and codes.min() < 0:
        raise InputError(
            f"The weight {name!r} is blank in row {codes.argmin() + 1} of the data. Fill it in, "
            "with 0 if the row should count for nothing."
        )
    mark = survey.details.get("decimal", decimal or ".")
    # Text such as 1,5 may be two ticked boxes elsewhere, but not in a weight.
    if not decimal and as_numbers(values, ".") is None and as_numbers(values, ",") is not None:
        mark = ","
    numbers = [as_number(value, mark) for value in values]
    for code, number in enumerate(numbers):
        if number is None or number < 0:
            raise InputError(
                f"The weight {name!r} is {as_text(values[code])!r} in row "
                f"{(codes == code).argmax() + 1} of the data. Weights are numbers of 0 or more, "
                "with one decimal mark (--decimal)."
            )
    return pd.Series(np.array([*numbers, np.nan])[codes])


def kind(column: Any, name: str) -> str:
    """Say what the chained imputer takes a column for."""
    if column.isna().all():
        return "empty"
    table = as_table(column.to_frame(name))
    variable = Variable(name, 0, True, [], [], False)
    reason, _ = why_passed_over(table, variable)
    if reason in (None, "ids or free text") and _are_dates(column.dropna().unique()):
        return "dates or times"
    return reason or kind_of(read_distinct(table, variable), variable, False)


def why_blank(column: Any, name: str) -> str | None:
    """Say what a column is, if filling its blanks would invent answers."""
    if not 0 < column.count() < len(column):
        return None
    if re.fullmatch(r"Unnamed(: |_)\d+", name):
        return "no name"
    if len(column) < _FEWEST_ROWS or not (values := distinct_answers(column)):
        return None
    if len(values) == 1:
        return "one answer, as of a tick box"
    is_sparse = 2 * column.count() < len(column) and column.dtype != "category"
    is_text = is_sparse and all(isinstance(value, str) for value in values)
    is_free = is_text and 3 * column.value_counts().eq(1).sum() >= column.count()
    return "sparse free text" if is_free else None


def _are_dates(values: Any) -> bool:
    """Tell whether text spells dates, beside words such as NA."""
    texts = (value for value in values if not _NO_ANSWER.fullmatch(folded(value)))
    found = (isinstance(text, str) and bool(_DATE.fullmatch(text)) for text in texts)
    return next(found, False) and all(found)


def distinct_answers(column: Any) -> list[Any]:
    """Give each value once, or none if they are nested."""
    try:
        return list(column.dropna().unique().tolist())
    except TypeError:
        return []


def likely_missing(column: Any, labels: dict[Any, str]) -> list[str]:
    """Give the answers that look like codes for no answer."""
    values = distinct_answers(column)
    numbers = sorted(value for value in values if type(value) in (int, float))
    if not numbers:
        return [text for text in map(as_text, values) if _NO_ANSWER.fullmatch(folded(text))]
    low = [number for number in numbers if number < 0]
    # On a scale from -2 to 2, the negative numbers are answers.
    if len(low) > 4 or any(each % 1 for each in low) or (len(low) > 1 and low[0] == -numbers[-1]):
        low = []
    high: list[float] = []
    for at in range(max(len(numbers) - 4, 1), len(numbers)):
        stands_apart = numbers[at] > max(1.25 * numbers[at - 1], numbers[at - 1] + 1)
        if stands_apart and all(_HIGH_CODE.fullmatch(as_text(each)) for each in numbers[at:]):
            high = high or numbers[at:]
    labelled = [each for each in numbers if _NO_ANSWER.fullmatch(folded(labels.get(each, "")))]
    found = {*low, *high, *labelled}
    for inwards in numbers, numbers[::-1]:
        found.update(_labelled_edge(inwards, labels, found))
    return list(map(as_text, sorted(found)))


def _labelled_edge(inwards: list[float], labels: dict[Any, str], known: set[float]) -> list[float]:
    """Give the labelled values at one end of plain numbers, whatever their labels say."""
    edge = list(takewhile(lambda number: number in labels or number in known, inwards))
    # A short scale has a label at each end, next to its other points.
    if 0 < len(edge) < len(inwards) <= FEW_VALUES and abs(edge[-1] - inwards[len(edge)]) <= 1:
        edge.pop()
    return edge if len(edge) < len(inwards) else []
