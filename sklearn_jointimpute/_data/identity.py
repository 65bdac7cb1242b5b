"""What random numbers are keyed on: a row's id, or the content of a batch."""

import hashlib
import zlib
from collections.abc import Collection
from datetime import date, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from sklearn_jointimpute._data.labels import is_null, plain
from sklearn_jointimpute._data.table import Table
from sklearn_jointimpute._typing import Array
from sklearn_jointimpute.exceptions import InputError

_SAMPLED_ROWS = 8
_FNV_OFFSET, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)


def read_ids(table: Table, position: int) -> Array:
    """Read a column of ids, refusing missing and repeated ones."""
    codes, values, _ = table.factorize(position)
    if values.dtype == object and set(map(type, values)) != {str}:
        null = np.fromiter(map(is_null, values), bool, len(values))
    else:
        null = values != values
    remedy = "Give every row an id of its own, or leave id_column out."
    gaps = np.append(null, True)[codes]
    if gaps.any():
        raise InputError(
            f"The id column {table.names[position]!r} is missing in row {gaps.argmax()}. {remedy}"
        )
    counts = np.bincount(codes)
    if counts.max() > 1:
        raise InputError(
            f"The id column {table.names[position]!r} has the repeated id "
            f"{plain(values[counts.argmax()])!r}. {remedy}"
        )
    return np.asarray(values[codes])


def hash_ids(ids: Array) -> Array:
    """Hash ids by their text (FNV-1a), alike in every process and for 7 and 7.0."""
    if ids.dtype.kind in "iuU" or set(map(type, ids)) == {str}:
        text = ids.astype(str)
    else:
        text = np.array([_text(value) or str(value) for value in ids], dtype=str)
    letters = text.view(np.uint32).reshape(len(text), text.itemsize // 4)
    hashes = np.full(len(text), _FNV_OFFSET)
    for column in letters.T[: np.strings.str_len(text).max(initial=0)]:
        # The padding is skipped, so that the longest id of a batch does not matter.
        hashes = np.where(column > 0, (hashes ^ column) * _FNV_PRIME, hashes)
    return hashes


def digest_codes(codes: Array) -> int:
    """Fingerprint the classes and answers of a batch."""
    return len(codes) << 32 | zlib.crc32(np.ascontiguousarray(codes.T, dtype="<i2").data)


def digest_bystanders(
    table: Table, skipped: Collection[int], weights: Array, among: Array | None = None
) -> int:
    """Fingerprint the other columns and the relative weights of a few rows, ``among`` some.

    This tells apart small batches that have the same classes and answers.
    """
    count = table.n_rows if among is None else len(among)
    rows = np.unique(np.linspace(0, count - 1, _SAMPLED_ROWS).astype(np.intp))
    rows = rows if among is None else among[rows]
    texts = [f"{weight:.4g}" for weight in weights[rows]]
    for row in table.cells(rows):
        texts += ["*" if at in skipped else _text(value) for at, value in enumerate(row)]
    return int.from_bytes(hashlib.blake2b(repr(texts).encode(), digest_size=8).digest())


def _text(value: Any) -> str:
    """Spell a value alike in every frame library; other objects may print their address."""
    value = plain(value)
    if not isinstance(value, str | bytes | Real | Decimal | date | time | timedelta):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if is_null(value) else str(value)
