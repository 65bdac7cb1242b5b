"""Time and memory of ChainedImputer: against miceforest, and as the file grows."""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import run_parts
from benchmarks.questionnaire_files import blank, load
from benchmarks.questionnaires import chained, miceforest
from sklearn_jointimpute import ChainedImputer


def seconds(task, *arguments):
    start = time.perf_counter()
    with threadpool_limits(1):
        task(*arguments)
    return time.perf_counter() - start


def against_miceforest(questionnaire):
    """Time ours before and after the peer, so that a change in the machine's pace hits both."""
    arguments = blank(questionnaire, "scattered", 0), questionnaire, 0
    ours = [seconds(chained, *arguments) for _ in range(3)]
    theirs = seconds(miceforest, *arguments)
    ours = np.median(ours + [seconds(chained, *arguments) for _ in range(3)])
    times = {"ours (s)": round(ours, 2), "miceforest (s)": round(theirs, 1)}
    return {"file": questionnaire.name} | times | {"times as fast": round(theirs / ours)}


def peer(quick):
    names = [] if quick else ["gss_spending", "wa_churn", "bfi", "TV16"]
    return [against_miceforest(load(name)) for name in names]


def make_file(n_rows, n_items):
    """Make five-point items that load on five traits, with 15% missing and unequal weights."""
    rng = np.random.default_rng(0)
    traits, columns = rng.standard_normal((5, n_rows), np.float32), {}
    for item in range(n_items):
        score = traits[item % 5] + rng.standard_normal(n_rows, np.float32)
        codes = np.where(rng.random(n_rows) < 0.15, -1, np.digitize(score, [-1.5, -0.5, 0.5, 1.5]))
        columns[f"item_{item}"] = pd.Categorical.from_codes(codes, list("abcde"))
    return pd.DataFrame(columns).assign(weight=rng.uniform(1, 3, n_rows))


def _complete(n_rows, n_items):
    import resource

    def task(data):
        completed = ChainedImputer(weight_column="weight", random_state=0).fit_transform(data)
        assert completed.notna().all(axis=None)

    elapsed = seconds(task, make_file(n_rows, n_items))
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def growth(quick):
    sizes = [(10_000, 25), (100_000, 25), (1_000_000, 25), (2_000, 200), (20_000, 200)]
    times = {}
    for n_rows, n_items in [(1_000, 5)] if quick else sizes:
        # A process of its own, so that its peak memory is that of this work alone.
        with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
            elapsed, peak = pool.submit(_complete, n_rows, n_items).result()
        row = {"rows": n_rows, "items": n_items, "seconds": round(elapsed, 1)}
        row["to a tenth"] = round(elapsed / times.get((n_rows // 10, n_items), np.nan), 1)
        yield row | {"peak GB": round(peak, 2)}
        times[n_rows, n_items] = elapsed


def main():
    run_parts(__doc__, peer, growth)


if __name__ == "__main__":
    main()
