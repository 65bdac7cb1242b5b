"""Surveys, the ways to write one down, and the analyses that ``test_invariance`` crosses."""

import re
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations, product

import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jointimpute import (
    BalancedHotDeckImputer,
    ChainedImputer,
    ImputationClassBuilder,
    JointHotDeckImputer,
    ProportionEstimator,
    RandomHotDeckImputer,
    SurveyBootstrap,
    SurveyJackknife,
    SurveyReplicates,
    TableEstimator,
)
from tests.data.helpers import FRAMES, build, column

# "follow" comes after "gate", and "last" after "follow".
SIZES = {"gate": 2, "follow": 2, "last": 2, "other": 3, "region": 3, "sex": 2}
ITEMS = ["gate", "follow", "last", "other"]
N_STRATA, N_PSUS, N_SUPPLIED = 3, 3, 6
HOT_DECKS = {
    "random": RandomHotDeckImputer,
    "item by item": partial(RandomHotDeckImputer, common_donor=False),
    "joint": JointHotDeckImputer,
    "em": partial(JointHotDeckImputer, probabilities="em", shrinkage=1, max_iter=5, tol=0),
    "balanced": BalancedHotDeckImputer,
    "available": partial(BalancedHotDeckImputer, probabilities="available_case", min_donors=8),
}
CHAINED = {
    "chained": partial(ChainedImputer, n_sweeps=2),
    "keyed chained": partial(ChainedImputer, n_sweeps=2, balance=False),
}


def pairwise(factors, seed):
    """Choose cases in which every two levels of two factors meet."""
    rng, names = np.random.default_rng(seed), list(factors)
    sizes = [len(levels) for levels in factors.values()]
    pairs = list(combinations(range(len(names)), 2))
    left = {(a, i, b, j) for a, b in pairs for i, j in product(range(sizes[a]), range(sizes[b]))}
    while left:
        a, i, b, j = min(left)
        tried = rng.integers(sizes, size=(100, len(sizes)))
        tried[:, a], tried[:, b] = i, j
        met = [{(a, row[a], b, row[b]) for a, b in pairs} & left for row in tried.tolist()]
        best = max(range(len(met)), key=lambda at: len(met[at]))
        left -= met[best]
        yield {name: factors[name][at] for name, at in zip(names, tried[best], strict=True)}


@dataclass(frozen=True)
class File:
    """A survey as somebody wrote it down. Labelled columns hold codes, with -1 for a gap."""

    values: dict
    container: str
    output: str = "default"
    backwards: bool = False  # the labels have other names, which sort the other way
    scale: float = 1.0
    keyed: bool = True  # the imputers that can are given the ids
    replicates: list = field(default_factory=list)

    @property
    def X(self):
        return build(self.container, {name: self._written(name) for name in self.values})

    def _written(self, name):
        values = self.values[name]
        if name in SIZES:
            return [None if code < 0 else self.label(name, code) for code in values]
        if name in ("stratum", "psu") and self.backwards:
            return [f"no. {9 - number}" for number in values]
        return (values * self.scale if name in ("weight", *self.replicates) else values).tolist()

    def label(self, name, code):
        return f"<{'zyx'[code] if self.backwards else 'abc'[code]} {name}{code}>"

    def at(self, names):
        """Refer to columns, as the container needs."""
        if not isinstance(names, str):
            return type(names)(map(self.at, names))
        return names if self.container in FRAMES else list(self.values).index(names)

    def take(self, rows):
        return replace(self, values={name: own[rows] for name, own in self.values.items()})

    def with_replicates(self, matrix):
        added = {f"r{at}": own for at, own in enumerate(matrix.T)}
        return replace(self, values=self.values | added, replicates=list(added))


def meaning(text):
    """Give the labels in some text, whatever they are called."""
    return tuple(re.findall(r"<. (\w+)>", str(text)))


def make_file(case, seed):
    """Draw related answers in a stratified cluster sample."""
    rng = np.random.default_rng([seed, 0])
    n_rows, codes = int(rng.integers(110, 160)), {}
    unit = rng.permutation(n_rows) % (N_STRATA * N_PSUS)
    trait = rng.normal(size=n_rows)
    for name, size in SIZES.items():
        noisy = 0.5 * trait + rng.normal(size=n_rows)
        cuts = [0.3] if name == "gate" else np.arange(1, size) / size
        codes[name] = np.searchsorted(np.quantile(noisy, cuts), noisy)
    if case["skips"]:
        codes["follow"][codes["gate"] == 0] = -1
        codes["last"][(codes["follow"] < 1) & (codes["sex"] == 0)] = -1
    if case["imputer"] != "none":
        for name in ITEMS:
            codes[name][rng.random(n_rows) < 0.08 + 0.06 * codes["region"]] = -1
    stratum = unit // N_PSUS
    design = {"stratum": stratum, "psu": unit % N_PSUS, "size": 100 * (stratum + 1)}
    if case.get("structure") == "fpc":
        design["size"] = N_PSUS + 2 * (stratum + 1)
    numbers = {"weight": rng.uniform(1, 4, n_rows), "score": trait + rng.normal(size=n_rows)}
    values = codes | design | numbers | {"id": rng.permutation(n_rows)}
    file = File(values, case["container"], case["output"])
    if case.get("design") != "supplied":
        return file
    factors = rng.permuted(np.tile([0.5, 1, 1.5], (N_SUPPLIED, N_STRATA, 1)), axis=2)
    return file.with_replicates((factors.reshape(N_SUPPLIED, -1)[:, unit] * values["weight"]).T)


