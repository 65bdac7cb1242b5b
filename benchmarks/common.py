"""What the studies share: their command line, and running samples in parallel."""

import argparse

import pandas as pd

from tests.simulations.monte_carlo import simulate, variance_bias

__all__ = ["make_parser", "run_parts", "show", "simulate", "variance_bias"]


def make_parser(description):
    """Start a command line with the options that every study has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a few seconds, to check that it runs")
    parser.add_argument("--n-jobs", type=int, default=-1, help="processes (default: all cores)")
    return parser


def show(rows, title=None):
    """Print a list of dicts as a table."""
    if title:
        print(f"\n{title}")
    print(pd.DataFrame(rows).to_string(index=False), flush=True)


def run_parts(description, *parts):
    """Show the rows of the parts that the command line names. Each part takes ``quick``."""
    named = {part.__name__: part for part in parts}
    parser = make_parser(description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(named)} (default: all)")
    options = parser.parse_args()
    for name in options.parts or named:
        show(list(named[name](options.quick)), name)
