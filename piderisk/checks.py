"""Checks of the numbers that users pass in."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array
from .errors import ModelError, shown

MAX_STATES = 500  # regimes or phases; the solver's work grows with the cube
SUM_TOLERANCE = 1e-9  # forgives rounding in a typed row, but not a missing digit


@dataclass(frozen=True)
class Range:
    """The values that a field allows: in words, and as a test that works on arrays and fails on NaN."""

    words: str
    holds: Callable[[Any], Any]


FINITE = Range("a finite number", lambda v: abs(v) < math.inf)
POSITIVE = Range("a finite number above 0", lambda v: (v > 0) & (v < math.inf))
NON_NEGATIVE = Range("a finite number, 0 or more", lambda v: (v >= 0) & (v < math.inf))
POSITIVE_OR_INFINITE = Range("a number above 0, or inf", lambda v: v > 0)
NON_NEGATIVE_OR_INFINITE = Range("a number that is 0 or more, or inf", lambda v: v >= 0)
SHARE = Range("a number above 0 and at most 1", lambda v: (v > 0) & (v <= 1))
CORRELATION = Range("a number from -1 to 1", lambda v: abs(v) <= 1)
ANY_NUMBER = Range("a number", lambda v: v == v)


def as_float(value: object) -> float | None:
    """The float that a number, or text such as "inf", stands for; None for anything else."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, float | str | numbers.Number):
        return None
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None


def number(value: object, field: str, allowed: Range = FINITE) -> float:
    result = as_float(value)
    if result is None or not allowed.holds(result):
        raise ModelError(f"{field}: {shown(value)} is not allowed. Give {allowed.words}.")
    return result


def whole_number(value: object, field: str, least: int, most: float = math.inf) -> int:
    result = as_float(value)
    if result is None or not result.is_integer() or not least <= result <= most:
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {most:,.0f}"
        raise ModelError(f"{field}: {shown(value)} is not allowed. Give a whole number {limits}.")
    return int(result)


def number_array(values: object, field: str, allowed: Range = FINITE, ndim: int | None = None) -> Array:
    """A float array; `ndim` asks for a non-empty list (1) or a list of equally long lists (2)."""
    wanted = {None: "a number or an array of numbers", 1: "a list of numbers", 2: "a list of equally long rows"}[ndim]
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "iufOU" or values is None:
            raise TypeError
        array = given.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{field}: {shown(values)} is not allowed. Give {wanted}.") from None
    if ndim is not None and (array.ndim != ndim or array.size == 0):
        raise ModelError(f"{field}: {shown(values)} is not allowed. Give {wanted}, with at least one entry.")
    good = allowed.holds(array)
    if not good.all():
        index = np.argwhere(~good)[0]
        place = "".join(f"[{i}]" for i in index)
        raise ModelError(f"{field}{place}: {array[tuple(index)]} is not allowed. Give {allowed.words}.")
    return array


def probabilities(values: object, field: str) -> tuple[float, ...]:
    array = number_array(values, field, NON_NEGATIVE, ndim=1)
    if not abs(array.sum() - 1) <= SUM_TOLERANCE:
        raise ModelError(f"{field}: {shown(values)} sums to {array.sum():.12g}. Give probabilities that sum to 1.")
    return tuple(array.tolist())


def same_length(field: str, length: int, other: str, expected: int) -> None:
    if length != expected:
        raise ModelError(f"{field}: has {length} entries, but {other} has {expected}. Give one for each.")


def rate_matrix(values: object, field: str) -> Array:
    """A square matrix with no negative entry off the diagonal."""
    matrix = number_array(values, field, ndim=2)
    rows, columns = matrix.shape
    if rows != columns:
        raise ModelError(f"{field}: has {rows} rows of {columns} entries. Give a square matrix.")
    if rows > MAX_STATES:
        raise ModelError(f"{field}: has {rows} states, over the limit of {MAX_STATES}. Merge similar states.")
    negative = np.argwhere((matrix < 0) & ~np.eye(rows, dtype=bool))
    if len(negative):
        i, j = negative[0]
        raise ModelError(f"{field}[{i}][{j}]: {matrix[i, j]} is a negative rate. Give 0 or more off the diagonal.")
    return matrix


def generator(values: object, field: str) -> tuple[tuple[float, ...], ...]:
    matrix = rate_matrix(values, field)
    for i, row in enumerate(matrix):
        if abs(row.sum()) > SUM_TOLERANCE * np.abs(row).max():
            raise ModelError(
                f"{field}: row {i} sums to {row.sum():.12g}, but the rows of a generator sum to 0. "
                f"Did you mean {row[i] - row.sum():.12g} on the diagonal?"
            )
    return tuple(map(tuple, matrix.tolist()))
