"""Time us and each peer in turn, check our outputs, and print each ratio beside its target."""

import os
import platform
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import svy
from sklearn.impute import SimpleImputer

from benchmarks.common import make_parser, show
from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
    SurveyBootstrap,
    SurveyJackknife,
)
from sklearn_jointimpute.exceptions import JointImputeWarning
from tests.simulations import paper_population as paper

IMPUTERS = {
    "random": RandomHotDeckImputer,
    "joint": JointHotDeckImputer,
    "balanced": BalancedHotDeckImputer,
}


def make_file(n_rows, sizes=(5, 6), n_classes=50, missing=0.2, seed=0):
    """Make related items with gaps, as pandas categoricals, with classes, weights and 62 PSUs."""
    rng = np.random.default_rng(seed)
    group, shared, psu = (
        rng.integers(n_classes, size=n_rows),
        rng.random(n_rows),
        rng.integers(62, size=n_rows),
    )
    columns = {"group": pd.Categorical.from_codes(group, [f"class {k}" for k in range(n_classes)])}
    for item, size in enumerate(sizes):
        codes = (size * np.where(rng.random(n_rows) < 0.5, shared, rng.random(n_rows))).astype(int)
        codes[rng.random(n_rows) < missing] = -1
        columns[f"item_{item}"] = pd.Categorical.from_codes(
            codes, [f"answer {k}" for k in range(size)]
        )
    return pd.DataFrame(
        columns | {"weight": rng.lognormal(0, 0.7, n_rows), "stratum": psu // 2, "psu": psu % 2}
    )


def items_of(data):
    return [name for name in data.columns if name.startswith("item_")]


def imputer_for(name, data, **options):
    return IMPUTERS[name](
        items_of(data),
        imputation_classes="group",
        weight_column="weight",
        random_state=0,
        **options,
    )


def race(*tasks, seconds=2.0):
    """Run the tasks in turn, again and again. Returns the least time of each, and its result."""
    times, end = [], time.perf_counter() + seconds
    while len(times) < (2 if seconds else 1) or time.perf_counter() < end:
        results, laps = [], []
        for task in tasks:
            start = time.perf_counter()
            results.append(task())
            laps.append(time.perf_counter() - start)
        times.append(laps)
    return np.min(times, axis=0), results


def peak_bytes(task):
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def line(work, ours, against, other, target=None):
    ratio = ours / other
    verdict = "" if target is None else f"{target:g}: {'met' if ratio <= target else 'MISSED'}"
    times = {
        "ours (ms)": round(1e3 * ours, 1),
        "against": against,
        "its (ms)": round(1e3 * other, 1),
    }
    return {"work": work, **times, "ratio": round(ratio, 2), "target": verdict}


def check_completed(data, completed, items):
    """No gap is left, no answer changed, and each margin stays near that of its respondents."""
    before, after = (
        frame.to_pandas() if isinstance(frame, pl.DataFrame) else frame
        for frame in (data, completed)
    )
    for item in items:
        observed = before[item].notna()
        assert after[item].notna().all()
        assert after[item][observed].equals(before[item][observed])
        shift = after[item].value_counts(normalize=True) - before[item].value_counts(normalize=True)
        assert shift.abs().max() < 2 / np.sqrt(before[items].notna().all(axis=1).sum() + 1)


def most_frequent(data, items):
    return partial(SimpleImputer(strategy="most_frequent").fit_transform, data[items])


def million_rows(scale, seconds):
    data = make_file(1_000_000 // scale)
    items = items_of(data)
    strings = data.astype(dict.fromkeys(["group", *items], object)).infer_objects()
    for kind, frame in {
        "categoricals": data,
        "strings": strings,
        "polars": pl.from_pandas(strings),
    }.items():
        peers = {"SimpleImputer": most_frequent(strings if kind == "polars" else frame, items)}
        if kind == "categoricals" and scale == 1:
            from feature_engine.imputation import RandomSampleImputer

            peers["RandomSampleImputer"] = partial(
                RandomSampleImputer(random_state=0).fit_transform, frame[items]
            )
        ours = [
            partial(imputer_for(name, data).fit_transform, frame) for name in ("joint", "balanced")
        ]
        times, results = race(*ours, *peers.values(), seconds=seconds)
        for at, (name, target) in enumerate({"joint": 0.4, "balanced": 1}.items()):
            check_completed(frame, results[at], items)
            for peer, other in zip(peers, times[2:], strict=True):
                aimed = (kind, peer) == ("categoricals", "SimpleImputer")
                yield line(
                    f"{name}, {len(data):,} rows, {kind}",
                    times[at],
                    peer,
                    other,
                    target if aimed else None,
                )


def bootstrap(data, name, n_replicates, **options):
    design = {"strata": "stratum", "psu": "psu", "n_replicates": n_replicates, "random_state": 0}
    return partial(SurveyBootstrap(imputer_for(name, data, **options), **design).fit, data)


def survey_file(n_rows):
    return make_file(n_rows, sizes=(5, 3), n_classes=30, missing=0.15)


def replicates(scale, seconds):
    data, count = survey_file(12_000), 2000 // min(scale, 10)
    completed = imputer_for("joint", data).fit_transform(data)
    cells = completed.assign(cell=3 * completed.item_0.cat.codes + completed.item_1.cat.codes)
    frame = pl.from_pandas(cells[["cell", "weight", "stratum", "psu"]])

    def peer():
        sample = svy.Sample(frame, svy.Design(stratum="stratum", psu="psu", wgt="weight"))
        sample = sample.weighting.create_bs_wgts(count, rstate=0)
        return sample.estimation.prop("cell", method="replication").estimates

    ours = {
        "joint": bootstrap(data, "joint", count),
        "balanced": bootstrap(data, "balanced", count),
        "balanced with EM": bootstrap(data, "balanced", count, probabilities="em"),
    }
    times, results = race(*ours.values(), peer, seconds=2 * seconds)
    theirs = [row.se for row in sorted(results[-1], key=lambda row: int(row.y_level))]
    np.testing.assert_allclose(
        results[0].naive_standard_error_[:15], theirs, rtol=5 / np.sqrt(count)
    )
    for name, own, fit in zip(ours, times, results, strict=False):
        assert fit.standard_error_[:15].mean() > fit.naive_standard_error_[:15].mean()
        yield line(
            f"{count:,} replicates, {name}", own, "svy", times[-1], None if "EM" in name else 0.5
        )


def many_psus(scale, seconds):
    """Each row is its own PSU, so the standard error of a share has a closed form."""
    data = make_file(400_000 // scale, sizes=(5,), missing=0)
    shares, first = ProportionEstimator("item_0", weight_column="weight"), data.item_0 == "answer 0"
    residuals = data.weight * (first - np.average(first, weights=data.weight)) / data.weight.sum()
    for fit in (SurveyJackknife(shares), SurveyBootstrap(shares, random_state=0)):
        start = time.process_time()
        error = fit.fit(data).standard_error_[0]
        spent = time.process_time() - start
        np.testing.assert_allclose(error, np.linalg.norm(residuals), rtol=0.1)
        yield {"work": f"{type(fit).__name__}, {len(data):,} PSUs", "CPU seconds": round(spent, 1)}


def tenfold(work, make_task, small, large, target, seconds):
    times, results = race(make_task(small), make_task(large), seconds=seconds)
    if isinstance(results[1], pd.DataFrame):
        check_completed(large, results[1], items_of(large))
    return line(f"{work}, {len(large):,} rows", times[1], "a tenth", times[0], target)


def imputing(name):
    return lambda data: partial(imputer_for(name, data).fit_transform, data)


def growth(scale, seconds):
    files = make_file(1_000_000 // scale), make_file(10_000_000 // scale)
    for name in ("joint", "balanced"):
        yield tenfold(name, imputing(name), *files, 12, seconds)
    files = survey_file(12_000 // min(scale, 4)), survey_file(120_000 // min(scale, 4))
    task = partial(bootstrap, name="balanced", n_replicates=2000 // scale)
    yield tenfold("replicates, balanced", task, *files, 12, seconds)


def wide(scale, seconds):
    shapes = {
        "30 items, 5% missing": {"sizes": [5] * 30, "missing": 0.05},
        "30 items, 20% missing": {"sizes": [5] * 30},
        "5,000 classes": {"n_classes": 5000},
    }
    for shape, options in shapes.items():
        files = make_file(10_000 // scale, **options), make_file(100_000 // scale, **options)
        for name in IMPUTERS:
            yield tenfold(f"{name}, {shape}", imputing(name), *files, 15, seconds)


def small_calls(scale, seconds):
    labels = {item: pd.CategoricalDtype([0.0, 1.0]) for item in paper.ITEMS}
    simple = paper.draw_sample(2000, 0).astype(labels).assign(weight=10.0)
    for item in paper.ITEMS:
        simple[f"item_{item}"] = simple.pop(item).cat.rename_categories(["no", "yes"])
    for shape, data in {"2x2, 5 classes": simple, "5x6, 50 classes": make_file(2000)}.items():
        items, row = items_of(data), data[data.isna().any(axis=1)].head(1)
        peer = SimpleImputer(strategy="most_frequent").fit(data[items])
        for name in IMPUTERS:
            imputer = imputer_for(name, data)
            times, results = race(
                partial(imputer.fit_transform, data),
                most_frequent(data, items),
                seconds=seconds / 2,
            )
            assert results[0][items].notna().all(axis=None)
            yield line(f"{name}, 2,000 rows, {shape}", times[0], "SimpleImputer", times[1], 3)
            times, results = race(
                partial(imputer.transform, row),
                partial(peer.transform, row[items]),
                seconds=seconds / 2,
            )
            assert results[0][items].notna().all(axis=None)
            yield line(f"{name}, one row, {shape}", times[0], "SimpleImputer", times[1], 3)


def memory(scale, seconds):
    data = make_file(10_000_000 // scale)
    tasks = {name: (imputing(name)(data), len(data)) for name in ("joint", "balanced")}
    survey = survey_file(120_000 // min(scale, 10))
    tasks["replicates, balanced"] = bootstrap(survey, "balanced", 2000), len(survey)
    for name, (task, n_rows) in tasks.items():
        yield {
            "work": f"{name}, {n_rows:,} rows",
            "peak bytes a row": round(peak_bytes(task) / n_rows),
        }


def _two_passes(source, target, chunk):
    import resource

    start = time.perf_counter()
    imputer = imputer_for("balanced", make_file(1))

    def chunks():
        with pq.ParquetFile(source) as file:
            for index in range(file.num_row_groups):
                yield file.read_row_group(index)

    for table in chunks():
        imputer.partial_fit(table)
    with pq.ParquetWriter(target, pq.read_schema(source)) as writer:
        for table in chunks():
            writer.write_table(imputer.transform(table), chunk)
    seconds = time.perf_counter() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def parquet(scale, seconds):
    chunk = 1_000_000 // scale
    for n_chunks in (5, 50) if scale == 1 else (2,):
        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder, "survey.parquet"), Path(folder, "completed.parquet")
            with pq.ParquetWriter(source, pa.table(make_file(1)).schema) as writer:
                for seed in range(n_chunks):
                    writer.write_table(pa.table(make_file(chunk, seed=seed)), chunk)
            # A process of its own, so that its peak memory is that of this work alone.
            with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
                elapsed, peak = pool.submit(_two_passes, source, target, chunk).result()
            with pq.ParquetFile(target) as file:
                assert file.metadata.num_rows == n_chunks * chunk
                for index in range(n_chunks):  # a gap would be an error here
                    ProportionEstimator("item_0").fit(file.read_row_group(index, ["item_0"]))
        yield {
            "work": f"two passes, {n_chunks * chunk:,} rows",
            "seconds": round(elapsed, 1),
            "peak resident MB": round(peak),
        }


PARTS = {
    part.__name__: part
    for part in (million_rows, replicates, many_psus, growth, wide, small_calls, memory, parquet)
}


def main():
    parser = make_parser(__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    options = parser.parse_args()
    warnings.simplefilter("ignore", JointImputeWarning)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in options.parts or PARTS:
        show(list(PARTS[name](*((100, 0) if options.quick else (1, 2.0)))), name)


if __name__ == "__main__":
    main()
