"""Array types and helpers that every layer uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Real in most places, complex under a Laplace transform, and integer for indices.
Array: TypeAlias = NDArray[Any]

TINY = 1e-300  # probabilities below this are reported as 0


def ragged_ranges(counts: Array) -> tuple[Array, Array, Array]:
    """The ranges 0..count-1 laid end to end: (owner of each entry, its position, start of each range)."""
    starts = counts.cumsum() - counts
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - starts[owner], starts


def split_evenly(edges: Array, parts: Array) -> Array:
    """The edges after cutting cell k into parts[k] equal cells."""
    cell, position, _ = ragged_ranges(parts)
    return np.append(edges[cell] + position * ((edges[1:] - edges[:-1]) / parts)[cell], edges[-1])


def sums_from_right(values: Array) -> Array:
    """result[k] = values[k:].sum(0) for k up to len(values), small terms first."""
    result = np.zeros((len(values) + 1, *values.shape[1:]), values.dtype)
    result[:-1] = values[::-1].cumsum(0)[::-1]
    return result
