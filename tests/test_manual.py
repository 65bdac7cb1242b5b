"""The code in the README and the manual runs, and prints what they say."""

import doctest
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.rst", *sorted(ROOT.glob("doc/*.rst"))]
FLAGS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS

# The chained imputer works in single precision, so its draws differ between processors. A page
# with this comment has its decimals compared within the noise of a draw.
ROUGHLY, DRAWS_DIFFER = doctest.register_optionflag("ROUGHLY"), ".. Decimals depend on the draw."
# Of an example with this comment, only the names of the rows and columns are compared.
DRAWN, DRAWN_VALUES = doctest.register_optionflag("DRAWN"), "# drawn at random"
DECIMAL = re.compile(r"-?\d+\.\d+")


def is_near(wanted, got):
    last_digit = 10 ** -len(wanted.partition(".")[2])
    return abs(float(got) - float(wanted)) <= max(8 * last_digit, 0.03 * abs(float(wanted)))


def names(table):
    header, *rows = (line.split() for line in table.splitlines())
    return header, [row[0] for row in rows]


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        if optionflags & DRAWN:
            return names(want) == names(got)
        if not optionflags & ROUGHLY:
            return super().check_output(want, got, optionflags)
        texts, numbers = (
            [DECIMAL.sub("#", t) for t in (want, got)],
            map(DECIMAL.findall, (want, got)),
        )
        return super().check_output(*texts, optionflags) and all(map(is_near, *numbers))


def parse(page):
    text = page.read_text(encoding="utf-8")
    test = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    for example in test.examples:
        example.options |= {ROUGHLY: DRAWS_DIFFER in text, DRAWN: DRAWN_VALUES in example.source}
    return test


@pytest.mark.parametrize("page", [p for p in PAGES if parse(p).examples], ids=lambda p: p.stem)
def test_a_page_prints_what_it_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    messages = []
    runner = doctest.DocTestRunner(Checker(), verbose=False, optionflags=FLAGS)
    with pd.option_context("display.width", 100, "display.max_columns", 20):
        results = runner.run(parse(page), out=messages.append)
    plt.close("all")
    assert not results.failed, "".join(messages)


@pytest.mark.parametrize(
    ("flag", "got", "passes"),
    [
        (ROUGHLY, "  a n\n0 17.9 12\n", True),
        (ROUGHLY, "  a n\n0 18.7 12\n", False),
        (ROUGHLY, "  a n\n0 17.7 13\n", False),
        (ROUGHLY, "  a n\n0 NaN 12\n", False),
        (DRAWN, "  a n\n0 3.5 1\n", True),
        (DRAWN, "  a n\n1 17.7 12\n", False),
        (0, "  a n\n0 17.9 12\n", False),
    ],
)
def test_only_the_noise_of_a_draw_is_let_through(flag, got, passes):
    assert Checker().check_output("  a n\n0 17.7 12\n", got, FLAGS | flag) == passes
