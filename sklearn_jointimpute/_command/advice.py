"""Notice what a user probably forgot."""

import re
import shlex
from typing import Any

from sklearn_jointimpute._command.columns import distinct_answers, likely_missing, spells
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute._spelling import as_number, as_text
from sklearn_jointimpute.exceptions import FileWarning
from sklearn_jointimpute.io import SurveyFile

_WEIGHT = (
    r".*wgh?t.*|wt(int|mec|saf|ss|fa|rep).*|(.*_)?(p|per|person|hh|household|samp|sampling|sample"
    r"|survey|final|design|base|rep|replicate)_?(weight|wt)s?_?\d*|replicate_\d+"
)
_ROLES = {
    "weight": re.compile(_WEIGHT),
    "strata": re.compile(r"(.*_)?(v|var)?strat(um|a)?(_.*|\d*)|sdmvstra"),
    "psu": re.compile(r"(.*_)?(v|var|sdmv)?psu(_.*|\d*)|cluster(_?id)?"),
    "id": re.compile(r"(case|resp|respondent|hh|household|person|record|serial)_?(id|no|number)"),
}
# These may as well be a body's.
_MAYBE_WEIGHT = re.compile(r"w|pw|wt|weights?|peso|poids|gewicht")


def role_of(name: str) -> str | None:
    """Tell by its name whether a column describes the sample, and so is no answer."""
    plain = re.sub(r"[ .-]", "_", name.lower())
    return next((role for role, names in _ROLES.items() if names.fullmatch(plain)), None)


def note_unused_design(survey: SurveyFile, roles: list[str], used: list[str]) -> None:
    """Point to columns that look as if they had one of these roles, which nothing was given."""
    names = [name for name in survey.data if name not in used]
    for role in roles:
        found = [name for name in names if role_of(name) == role]
        if role == "weight":
            found += [name for name in names if _MAYBE_WEIGHT.fullmatch(name.lower())]
        if found:
            warn(
                f"No --{role} was given, so none is used. If the file has it in "
                f"{listing(found, 3)}, name that column.",
                FileWarning,
            )


def codes_left(survey: SurveyFile, columns: dict[str, Any]) -> list[str]:
    """Give a sentence for each set of answers that look like missing codes."""
    names: dict[str, list[str]] = {}
    for name, column in columns.items():
        if codes := likely_missing(column, survey.value_labels.get(name, {})):
            names.setdefault(listing(codes), []).append(name)
    return [f"{codes} in {listing(own)} counted as answers." for codes, own in names.items()]


def note_unused_codes(
    survey: SurveyFile,
    missing: dict[str, list[str]],
    shared: list[str],
    groups: list[str],
    ignore_case: bool,
) -> None:
    """Point to codes that no column has, and to ``shared`` ones in columns they do not reach."""

    def held(name: str, words: list[str], labels: Any = ()) -> list[str]:
        values = [*distinct_answers(survey.data[name]), *labels] if words else []
        return [
            word
            for word in dict.fromkeys(words)
            if any(spells(survey, name, value, [word], ignore_case) for value in values)
        ]

    unused = dict.fromkeys(word for words in missing.values() for word in words)
    for name, words in missing.items():
        wanted = [word for word in words if word in unused]
        for word in held(name, wanted, survey.value_labels.get(name, {})):
            del unused[word]
    # In the design, a code that some item has is most likely an ordinary number.
    missed = [
        (name, word)
        for name, words in missing.items()
        for word in held(
            name,
            [each for each in shared if each not in words and (name in groups or each in unused)],
        )
    ]
    if missed:
        flags = shlex.join(f"{name}={word}" for name, word in missed)
        warn(
            f"A code without a name does not apply to {listing(dict(missed))}, where it stays a "
            f"value. If it means no answer there too, add --missing {flags}",
            FileWarning,
        )
    unused = {word: None for word in unused if word not in {own for _, own in missed}}
    if unused:
        warn(f"--missing names {listing(unused)}, which matched no answer.", FileWarning)


def note_codes_among_answers(survey: SurveyFile, items: Any, words: list[str]) -> None:
    """Point to items in which a code that was given for all looks like an ordinary number."""
    codes, found = [code for word in words if (code := as_number(word, ".")) is not None], []
    for name, column in items.select_dtypes("number").items():
        had = (
            {as_number(value, ".") for value in distinct_answers(survey.data[name])}
            if codes
            else ()
        )
        if own := [code for code in codes if code in had]:
            left = set(distinct_answers(column)) - set(map(float, likely_missing(column, {})))
            inside = [code for code in own if left and min(left) < code < max(left)]
            if inside := inside or [code for code in own if {code - 1, code - 2} <= left]:
                found.append((name, as_text(inside[0])))
    if found:
        warn(
            f"--missing made gaps of numbers that lie among the answers of "
            f"{listing(name for name, _ in found)}, such as {found[0][1]}. Where those are real "
            f"answers, give each code for its own columns, as in --missing NAME={found[0][1]}.",
            FileWarning,
        )
