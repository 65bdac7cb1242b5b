"""The lines that declare an exported file's design in R, Stata and SAS.

Only plain names enter them, so there is nothing to quote and nothing that could break out.
"""

import re
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from sklearn_jointimpute._typing import Array

_PLAIN = re.compile("[A-Za-z][A-Za-z0-9_]{0,31}")
# Stata refuses these as names, and R renames them when it reads a file.
_RESERVED = re.compile(
    r"byte|double|float|if|in|int|long|str\d+|strL|using|with|else|repeat|while|function|for|next"
    r"|break|TRUE|FALSE|NULL|Inf|NaN|NA(_\w+_)?"
)


def is_plain(name: Any, names: Iterable[Any]) -> bool:
    """Tell whether all three languages know a column by its name, among these others."""
    if not isinstance(name, str) or not _PLAIN.fullmatch(name) or _RESERVED.fullmatch(name):
        return False
    return [_as_read(other) for other in names].count(name.lower()) == 1


def free_name(stem: str, names: Iterable[Any], ending: str = "") -> str:
    """Make a plain name, or with an ``ending`` a prefix, that none of the names starts with."""
    taken, name, number = [_as_read(other) for other in names], stem + ending, 1
    while any(other.startswith(name) if ending else other == name for other in taken):
        number += 1
        name = f"{stem}{number}{ending}"
    return name


def instructions(weight: str, prefix: str, scales: Array, df: int, mse: bool) -> dict[str, str]:
    """Write the lines for a file called ``release``, whose replicates start with ``prefix``."""
    count = len(scales)
    # With one scale, Fay's method has the same formula, and every program has that.
    fay = 1 - (count * scales[0]) ** -0.5 if np.ptp(scales) == 0 else -1.0
    if fay > -1e-12:
        coefficient = f"{max(round(fay, 13), 0):.13g}"
        r_scales = f"scale = {scales[0]:.15g}, rscales = rep(1, {count})"
        stata = f"brrweight({prefix}*) fay({coefficient}) vce(brr)"
        method, options = f"brr(fay={coefficient})" if fay > 1e-12 else "brr", ""
    else:
        listed = [f"{scale:.15g}" for scale in scales]
        r_scales = f"scale = 1, rscales = c({', '.join(listed)})"
        stata = f"jkrweight({prefix}*, multiplier({' '.join(listed)})) vce(jackknife)"
        method, options = "jackknife", f" jkcoefs=({' '.join(listed)})"
    r = (
        f'design <- survey::svrepdesign(data = release, weights = release[["{weight}"]], '
        f'repweights = release[paste0("{prefix}", 1:{count})], combined.weights = TRUE, '
        f'type = "other", {r_scales}, mse = {str(mse).upper()})'
    )
    sas = f"repweights {prefix}1-{prefix}{count} / df={df}{options};"
    return {
        "R": _wrapped(r, "\n") + f"\ndesign$degf <- {df}\n",
        "Stata": _wrapped(f"svyset [pweight={weight}], {stata} dof({df})" + " mse" * mse, " ///\n")
        + "\n",
        "SAS": f"proc surveyfreq data=release varmethod={method};\n  weight {weight};\n  "
        + _wrapped(sas, "\n  ")
        + "\n  /* tables ...; */\nrun;\n",
    }


def _as_read(name: Any) -> str:
    """Spell a name as a program may, once it has ignored case and replaced odd characters."""
    return re.sub("[^a-z0-9]", "_", str(name).strip().lower())


def _wrapped(line: str, joint: str) -> str:
    return joint.join(
        textwrap.wrap(
            line, 78, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
    )
