"""Time and memory of a whole report: against svy, after an imputation, and as it grows."""

import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import polars as pl
import svy
from sklearn.pipeline import make_pipeline

from benchmarks.chained_speed import make_file
from benchmarks.common import run_parts
from benchmarks.speed import line, race
from sklearn_jointimpute import ChainedImputer, SurveyBootstrap, SurveyJackknife, TableEstimator
from sklearn_jointimpute.exceptions import GapWarning

DESIGN = {"strata": "stratum", "psu": "psu", "random_state": 0}


def survey(n_rows, n_items, breakdowns):
    """Add 31 strata of two PSUs, and breakdowns of these sizes."""
    rng, data = np.random.default_rng(1), make_file(n_rows, n_items)
    columns = {f"by_{at}": rng.integers(size, size=n_rows) for at, size in enumerate(breakdowns)}
    psu = rng.integers(62, size=n_rows)
    return data.assign(**columns, stratum=psu // 2, psu=psu), list(data)[:-1], list(columns)


def report(quick):
    data, items, by = survey(1_200 if quick else 12_000, 3 if quick else 15, [2, 3, 5])
    imputer = ChainedImputer(items, covariates=by, weight_column="weight", random_state=0)
    tables, completed = (
        TableEstimator(items, by=by, weight_column="weight"),
        imputer.fit_transform(data),
    )
    frame = pl.from_pandas(completed.astype(dict.fromkeys(items, str)))

    def peer():
        sample = svy.Sample(frame, svy.Design(stratum="stratum", psu="psu", wgt="weight"))
        estimation = sample.weighting.create_jk_wgts().estimation
        return [
            estimation.prop(item, by=one, method="replication")
            for item in items
            for one in [None, *by]
        ]

    times, results = race(
        lambda: SurveyJackknife(tables, **DESIGN).fit(completed).summary(),
        peer,
        seconds=0 if quick else 6,
    )
    theirs = [row.se for row in sorted(results[1][0].estimates, key=lambda row: row.y_level)]
    np.testing.assert_allclose(results[0].standard_error[:5], theirs, rtol=0.02)
    yield line("no imputation", times[0], "svy", times[1], 0.25)
    times, _ = race(
        lambda: SurveyJackknife(make_pipeline(imputer, tables), **DESIGN).fit(data).summary(),
        lambda: imputer.fit_transform(data),
        seconds=0 if quick else 6,
    )
    yield line("after ChainedImputer", times[0], "the imputation", times[1], 15)


def _large(n_rows, n_items, n_replicates):
    data, items, by = survey(n_rows, n_items, [99])
    warnings.simplefilter("ignore", GapWarning)
    tables = TableEstimator(items, by=by, weight_column="weight")
    start = time.perf_counter()
    summary = SurveyBootstrap(tables, n_replicates=n_replicates, **DESIGN).fit(data).summary()
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert summary.standard_error.notna().all()
    sizes = {"figures": len(summary), "rows": n_rows, "replicates": n_replicates}
    return sizes | {"seconds": round(seconds, 1), "peak GB": round(peak / 2**20, 2)}


def growth(quick):
    cases = [(20_000, 100, 500), (5_000, 100, 500), (20_000, 25, 500), (20_000, 100, 125)]
    for case in [(5_000, 2, 20)] if quick else cases:
        # A process of its own, so that its peak memory is that of this work alone.
        with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
            yield pool.submit(_large, *case).result()


def main():
    run_parts(__doc__, report, growth)


if __name__ == "__main__":
    main()