def changed(file, change, seed):
    """Write the same survey down in another way."""
    rng, values = np.random.default_rng([seed, 1]), file.values
    n_rows = len(values["id"])
    if change == "container":
        others = [other for other in [*FRAMES, "array"] if other != file.container]
        output = ["default", "pandas", "polars"][rng.integers(3)]
        return replace(file, container=others[rng.integers(3)], output=output)
    if change == "row order":
        return file.take(rng.permutation(n_rows))
    if change == "column order":
        names = rng.permutation(list(values)).tolist()
        return replace(file, values={name: values[name] for name in names})
    if change == "labels":
        return replace(file, backwards=True)
    if change == "weight scale":
        return replace(file, scale=float(rng.choice([1e-9, 1 / 3, 1e9])))
    assert change == "zero weights"
    # Each new row takes its answers from different people, so that some of them break the skips.
    rows = np.sort(np.append(np.arange(n_rows), rng.integers(n_rows, size=30)))
    new, longer = np.append(False, np.diff(rows) == 0), file.take(rows)
    for name in [*SIZES, "score"]:
        longer.values[name][new] = rng.choice(values[name], new.sum())
    for name in ["weight", *file.replicates]:
        longer.values[name][new] = 0
    longer.values["id"][new] = n_rows + np.arange(new.sum())
    return longer


def make_steps(case, file):
    """Give the steps that complete a file."""
    at, name, steps = file.at, case["imputer"], []
    common = {"weight_column": at("weight"), "random_state": 0}
    classes = at(["region"])
    if case["step"] == "function":
        steps.append(FunctionTransformer(_same))
    if case["step"] == "builder":
        auxiliary = at(["region", "sex", "score"])
        items = at(["gate", "other"])
        steps.append(ImputationClassBuilder(items, auxiliary=auxiliary, n_classes=2, **common))
        classes = ["imputation_class" if file.container in FRAMES else len(file.values)]
    skips = {
        at("follow"): {at("gate"): file.label("gate", 0)},
        at("last"): {at("follow"): file.label("follow", 0), at("sex"): file.label("sex", 0)},
    }

    def imputer(name, items, given):
        options = common | {"skips": skips if case["skips"] and "gate" in items else None}
        if file.keyed and name not in ("balanced", "available"):
            options["id_column"] = at("id")
        if name in CHAINED:
            return CHAINED[name](at(items), covariates=given, **options)
        return HOT_DECKS[name](at(items), imputation_classes=given, **options)

    if name == "two":
        steps.append(imputer("joint", ["other"], classes))
        steps.append(imputer("random", ITEMS[:3], at(["other"])))
    elif name != "none":
        steps.append(imputer(name, ITEMS, classes))
    for step in steps:
        # The columns of an array have no names for a later step to find in a frame.
        if file.container in FRAMES and not isinstance(step, FunctionTransformer):
            step.set_output(transform=file.output)
    return steps


def make_analysis(case, file):
    """Give the pipeline from a file with gaps to figures, and its statistic."""
    at, steps = file.at, make_steps(case, file)
    weight = {"weight_column": at("weight")}
    if case["last"] == "model":
        wanted = [
            (list(file.values).index(name), file.label(name, 1))
            for name in ("gate", "other", "sex")
        ]
        steps += [FunctionTransformer(partial(_indicators, wanted)), LinearRegression()]
        return make_pipeline(*steps), _coefficients
    if case["last"] == "proportions":
        last = ProportionEstimator(at(["gate", "other"]), by=at("sex"), **weight)
    else:
        tables = at(["follow", ("gate", "other"), "last", ("gate", "score")])
        measure = ["proportion", "row_proportion", "total", "mean"]
        last = TableEstimator(tables, by=at(["sex"]), measure=measure, **weight)
    return make_pipeline(*steps, last), None


def fit_variance(case, file, **options):
    """Fit the case's analysis in its variance estimator."""
    at, (pipeline, statistic) = file.at, make_analysis(case, file)
    options |= {"statistic": statistic, "interval": "normal", "n_draws": 2, "random_state": 0}
    if case["design"] == "supplied":
        options.setdefault("scale", 4 / N_SUPPLIED if "method" not in options else None)
        variance = SurveyReplicates(pipeline, replicate_weights=at(file.replicates), **options)
    else:
        options["psu"] = at(["stratum", "psu"] if case["structure"] == "psus" else "psu")
        options["strata"] = None if case["structure"] == "psus" else at("stratum")
        if case["structure"] == "fpc":
            options["population_size"] = at("size")
        bootstrap = partial(SurveyBootstrap, n_replicates=8)
        variance = (bootstrap if case["design"] == "bootstrap" else SurveyJackknife)(
            pipeline, **options
        )
    y = file.values["score"] if case["last"] == "model" else None
    return variance.fit(file.X, y, given_weights(case, file))


def given_weights(case, file):
    """Give the weights to a pipeline in which no step names them."""
    named = case["last"] != "model" or case["imputer"] != "none" or case["step"] == "builder"
    return None if named else file.values["weight"] * file.scale


def _same(X):
    return X


def _indicators(wanted, X):
    return np.array([[value == label for value in column(X, at)] for at, label in wanted]).T * 1.0


def _coefficients(model):
    return model.coef_
