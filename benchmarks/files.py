"""CPU seconds of ``jointimpute impute``, from file to file, as the rows grow tenfold.

The time with 100 rows shows the fixed cost, which must be small for the ratio to mean anything.
"""

import contextlib
import io
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import make_parser, show
from sklearn_jointimpute.__main__ import main as jointimpute
from sklearn_jointimpute.io import write_survey

ITEMS = [f"q{number}" for number in range(7)]


def survey(n_rows):
    """Give ten columns: an id, a region, a weight, and seven related items with 10% gaps."""
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(n_rows, 1)) + rng.normal(size=(n_rows, len(ITEMS)))
    items = pd.DataFrame(np.digitize(scores, [-1, 0, 1]), columns=ITEMS)
    return items.mask(rng.random(items.shape) < 0.1).assign(
        id=np.arange(n_rows),
        region=rng.choice(list("NESW"), n_rows),
        weight=rng.uniform(1, 3, n_rows).round(4),
    )


def seconds(suffix, n_rows):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        paths = [str(Path(folder, f"{name}.{suffix}")) for name in ("in", "out")]
        write_survey(survey(n_rows), paths[0])
        start = time.process_time()
        assert jointimpute(["impute", *paths, "--weight", "weight"]) == 0
        return time.process_time() - start


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--rows", type=int, default=30_000, help="a workbook gets a sixth")
    options, results = parser.parse_args(), []
    for suffix in ["csv"] if options.quick else ["csv", "dta", "sav", "parquet", "xlsx"]:
        n_rows = 100 if options.quick else options.rows // (6 if suffix == "xlsx" else 1)
        seconds(suffix, 100)  # The first run imports the libraries.
        fixed, small, large = (seconds(suffix, size) for size in (100, n_rows, 10 * n_rows))
        times = {
            "with 100 rows": fixed,
            "seconds": small,
            "with ten times the rows": large,
            "ratio": large / small,
        }
        rounded = {name: round(each, 2) for name, each in times.items()}
        results.append({"format": suffix, "rows": n_rows} | rounded)
    show(results)


if __name__ == "__main__":
    main()
