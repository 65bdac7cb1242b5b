"""Stand-ins for the sample without nonresponse, whose variance the population correction shrinks.

The completed file is that stand-in after a joint imputer. An adjusted estimator has no such file,
and the random hot deck's joint cells vary less from sample to sample than its file suggests.
"""

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklearn_jointimpute._core.arrays import boundaries, expand_ranges, group_rows, ratio
from sklearn_jointimpute._core.replicates import Scheme, Totals
from sklearn_jointimpute._data.codebook import encode
from sklearn_jointimpute._data.containers import as_table
from sklearn_jointimpute._imputers.batch import count_classes
from sklearn_jointimpute._imputers.estimators import JointHotDeckImputer, RandomHotDeckImputer
from sklearn_jointimpute._variance.chain import Chain
from sklearn_jointimpute._variance.products import ProductPath
from sklearn_jointimpute.exceptions import JointImputeWarning

_MOST_ITEMS = 5  # every row is repeated for each response pattern


def completed_chain(chain: Chain, rng: np.random.Generator) -> Chain:
    """Complete the file of an adjusted estimator, by the joint hot deck in its classes."""
    last = clone(chain.last.estimator).set_params(method="full")
    others = [variable.name for variable in chain.last.estimator._codebook if not variable.is_item]
    pipeline = make_pipeline(_joint(last, list(dict.fromkeys(others))), last)
    table = as_table(chain.last.data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JointImputeWarning)  # the estimator has given its own
        return Chain(pipeline, table, None, chain.sample_weight, chain.reader.statistic, [], rng)


def averaged_path(
    path: Any, chain: Chain, scheme: Scheme, rng: np.random.Generator
) -> ProductPath | None:
    """Average the random hot deck over nonresponse; None where the completed file has to do.

    Each row of a jointly completed file takes every response pattern of its class, in
    proportion, so that replicates vary the sample and not the response.
    """
    if not (isinstance(path, ProductPath) and isinstance(path.imputer, RandomHotDeckImputer)):
        return None
    imputer, at = path.imputer, count_classes(path.imputer._codebook)
    if not 1 < len(imputer.items_) <= _MOST_ITEMS:
        return None
    joint = _joint(imputer, imputer.imputation_classes)
    joint.set_params(add_indicator=imputer.add_indicator, random_state=rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JointImputeWarning)
        table = as_table(
            joint.fit_transform(chain.steps[0].data, sample_weight=chain.sample_weight)
        )
    given, codes = (encode(table, step._codebook)[1] for step in (imputer, path.estimator))
    line, lines = group_rows(given, codes)

    observed = imputer._profiles
    class_of, classes = group_rows(observed.codes[:, :at])
    pattern, patterns = group_rows(class_of, observed.codes[:, at:] < 0)
    class_weight = np.bincount(class_of, observed.weight)[class_of[patterns]]
    share = ratio(np.bincount(pattern, observed.weight), class_weight)
    offsets, own = boundaries(class_of[patterns], len(classes)), group_rows(given[:, :at])[0][lines]
    source, pattern = expand_ranges(offsets[own], offsets[own + 1])
    blanked = given[lines[source]]
    blanked[:, at:][observed.codes[patterns[pattern], at:] < 0] = -1
    order = group_rows(blanked)[0].argsort(kind="stable")
    source, share = source[order], share[pattern[order]]
    repeat = sparse.csr_array((share, (np.arange(len(source)), source)))

    totals = scheme.totals(line, chain.weights)
    totals = Totals((repeat @ totals.weight).tocsc(), ((repeat > 0) @ totals.n_donors).tocsc())
    return path.on_lines(blanked[order], codes[lines[source]], totals)


def _joint(estimator: Any, classes: Any) -> JointHotDeckImputer:
    return JointHotDeckImputer(
        estimator.items,
        imputation_classes=classes,
        weight_column=estimator.weight_column,
        missing_values=estimator.missing_values,
    )
