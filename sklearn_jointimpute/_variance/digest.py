"""Recognise the data of ``fit`` without keeping it."""

import zlib

import numpy as np

from sklearn_jointimpute._protocols import Design
from sklearn_jointimpute._variance.chain import Chain


def digest_fit(chain: Chain, design: Design) -> int:
    """Fingerprint what the imputers read, the weights and the design, row by row."""
    strata = design.unit_strata()
    codes = [step.sample.codes.T for step in chain.steps if step.sample is not None]
    units = [design.unit] if strata is None else [design.unit, strata]
    numbers = [chain.weights, design.scales, *getattr(design, "columns", [])]
    digest = 0
    for arrays, dtype in ((codes, "<i2"), (units, "<i4"), (numbers, "<f8")):
        for array in arrays:
            digest = zlib.crc32(np.ascontiguousarray(array, dtype=dtype).data, digest)
    return digest
