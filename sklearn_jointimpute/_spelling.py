"""Names and numbers as people spell them in files."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

# A leading zero or plus, or more digits than a float holds, marks an id and not a number.
_NUMBER = r"-?(?=[{point}]?[0-9])(0|[1-9][0-9]{{0,14}}|{grouped})?([{point}][0-9]*)?{exponent}"
_GROUPED = r"[1-9][0-9]{{0,2}}([{group} '\u00a0\u202f][0-9]{{3}}){{1,4}}"
_EXPONENT = r"([eE][-+]?[0-9]{1,2})?"
_STYLES = {
    point: (
        re.compile(
            _NUMBER.format(point=point, grouped=_GROUPED.format(group=group), exponent=_EXPONENT)
        ),
        str.maketrans(point, ".", f"{group} '\u00a0\u202f"),
    )
    for point, group in (".,", ",.")
}


def folded(name: Any) -> str:
    """Reduce a name or a label to what a reader would take it for."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).split()).casefold()


def as_text(value: Any) -> str:
    """Spell a value, and a whole number without its ``.0``."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e16
    return str(int(value) if is_whole else value)


def as_number(value: Any, decimal: str) -> float | None:
    """Read a number, or text that spells one with this decimal mark."""
    if isinstance(value, str):
        pattern, plain = _STYLES[decimal]
        return float(value.translate(plain)) if pattern.fullmatch(value) else None
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) <= 2**53 else None


def as_numbers(values: Sequence[Any], decimal: str) -> list[float] | None:
    """Read all the values as numbers, or none."""
    numbers = []
    for value in values:
        if (number := as_number(value, decimal)) is None:
            return None
        numbers.append(number)
    return numbers


def are_codes(numbers: Sequence[float]) -> bool:
    """Tell whether distinct spellings are codes such as 1.1 and 1.10, which must stay apart."""
    fractions = [number for number in numbers if not number.is_integer()]
    return len(set(fractions)) < len(fractions) <= 100
