"""The share of a relation that is left after ChainedImputer, with its defaults.

The columns of each relation lose 30% of their values at random. A ratio is the mean figure of the
completed samples to that of the same samples without gaps, with its standard error. "multiple" is
for the copies of multiple.impute. A small sample is drawn afresh each time.
"""

from functools import partial

import numpy as np

from benchmarks.common import make_parser, show, simulate
from benchmarks.relation_cases import CASES
from sklearn_jointimpute import ChainedImputer, multiple


def one_sample(name, seed):
    case, rng = CASES[name], np.random.default_rng([seed, 3])
    frame = case.sample(rng).reset_index(drop=True)
    gaps = rng.random((len(frame), len(case.blanked))) < 0.3
    data = frame.assign(**frame[case.blanked].mask(gaps))
    imputer = ChainedImputer(clusters=case.clusters, random_state=seed)
    copies = multiple.impute(imputer, data, n_imputations=2, psu=case.clusters, random_state=seed)
    figures = [case.figure(own) for own in (frame, imputer.fit_transform(data), *copies)]
    return [*figures[:2], np.mean(figures[2:])]


def main():
    parser = make_parser(__doc__)
    parser.add_argument(
        "--case", nargs="+", default=[""], help="words in the names of those to run"
    )
    parser.add_argument("--share", type=float, default=1, help="of the usual number of samples")
    options = parser.parse_args()
    rows = []
    for name in (name for name in CASES if any(word in name for word in options.case)):
        count = 2 if options.quick else round(options.share * CASES[name].n_samples)
        run = partial(one_sample, name)
        full, *imputed = np.transpose(simulate(run, range(count), options.n_jobs, name))
        rows.append({"relation": name, "full data": round(full.mean(), 3)})
        for method, own in zip(["single", "multiple"], imputed, strict=True):
            ratio = own.mean() / full.mean()
            error = (own - ratio * full).std(ddof=1) / abs(full.mean()) / np.sqrt(count)
            rows[-1][method] = f"{ratio:.3f} +-{error:.3f}"
        if options.quick:
            break
    show(rows)


if __name__ == "__main__":
    main()
